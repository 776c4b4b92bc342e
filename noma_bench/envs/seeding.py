"""Check whether a third-party env, or a user's channel model, follows its seed.

Paired differences and intervals are valid only if it does.
"""

import copy
import hashlib
from contextlib import suppress
from typing import Any, NamedTuple

import gymnasium as gym

from agents.generators import seeded_globals
from noma_bench.envs.source import Source
from noma_bench.envs.tap import start
from noma_gym.utils.storage import digest

_STEPS = 200  # the most steps in one trial
_OTHER_SEEDS = 12  # this many seeds are tried, until one gives another episode
_ADVICE = (
    "Call super().reset(seed=seed) in its reset(), and draw from self.np_random; "
    "or give it a wrapper whose reset() passes the seed on."
)
_MODEL_ADVICE = "Let its channel model draw only from the rng that reset() and advance() are given."


class Seeding(NamedTuple):
    caveat: str | None = None
    repeats: bool = True  # a seed always gives the same episode
    has_intervals: bool = True


def _trial(env: gym.Env[Any, Any], seed: int) -> str:
    """Return a digest of an episode's first steps, under actions that are the same in every trial."""
    sha = hashlib.sha256(digest(start(env, seed)).encode())
    actions = copy.deepcopy(env.action_space)  # a reset may have changed it
    actions.seed(0)
    with suppress(Exception):  # an env may refuse a random action; a real fault recurs in the evaluation
        for _ in range(_STEPS):
            observation, reward, terminated, truncated, _ = env.step(actions.sample())
            sha.update(digest([observation, reward]).encode())
            if terminated or truncated:
                break
    return sha.hexdigest()


def _trials(source: Source, seed: int, global_seed: int, count: int = 1) -> list[str]:
    """Run `count` trials one after the other on one new env, and return their digests."""
    with seeded_globals(global_seed), source.make(None, source.arguments) as env:
        found = [_trial(env, seed) for _ in range(count)]
    return found


def check_seeding(source: Source, seed: int, for_intervals: bool = True) -> Seeding:
    if source.maker is None and not getattr(source.config, "has_own_model", False):
        return Seeding()
    advice = _ADVICE if source.maker else _MODEL_ADVICE
    name, (first, again) = source.name, _trials(source, seed, 0, count=2)
    if [first] != _trials(source, seed, 0):
        return Seeding(
            f"The env {name} ignores its seed: the same seed gives different episodes. So the differences "
            f"are not paired, and the results do not repeat. {advice}",
            repeats=False,
        )
    if [first] != _trials(source, seed, 1):
        return Seeding(
            f"The env {name} draws from a global generator, and not from its seed. The evaluator "
            "seeds that for each episode, but a policy that draws from it too meets other episodes. " + advice
        )
    if not for_intervals or any(
        [first] != _trials(source, seed + step, 0) for step in range(1, _OTHER_SEEDS)
    ):
        if first == again or source.maker:
            return Seeding()
        return Seeding(
            f"The env {name} takes only some of its draws from its seed. Its episodes share the others, so "
            f"the intervals may be too narrow. {advice}"
        )
    if first != again:
        return Seeding(
            f"The env {name} ignores its seed: each new env runs the same episode. So these results are of "
            f"one episode, and have no intervals. {advice}",
            has_intervals=False,
        )
    return Seeding(
        f"The env {name} starts the same for every seed: it is deterministic, or it ignores its seed. "
        "The intervals cover only the policies' own randomness."
    )
