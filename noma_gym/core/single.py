"""What every single env shares: one cell of the simulator behind Gymnasium's interface."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import gymnasium as gym
import numpy as np

from noma_gym.model import ONE_ENV, State
from noma_gym.simulation.rendering import make_viewer
from noma_gym.utils import Array, check_choice, check_int, check_names

Step = tuple[Array, float, bool, bool, dict[str, Any]]
FIXED_CONFIG = "an env's config is fixed; make another env with the arguments that you want"


class BaseEnv(gym.Env[Array, Any], ABC):
    """Seeds, episodes, copies and pictures. A subclass makes its config, its simulator and its scene."""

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
        self._action_shape = self.action_space.shape or ()
        self._info, self._reward = self._simulator.new_info(), np.zeros(1)
        self._observation = np.zeros((1, *(self.observation_space.shape or ())), np.float32)
        self._played = -1  # before the first reset
        self._seeded_from: np.random.Generator | None = None
        self._last: dict[str, Any] = {}
        self._viewer: Any = None
        self._take_views()

    @abstractmethod
    def make_config(self, arguments: dict[str, Any]) -> Any:
        """The checked arguments. They have `num_slots` and, for a batch, the sizes that limit it."""

    @abstractmethod
    def make_simulator(self, count: int) -> Any:
        """For `count` envs, with what `Simulator` has but for `channels` and `slot`."""

    @abstractmethod
    def scene(self) -> Any:
        """The last step, whose info is `_last`, as an object with `draw(figure)` and `describe()`."""

    def describe_config(self) -> dict[str, Any]:
        """The arguments that a model remembers of its training, as JSON values."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_viewer": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._take_views()

    @property
    def config(self) -> Any:
        """The env's checked arguments. They are fixed when the env is made."""
        return self._config

    @config.setter
    def config(self, config: Any) -> None:
        raise ValueError(FIXED_CONFIG)

    @property
    def state(self) -> State:
        """What a weight rule sees of that slot."""
        self._need_start()
        return self._simulator.states[self._env_index]

    @property
    def feature_names(self) -> list[str]:
        """The names along the observation's last axis."""
        return self._simulator.observation.feature_names

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if options:
            check_names("reset's options", options, [])
        if self._simulator.streams.count > 1:
            raise self._reset_needed()
        self.seed_env(None if seed is None else check_int("seed", seed, 0))
        self._played = -1
        self._simulator.reset(ONE_ENV)
        self._played = 0
        info = self._idle_info()
        if self.render_mode:
            self.show(info)
        self._simulator.observe(ONE_ENV, self._observation)
        return self._observation[0].copy(), info

    def step(self, action: Any) -> Step:
        simulator, played, num_slots = self._simulator, self._played, self._config.num_slots
        if not 0 <= played < num_slots:
            raise self._reset_needed()
        actions = simulator.action.check(action, self._action_shape)
        self._played = -1  # if a user's part fails, the slot is half played
        simulator.step(ONE_ENV, actions, self._info, self._reward)
        self._played = played = played + 1
        info = self._last_info()
        if self.render_mode:
            self.show(info)
        simulator.observe(ONE_ENV, self._observation)
        return self._observation[0].copy(), self._reward.item(), False, played == num_slots, info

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

    # The vector env uses the next three.

    def member_of(self, simulator: Any, env_index: int) -> Self:
        """A twin that shows one row of a batch. The batch resets and steps it."""
        twin = copy.copy(self)
        twin._simulator, twin._env_index = simulator, env_index
        return twin

    def seed_env(self, seed: int | None) -> None:
        """Without a seed the cell's draws go on, unless `np_random` is new to it."""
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

    def _take_views(self) -> None:
        """Of this cell's part of each array; a number is read from its batch."""
        self._views = [(name, a[0] if a.ndim > 1 else a, a.ndim > 1) for name, a in self._info.items()]

    def _last_info(self) -> dict[str, Any]:
        return {name: view.copy() if is_array else view[0] for name, view, is_array in self._views}

    def _need_start(self) -> None:
        if self._seeded_from is None:
            raise gym.error.ResetNeeded("there is no slot before the first reset()")

    def _reset_needed(self) -> Exception:
        if self._simulator.streams.count > 1:
            return ValueError("the envs of a native batch reset and step together; call the batch")
        state = f"ended after {self._played} slots" if self._played > 0 else "has not started, or has failed"
        return gym.error.ResetNeeded(f"the episode {state}; call reset()")

    def _idle_info(self) -> dict[str, Any]:
        return {name: batch[0] for name, batch in self._simulator.new_info().items()}
