"""A base station that plans on backed-off estimates, and learns each block's outcome some slots later."""

import copy
import functools
from dataclasses import replace
from typing import Any

import numpy as np

from noma_gym.model import Info, State
from noma_gym.scenarios.harq.adaptation import LINK_RULES
from noma_gym.scenarios.harq.blocks import (
    add_up_blocks,
    add_up_whole_blocks,
    keep_decoded,
    withhold_small_blocks,
)
from noma_gym.scenarios.harq.config import HarqConfig
from noma_gym.scenarios.harq.idle import warn_of_idle_settings
from noma_gym.scenarios.harq.prediction import MEMORY, TAPS
from noma_gym.scenarios.harq.queues import HarqTraffic
from noma_gym.simulation.channels import Channels
from noma_gym.simulation.radio import Mac
from noma_gym.simulation.traffic import Band, band_bits, survey_head
from noma_gym.utils import Array, Streams, kernel

_MAX_BACKOFF_DB = 40.0  # a rule's back-off is clipped to plus or minus this value


@functools.cache
def _kernel_of(rule: Any) -> Any:
    def adapt(
        env_indices: Array, states: tuple[Any, ...], settings: tuple[float, ...], memory: Array, out: Array
    ) -> None:
        gains, totals, clock, budget, queues, past = states
        for i in env_indices:
            rule(
                State(gains[i], totals[i], clock[i], budget, queues[i], past[i]), memory[i], out[i], *settings
            )

    return kernel(adapt, rule.__name__)


@kernel
def _back_off(
    env_indices: Array,
    backoffs: Array,
    extra_db: float,
    gains: Array,
    band: Band,
    queues: Array,
    planned: Array,
    unshifted: Array,
) -> None:
    """Apply the back-offs to the gains, and update the fields of the queues that depend on them.

    `planned` gets the gains to plan for, and `unshifted` gets a copy that the action does not change.
    """
    for i in env_indices:
        for j, queue in enumerate(queues[i]):
            queue.backoff_db = extra_db + min(max(backoffs[i, j], -_MAX_BACKOFF_DB), _MAX_BACKOFF_DB)
            share = 10.0 ** (-queue.backoff_db / 10.0)
            queue.band_bits = band_bits(gains[i], j, share, band)
            if queue.bits > 0.0:
                survey_head(queues, i, j, queue.head_bits, queue.slots_left)
            for k in range(gains.shape[1]):
                planned[i, k, j] = unshifted[i, k, j] = gains[i, k, j] * share


@kernel
def _push_past_gains(env_indices: Array, gains: Array, past_gains: Array) -> None:
    for i in env_indices:
        latest, past = gains[i].ravel(), past_gains[i].ravel()
        for n in range(len(past) - 1, len(latest) - 1, -1):
            past[n] = past[n - len(latest)]
        for n in range(len(latest)):
            past[n] = latest[n]


def _checked_backoffs(answer: Any, num_users: int) -> Array:
    try:
        backoffs = np.broadcast_to(np.asarray(answer, float), num_users)
    except (TypeError, ValueError):
        backoffs = np.array(np.nan)
    if not np.isfinite(backoffs).all():
        raise ValueError(
            f"the function `link_adaptation` must return one finite back-off in dB, or {num_users}; "
            f"got {answer!r:.80}"
        )
    return backoffs


class HarqMac(Mac):
    traffic_kind = HarqTraffic
    _traffic: HarqTraffic

    def __init__(self, config: HarqConfig, streams: Streams, channels: Channels) -> None:
        super().__init__(config, streams, channels)
        count, by_user, rule = streams.count, self.problems.weights.shape, config.link_adaptation
        self._past_gains = np.zeros((count, config.csi_delay_slots + TAPS - 1, *config.shape))
        self.states = replace(self.states, past_gains=self._past_gains)
        planned, receiver = np.zeros_like(channels.gains), config.receiver._replace(margin=1.0)
        self.problems = replace(self.problems, gains=planned, receiver=receiver)
        self.before_action = replace(self.problems, gains=np.zeros_like(planned))
        self._rule = None if callable(rule) else LINK_RULES.choose(rule, has_traffic=True)
        warn_of_idle_settings(config)
        self._functions = [copy.deepcopy(rule) for _ in range(count)] if callable(rule) else []
        self._extra_db, self._backoffs = config.backoff_db, np.zeros(by_user)
        self._least_rate = config.least_block_bits / config.bits_per_rate
        self._cancels_blocks = config.cancellation == "block"
        self._memory = np.zeros((*by_user, MEMORY))
        self._blocks, self._failed = np.zeros((*by_user, 2)), np.zeros(by_user, bool)
        self._sent, self._last_gains = np.zeros_like(planned), np.zeros_like(planned)

    def reset(self, env_indices: Array) -> None:
        super().reset(env_indices)
        self._memory[env_indices], self._past_gains[env_indices] = 0.0, self.states.gains[env_indices, None]
        self._last_gains[env_indices] = self.states.gains[env_indices]

    def begin_slot(self, env_indices: Array) -> None:
        super().begin_slot(env_indices)
        _push_past_gains(env_indices, self._last_gains, self._past_gains)
        states, queues = self.states, self.states.queues
        if self._rule:
            arrays = states.gains, states.total_rates, states.clock, states.power_w, queues, self._past_gains
            _kernel_of(self._rule.function)(
                env_indices, arrays, self._rule.settings, self._memory, self._backoffs
            )
        else:
            for i in env_indices.tolist():
                queues["backoff_db"][i] = self._backoffs[i] if states.clock[i] else 0.0
                self._backoffs[i] = _checked_backoffs(self._functions[i](states[i]), queues.shape[1])
        _back_off(
            env_indices,
            self._backoffs,
            self._extra_db,
            states.gains,
            self._traffic.band,
            queues,
            self.problems.gains,
            self.before_action.gains,
        )

    def transmit(self, env_indices: Array, seats: Array, power: Array, info: Info) -> Array:
        problems, clock, sent = self.problems, self.states.clock, self._sent
        self.radio.transmit(env_indices, problems, problems.gains, seats, power, info | {"rates": sent})
        if self._least_rate:
            withhold_small_blocks(env_indices, self._least_rate, seats, power, sent, info["power_w"])
        add_up = add_up_whole_blocks if self._cancels_blocks else add_up_blocks
        add_up(env_indices, problems.packed, self._channels.true_gains, seats, power, sent, self._blocks)
        self._traffic.send(env_indices, clock, self._blocks, self._failed, info)
        keep_decoded(
            env_indices, problems.weights, sent, self._failed, info["rates"], info["weighted_sum_rate"]
        )
        self._traffic.serve(env_indices, clock, info)
        self._last_gains[env_indices] = self.states.gains[env_indices]
        return sent
