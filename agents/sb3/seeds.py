"""Find the test and validation seeds that an SB3 model was trained on."""

import copy
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from noma_gym.utils import VALIDATION_SEED, VALIDATION_SEEDS


def _seeds_of_live_envs(model: Any) -> list[Any]:
    """Return the last seed of each of the model's open envs, which Gymnasium's envs remember."""
    env = model.env and model.env.unwrapped
    answers = isinstance(env, VecEnv) and not getattr(env, "closed", False) and env.has_attr("np_random_seed")
    return env.get_attr("np_random_seed") if answers else []


def _first_seed(model: Any) -> Any:
    """Return the seed of the model's first env, as far as it is known.

    SB3's `make_vec_env` and ours give that seed to the action space too, which a zip keeps. This is not used
    for a third-party env, whose instances may share one space.
    """
    if model.seed is not None or not hasattr(model.action_space, "noma_arguments"):
        return model.seed
    generator = copy.copy(model.action_space).np_random  # a space with no seed takes one when it is asked
    return getattr(generator.bit_generator.seed_seq, "entropy", None)


def training_seeds(model: Any) -> tuple[int, ...]:
    """Return the test and validation seeds that the model is known to have trained on.

    Each is the seed of one env's first episode. Later episodes continue its generator, and have no seed.
    """
    if not getattr(model, "num_timesteps", 0):
        return ()
    seeds = {seed for seed in _seeds_of_live_envs(model) if isinstance(seed, int | np.integer)}
    if isinstance(first := _first_seed(model), int | np.integer):
        seeds.update(range(first, first + model.n_envs))
    return tuple(sorted(int(seed) for seed in seeds if 0 <= seed < VALIDATION_SEED + VALIDATION_SEEDS))
