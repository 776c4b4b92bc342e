"""Computes an env's `weights`: from a built-in rule, fixed or random numbers, or the user's function."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym.model import ONE_ENV, State, States
from noma_gym.simulation.config import Config
from noma_gym.simulation.weights.rules import RULES
from noma_gym.utils import Array, Purpose, Rule, Streams, check_choice, check_nonnegative, inline, kernel


@inline
def _normalise_weights(queues: Array, weights: Array) -> None:
    """Set the weights of empty queues to 0, and scale the largest weight to 1.

    With full buffers this does nothing, since the rules' largest weight is already 1.
    """
    largest = 0.0
    for j, queue in enumerate(queues):
        weights[j] = weights[j] if queue.bits > 0.0 else 0.0
        largest = max(largest, weights[j])
    for j in range(len(queues)):
        weights[j] /= largest if largest > 0.0 else 1.0


@functools.cache
def _kernel_of(rule: Any, queue_size: int) -> Any:
    """Return the kernel of a rule. Each kind of queue record, identified by its size, has its own kernel."""

    def weigh(
        env_indices: Array,
        gains: Array,
        budget: float,
        totals: Array,
        clock: Array,
        queues: Array,
        settings: tuple[float, ...],
        weights: Array,
    ) -> None:
        for i in env_indices:
            rule(State(gains[i], totals[i], clock[i], budget, queues[i], None), weights[i], *settings)
            _normalise_weights(queues[i], weights[i])

    return kernel(weigh, f"{rule.__name__}_{queue_size}")


def _apply(rule: Rule, env_indices: Array, states: States, weights: Array) -> None:
    weigh, queues = _kernel_of(rule.function, states.queues.itemsize), states.queues
    weigh(
        env_indices,
        states.gains,
        states.power_w,
        states.total_rates,
        states.clock,
        queues,
        rule.settings,
        weights,
    )


def rule_weights(rule: Rule, state: State) -> Array:
    """Return the (M,) weights that a built-in rule gives for one env."""
    gains, totals, clock = (np.array([part]) for part in state[:3])
    weights = np.zeros(totals.shape)
    _apply(
        rule, ONE_ENV, States(gains, totals, clock, state.power_w, np.array(state.queues, ndmin=2)), weights
    )
    return weights[0]


def function_weights(rule: Callable[[State], Any], state: State) -> Array:
    """Return the (M,) weights from a user's function. Those of empty queues are ignored, even if NaN."""
    name, answer, shape = "what the function `weights` returns", rule(state), state.total_rates.shape
    if len(state.queues) and isinstance(answer, np.ndarray) and answer.shape == shape:
        answer = np.where(state.queues.bits > 0, answer, 0)
    weights = check_nonnegative(name, answer, shape, endless=True)
    if np.isinf(weights).any():
        raise ValueError(f"{name} must be finite; got inf at index {np.isinf(weights).argmax()}")
    weights = weights * (state.queues.bits > 0) if len(state.queues) else weights
    return weights / (weights.max() or 1.0)


class Weights:
    """Writes the (n, M) `weights` of a batch of envs."""

    def __init__(self, config: Config, streams: Streams, states: States, weights: Array) -> None:
        self._given, self._states, self._weights = config.weights, states, weights
        self._rule, self._stream, self._functions = None, None, []
        if callable(self._given):
            self._functions = [copy.deepcopy(self._given) for _ in range(streams.count)]
        elif isinstance(self._given, str):
            check_choice("weights", self._given.partition(",")[0].strip(), (*RULES.names, "random"))
            if self._given == "random":
                self._stream = streams.open(Purpose.WEIGHTS)
            else:
                self._rule = RULES.choose(self._given, config.has_traffic, states.queues.dtype.names)

    def write(self, env_indices: Array) -> None:
        states, weights = self._states, self._weights
        if self._rule:
            _apply(self._rule, env_indices, states, weights)
            return
        for i in env_indices.tolist():
            if self._functions:
                weights[i] = function_weights(self._functions[i], states[i])
            elif self._stream:
                weights[i] = 1.0 - self._stream.rngs[i].random(weights.shape[1])
            else:
                weights[i] = self._given
        if states.queues.size:
            weights[env_indices] *= states.queues["bits"][env_indices] > 0
