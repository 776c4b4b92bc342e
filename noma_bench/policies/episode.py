"""Run one policy for one episode."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from agents.generators import seeded_globals
from baselines import Baseline
from noma_bench.envs.agent_rows import as_agent_rows, for_actions
from noma_bench.envs.source import Source
from noma_bench.envs.tap import Tap, start
from noma_bench.policies.acting import agent_of, make_actor
from noma_bench.policies.fitting import make_env
from noma_bench.policies.policy import Policy
from noma_bench.policies.team import Team, call_reset
from noma_gym.envs import layers
from noma_gym.metrics import Step

_POLICY_STREAM = 1  # separates a policy's random stream from the env's, which uses the seed alone


class Live(NamedTuple):
    env: gym.Env[Any, Any]  # as the policy sees it
    config: Any  # with the policy's own settings
    agent: Any
    steps: Iterator[Step]  # the steps of the env that is scored; each runs when it is read
    tap: Tap


def policy_seed(seed: int) -> int:
    """Return the seed of a policy's own random numbers in the episode with this seed."""
    return int(np.random.default_rng([seed, _POLICY_STREAM]).integers(2**32))


def _run_steps(policy: Policy, live: Live, source: Source, seed: int, deterministic: bool) -> Iterator[Step]:
    env, agent, tap = live.env, live.agent, live.tap
    actors = {id(one): one for one in (policy.subject, agent, getattr(agent, "baseline", None))}
    for one in actors.values():
        if isinstance(one, Baseline):
            one.seed_episode([seed, _POLICY_STREAM])
    act = make_actor(policy, agent, env, source, deterministic)
    call_reset(policy.subject)
    if agent is not policy.subject:
        call_reset(agent)
    observation = start(env, seed)
    while True:
        while tap.steps:
            yield tap.steps.popleft()
        if tap.ended:
            return
        try:
            started = time.perf_counter()
            action = act(observation)
            tap.seconds += time.perf_counter() - started
            if isinstance(action, np.ndarray) and not action.shape:
                action = action[()]  # SB3's trainers hand the env a NumPy number, which can be a dict's key
            observation, _, terminated, truncated, _ = env.step(action)
            if (terminated or truncated) and not tap.ended:
                raise ValueError("the wrapper ended the episode before the env did, so it has no fair score")
        except Exception as error:
            error.add_note(f"while the policy {policy.label!r} ran the episode with seed {seed}")
            raise


@contextmanager
def episode(
    policy: Policy, source: Source, seed: int, deterministic: bool, render_mode: str | None = None
) -> Iterator[Live]:
    """Start an episode with the global generators seeded. It runs the given objects, and not copies."""
    with seeded_globals(policy_seed(seed)), make_env(policy, source, render_mode) as scored:
        config = source.config if source.maker else scored.unwrapped.config  # type: ignore[attr-defined]
        steps = source.scenario.interfaces.actions[policy.interface].steps(config) if policy.interface else 1
        tap = Tap(scored, source, seed, steps)
        actions = getattr(policy.subject, "action_space", None)
        env = policy.wrapper(tap) if policy.wrapper else for_actions(tap, source.scenario, actions)
        if isinstance(policy.subject, Team):
            env = as_agent_rows(env, source.scenario, policy.label)
        if not (isinstance(env, gym.Env) and any(layer is tap for layer in layers(env))):
            raise ValueError(
                f"the wrapper of {policy.label!r} must return a Gymnasium wrapper around the env that it is "
                f"given; got {env!r:.80}"
            )
        live = Live(env, config, agent_of(policy, env, source), iter(()), tap)
        yield live._replace(steps=_run_steps(policy, live, source, seed, deterministic))
