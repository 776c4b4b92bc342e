"""The base class of every single env, which puts a simulator of one env behind Gymnasium's interface."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import gymnasium as gym
import numpy as np

from noma_gym.model import ONE_ENV, State
from noma_gym.simulation.rendering import make_viewer
from noma_gym.utils import Array, check_choice, check_int, check_names
from noma_gym.utils.layout import attach_layout, joined

Step = tuple[Array, float, bool, bool, dict[str, Any]]
FIXED_CONFIG = "an env's config is fixed; make another env with the arguments that you want"


class BaseEnv(gym.Env[Array, Any], ABC):
    """Handles seeding, episodes, copying and rendering. A subclass makes its config, simulator and scene."""

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 4}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._config = self.make_config(arguments)
        self._simulator, self._env_index = self.make_simulator(1), 0
        self.action_space = self._simulator.action.space()
        # SB3 saves the space with a model, so the evaluator can tell what the model was trained with.
        vars(self.action_space)["noma_arguments"] = self.describe_config()
        self.observation_space = self._simulator.observation.space()
        attach_layout(self, joined(self._simulator.observation.layout(), self._simulator.action.layout()))
        self._action_shape = self.action_space.shape or ()
        self._info, self._reward = self._simulator.new_info(), np.zeros(1)
        self._observation = np.zeros((1, *(self.observation_space.shape or ())), np.float32)
        self._slots_done = -1  # before the first reset
        self._seeded_from: np.random.Generator | None = None
        self._last: dict[str, Any] = {}
        self._viewer: Any = None
        self._cache_info_views()

    @abstractmethod
    def make_config(self, arguments: dict[str, Any]) -> Any:
        """Return the checked arguments. They include `num_slots` and the sizes that limit a batch."""

    @abstractmethod
    def make_simulator(self, count: int) -> Any:
        """Return a simulator of `count` envs. It is like `Simulator`, but may lack `channels` and `slot`."""

    @abstractmethod
    def scene(self) -> Any:
        """Return the last step as an object with `draw(figure)` and `describe()`. Its info is `_last`."""

    def describe_config(self) -> dict[str, Any]:
        """Return the arguments that are saved with a trained model, as JSON values."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_viewer": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._cache_info_views()

    @property
    def config(self) -> Any:
        """The env's checked arguments. They are fixed when the env is made."""
        return self._config

    @config.setter
    def config(self, config: Any) -> None:
        raise ValueError(FIXED_CONFIG)

    @property
    def state(self) -> State:
        """The state that a weight rule sees in the current slot."""
        self._need_start()
        return self._simulator.states[self._env_index]

    @property
    def feature_names(self) -> list[str]:
        """The names of the entries along the observation's last axis."""
        return self._simulator.observation.feature_names

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if options:
            check_names("reset's options", options, [])
        if self._simulator.streams.count > 1:
            raise self._reset_needed()
        self.seed_env(None if seed is None else check_int("seed", seed, 0))
        self._slots_done = -1
        self._simulator.reset(ONE_ENV)
        self._slots_done = 0
        info = self._idle_info()
        if self.render_mode:
            self.show(info)
        self._simulator.observe(ONE_ENV, self._observation)
        return self._observation[0].copy(), info

    def step(self, action: Any) -> Step:
        simulator, done, num_slots = self._simulator, self._slots_done, self._config.num_slots
        if not 0 <= done < num_slots:
            raise self._reset_needed()
        actions = simulator.action.check(action, self._action_shape)
        self._slots_done = -1  # if the user's code raises an error, the slot is left half done
        simulator.step(ONE_ENV, actions, self._info, self._reward)
        self._slots_done = done = done + 1
        info = self._last_info()
        if self.render_mode:
            self.show(info)
        simulator.observe(ONE_ENV, self._observation)
        return self._observation[0].copy(), self._reward.item(), False, done == num_slots, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs a render_mode, as in gym.make(..., render_mode='rgb_array')")
            return None
        scene = self.scene()
        if self.render_mode == "ansi":
            return scene.describe()
        if self._viewer is None:
            self._viewer = make_viewer(self.render_mode == "human", self.metadata["render_fps"])
        return self._viewer.show(scene)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    # The vector env uses the next three methods.

    def member_of(self, simulator: Any, env_index: int) -> Self:
        """Return a copy of this env that shows one env of a batch. The batch resets and steps it."""
        twin = copy.copy(self)
        twin._simulator, twin._env_index = simulator, env_index
        return twin

    def seed_env(self, seed: int | None) -> None:
        """Seed this env's random streams. Without a seed they continue, unless `np_random` is new."""
        if seed is not None:
            super().reset(seed=seed)
        elif self._seeded_from is None or self._seeded_from is not self._np_random:
            seed = int(self.np_random.integers(2**63))
        if seed is not None:
            self._simulator.streams.seed(self._env_index, seed)
            self._seeded_from = self._np_random

    def show(self, info: dict[str, Any]) -> None:
        self._last = copy.deepcopy(info)
        if self.render_mode == "human":
            self.render()

    def _cache_info_views(self) -> None:
        """Cache views of this env's `info` arrays. For a scalar entry, keep the array of the batch."""
        self._views = [(name, a[0] if a.ndim > 1 else a, a.ndim > 1) for name, a in self._info.items()]

    def _last_info(self) -> dict[str, Any]:
        return {name: view.copy() if is_array else view[0] for name, view, is_array in self._views}

    def _need_start(self) -> None:
        if self._seeded_from is None:
            raise gym.error.ResetNeeded("there is no slot before the first reset()")

    def _reset_needed(self) -> Exception:
        if self._simulator.streams.count > 1:
            return ValueError("the envs of a native batch reset and step together; call the batch")
        state = (
            f"ended after {self._slots_done} slots"
            if self._slots_done > 0
            else "has not started, or has failed"
        )
        return gym.error.ResetNeeded(f"the episode {state}; call reset()")

    def _idle_info(self) -> dict[str, Any]:
        return {name: batch[0] for name, batch in self._simulator.new_info().items()}
