"""The native vector env behind SB3's VecEnv interface."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from noma_gym.scenarios import IDS, plain_id, with_id_arguments
from noma_gym.utils import Array, check_int


class _Adapter(VecEnv):
    """SB3's VecEnv over our vector env. `get_attr` reads each env, or the batch if the env lacks the name."""

    def __init__(self, batch: Any) -> None:
        self._batch = batch
        self._actions = np.zeros(0)
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Array:
        options = {name: value for one in self._options for name, value in one.items()}
        observations, info = self._batch.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = _per_env(info)
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self._batch.step(self._actions)
        infos = [one | {"TimeLimit.truncated": False} for one in _per_env(info)]
        if "final_obs" in info:
            starts, finals = _per_env(info), _per_env(info["final_info"])
            for i in np.flatnonzero(truncated):
                ending = {"terminal_observation": info["final_obs"][i], "TimeLimit.truncated": True}
                self.reset_infos[i], infos[i] = starts[i], finals[i] | ending
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self._batch.close()

    def get_images(self) -> list[Any]:
        return list(self._batch.render())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        members = [self._batch.envs[i] for i in self._get_indices(indices)]
        return [getattr(one if hasattr(one, attr_name) else self._batch, attr_name) for one in members]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for i in self._get_indices(indices):
            setattr(self._batch.envs[i], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name in ("reset", "step"):
            raise ValueError(f"the envs of a native batch {method_name} together; call {method_name}() on it")
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class _SingleEnvs(DummyVecEnv):
    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set the attribute on the layer that has it. SB3 sets it on the outermost wrapper, to no effect."""
        for i in self._get_indices(indices):
            self.envs[i].set_wrapper_attr(attr_name, value)


def _per_env(info: dict[str, Any]) -> list[dict[str, Any]]:
    names = [name for name in info if not name.startswith(("_", "final_"))]
    return [dict(zip(names, row, strict=True)) for row in zip(*(info[name] for name in names), strict=True)]


def make_vec_env(
    env_id: str = "NOMA-v0", num_envs: int = 1, seed: int | None = None, **arguments: Any
) -> VecEnv:
    """Make an SB3 `VecEnv` that reports its episodes. It uses the native vector env if the id has one.

    Args:
        env_id: the id of the env.
        num_envs: how many envs step together.
        seed: env i starts with `seed + i`.
        **arguments: the env's arguments.
    """
    arguments = with_id_arguments(env_id, arguments)
    env: VecEnv
    if IDS[plain_id(env_id)].vector_entry_point:
        env = _Adapter(gym.make_vec(env_id, num_envs, autoreset_mode="SameStep", **arguments))
    else:
        env = _SingleEnvs([lambda: gym.make(env_id, **arguments)] * check_int("num_envs", num_envs, 1))
    if seed is not None:
        env.seed(seed)
        # SB3's `make_vec_env` does this too. A zip keeps the space, and so shows the seeds of its training.
        env.action_space.seed(seed)
    return VecMonitor(env)
