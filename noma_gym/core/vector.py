"""The native vector env, which runs the simulator of the single envs on a batch."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from noma_gym.core.single import FIXED_CONFIG, BaseEnv
from noma_gym.core.threads import BatchThreads
from noma_gym.utils import Array, check_choice, check_int, check_names

_MAX_BATCH_LINKS = 200_000_000
Info = dict[str, Any]


def _with_masks(arrays: dict[str, Array], present: Array) -> Info:
    """Return infos in Gymnasium's form: a batch for each key, and under "_key" the envs that have it."""
    return arrays | {f"_{name}": present.copy() for name in arrays}


class BaseVectorEnv(gym.vector.VectorEnv[Array, Array, Array]):
    """Behaves like Gymnasium's `SyncVectorEnv`.

    After `reset(seed=s)`, env i runs the same episodes as a single env with the seed s + i.

    A subclass sets `member` to the class of its single env. It also lists `VectorEnv` as a base again, since
    skrl reads only direct bases.

    Args:
        num_envs: the size of the batch.
        autoreset_mode: Gymnasium's next-step, same-step or disabled mode.
        num_threads: the number of threads that share the batch. The results do not depend on it.
        render_mode: the render mode of each env.
        max_episode_steps: truncate episodes after this many steps, if that is fewer than `num_slots`.
        **arguments: the arguments of the single env.

    Attributes:
        envs: a view of each env, for reading its attributes. The batch resets and steps them.
    """

    member: type[BaseEnv]

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int = 1,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        model = self.member(render_mode, **arguments)
        config = model.config
        links = config.num_subchannels * config.num_users * config.numbers_per_link
        most = max(1, _MAX_BATCH_LINKS // max(links, config.num_seats, 200))
        self.num_envs = count = check_int("num_envs", num_envs, 1, most)
        mode, modes = getattr(autoreset_mode, "value", autoreset_mode), [m.value for m in AutoresetMode]
        self.autoreset_mode = AutoresetMode(check_choice("autoreset_mode", mode, modes))
        self.metadata, self.render_mode = (
            model.metadata | {"autoreset_mode": self.autoreset_mode},
            render_mode,
        )
        self._length = config.num_slots
        if max_episode_steps not in (None, -1):
            self._length = min(self._length, check_int("max_episode_steps", max_episode_steps, 1))
        self._threads = BatchThreads(check_int("num_threads", num_threads, 1, 1024))
        self._simulator = model.make_simulator(count)
        self.envs: list[Any] = [model.member_of(self._simulator, i) for i in range(count)]
        self.single_action_space, self.single_observation_space = model.action_space, model.observation_space
        self.action_space = batch_space(self.single_action_space, count)
        self.observation_space = batch_space(self.single_observation_space, count)
        self._all_envs = np.arange(count)
        self._started = False
        self._seeded_from: np.random.Generator | None = None

    @property
    def config(self) -> Any:
        """The checked arguments, which all envs of the batch share."""
        return self.envs[0].config

    @config.setter
    def config(self, config: Any) -> None:
        raise ValueError(FIXED_CONFIG)

    @property
    def feature_names(self) -> list[str]:
        return self.envs[0].feature_names

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        check_names("reset's options", options or {}, ["reset_mask"])
        seeds, chosen = self._seed_of_each(seed), self._reset_mask(options or {})
        if seeds[0] is not None and chosen[0]:
            super().reset(seed=seeds[0])
        elif seed is None and self._np_random is not self._seeded_from:  # the user has set np_random
            seeds = self.np_random.integers(2**63, size=self.num_envs).tolist()
        self._seeded_from, self._started = self._np_random, False
        env_indices = np.flatnonzero(chosen)
        self._restart(env_indices, [seeds[i] for i in env_indices])
        self._started = True
        return self._observe(), self._show_and_mask(self._simulator.new_info(), chosen)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step(), and after a step that failed")
        simulator, clock = self._simulator, self._simulator.states.clock
        actions = simulator.action.check(actions, self.action_space.shape or ())
        ended = (clock >= self._length).nonzero()[0]
        if len(ended) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                f"env {ended[0]} has ended and autoreset is disabled; reset it with a reset_mask"
            )
        arrays, rewards = simulator.new_info(np.empty), np.zeros(self.num_envs)
        everyone = np.ones(self.num_envs, bool)
        observations = np.empty(self.observation_space.shape or (), np.float32)

        def step_envs(env_indices: Array) -> None:
            simulator.step(env_indices, actions, arrays, rewards)

        def step_and_observe(env_indices: Array) -> None:
            step_envs(env_indices)
            simulator.observe(env_indices, observations[env_indices[0] : env_indices[-1] + 1])

        self._started = False  # if the user's code raises an error, the slot is left half done
        if len(ended):
            if len(ended) < self.num_envs:
                self._threads.run(step_envs, np.flatnonzero(clock < self._length))
            self._restart(ended)
            _zero_envs(arrays, ended)
            simulator.observe(self._all_envs, observations)
        else:
            self._threads.run(step_and_observe, self._all_envs)
        over = clock >= self._length
        ending: Info = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and over.any():
            observations, arrays, ending = self._end_episodes(over, observations, arrays)
        self._started = True
        return observations, rewards, ~everyone, over, self._show_and_mask(arrays, everyone) | ending

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Return each env's attribute or, if that is a method, the result of calling it."""
        if name in ("reset", "step"):
            raise ValueError(f"the envs of a native batch {name} together; call {name}() on the batch")
        for member in self.envs:
            member.spec = member.spec or self.spec
        found = [member.get_wrapper_attr(name) for member in self.envs]
        return tuple(value(*args, **kwargs) if callable(value) else value for value in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of every env. A list or tuple must hold one value for each env."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"values must be one value, or a list of {self.num_envs}; got {len(values)}")
        for member, value in zip(self.envs, values, strict=True):
            setattr(member, name, value)

    def close_extras(self, **kwargs: Any) -> None:
        self._threads.close()
        self.call("close")

    def _seed_of_each(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = check_int("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number, or a list of {self.num_envs}; got {len(seed)}")
        return [None if value is None else check_int("seed", value, 0) for value in seed]

    def _reset_mask(self, options: dict[str, Any]) -> Array:
        if "reset_mask" not in options:
            return np.ones(self.num_envs, bool)
        mask = np.array(options["reset_mask"])
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(
                f"reset_mask must be a bool array of shape ({self.num_envs},), with one True or more"
            )
        if not (self._started or mask.all()):
            raise gym.error.ResetNeeded("reset every env before resetting some with reset_mask")
        return mask

    def _observe(self) -> Array:
        observations = np.empty(self.observation_space.shape or (), np.float32)
        self._simulator.observe(self._all_envs, observations)
        return observations

    def _restart(self, env_indices: Array, seeds: list[int | None] | None = None) -> None:
        for n, i in enumerate(env_indices.tolist()):
            self.envs[i].seed_env(seeds[n] if seeds else None)
        self._threads.run(self._simulator.reset, env_indices)

    def _end_episodes(self, over: Array, last: Array, arrays: dict[str, Array]) -> tuple[Array, Info, Info]:
        """Reset the envs that have ended, for the same-step autoreset mode.

        Return the new observations, the new infos, and the entries that hold the final ones.
        """
        env_indices, final = np.flatnonzero(over), np.full(self.num_envs, None, object)
        for i in env_indices.tolist():
            final[i] = last[i]
        self._restart(env_indices)
        fresh, going_on = self._simulator.new_info(), np.flatnonzero(~over)
        for name, array in arrays.items():
            fresh[name][going_on] = array[going_on]
        ending: Info = {"final_obs": final, "final_info": _with_masks(_zero_envs(arrays, going_on), over)}
        return self._observe(), fresh, _with_masks(ending, over)

    def _show_and_mask(self, arrays: dict[str, Array], present: Array) -> Info:
        if self.render_mode:
            for i in np.flatnonzero(present):
                self.envs[i].show({name: array[i] for name, array in arrays.items()})
        return _with_masks(arrays, present)


def _zero_envs(arrays: dict[str, Any], env_indices: Array) -> dict[str, Any]:
    for array in arrays.values():
        array[env_indices if len(env_indices) < len(array) else ...] = 0
    return arrays
