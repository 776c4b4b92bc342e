"""The test and validation seeds that an SB3 model was trained on."""

from typing import Any

from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from agents.sb3.vec_env import _Adapter
from noma_gym.support import VALIDATION_SEED, VALIDATION_SEEDS


def _seeds_of_envs(model: Any) -> list[int]:
    """Gymnasium's envs remember their last seed. A vector env of another library may not answer."""
    env = model.env and model.env.unwrapped
    if isinstance(env, SubprocVecEnv):
        return [] if env.closed else env.get_attr("np_random_seed")
    return env.get_attr("np_random_seed") if isinstance(env, DummyVecEnv | _Adapter) else []


def training_seeds(model: Any) -> tuple[int, ...]:
    """Each is that of one env's first episode. Its later episodes go on from there, and have no seed."""
    if not getattr(model, "num_timesteps", 0):
        return ()
    seeds = set(_seeds_of_envs(model))
    if model.seed is not None:
        seeds.update(range(model.seed, model.seed + model.n_envs))
    return tuple(sorted(int(seed) for seed in seeds if 0 <= seed < VALIDATION_SEED + VALIDATION_SEEDS))
