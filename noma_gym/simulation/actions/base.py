"""What all kinds of action share. Every kind is turned into an assignment and its powers."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.model import Info, as_assignment, check_caps
from noma_gym.simulation.actions.repair import seat_users
from noma_gym.simulation.config import Config
from noma_gym.simulation.radio import Mac
from noma_gym.utils import Array, kernel
from noma_gym.utils.layout import Field, Layout

_ROUNDING = 1e-5  # wrappers such as RescaleAction overshoot the bounds by float32's rounding


def as_array(action: Any, shape: tuple[int, ...], kinds: str, entries: str) -> Array:
    """Return an action as an array, checking its shape and dtype. `entries` describes it in the error."""
    try:
        array = np.asarray(action)
    except ValueError:
        raise ValueError(f"action must be an array of shape {shape} with {entries}") from None
    if array.shape != shape or array.dtype.kind not in kinds:
        raise ValueError(
            f"action must be an array of shape {shape} with {entries}; "
            f"got shape {array.shape} and dtype {array.dtype}"
        )
    return array


def refuse_entry(action: Array, index: int, allowed: str) -> ValueError:
    where = [int(i) for i in np.unravel_index(index, action.shape)]
    return ValueError(f"action{where} is {action.flat[index]}; it must be {allowed}")


def checked_assignment(assignment: Any, config: Config) -> Array:
    matrix = as_assignment(assignment, config.shape)
    check_caps(matrix, config.max_users_per_subchannel, config.max_subchannels_per_user)
    return matrix


class Action(ABC):
    """Turns the actions of a batch of envs into `seats` and `power`, both of shape (n, K, d_f)."""

    name: str

    def __init__(self, config: Config, mac: Mac) -> None:
        problems = mac.problems
        self._config, self._radio, self._problems = config, mac.radio, problems
        self.seats = np.zeros((len(problems.gains), config.num_subchannels, problems.max_users), np.int64)
        self.power = np.zeros(self.seats.shape)

    @abstractmethod
    def space(self) -> gym.Space[Any]: ...

    @abstractmethod
    def layout(self) -> Layout: ...

    @abstractmethod
    def check(self, action: Any, shape: tuple[int, ...]) -> Array:
        """Check one action or a batch of them, and return a C-ordered (n, size) array for `plan`."""

    @abstractmethod
    def encode(self, assignment: Any) -> Array:
        """Return the action that applies a feasible (K, M) bool assignment."""

    @abstractmethod
    def plan(self, env_indices: Array, actions: Array, info: Info) -> None:
        """Write `seats` and `power`, and the `assignment` and `repaired` of `info`."""

    def _assign(self, env_indices: Array, wanted: Array, info: Info) -> None:
        """Repair `wanted`, (n, K * S), which names a user for each place, and write it into `seats`."""
        gains, quota = self._problems.gains, self._problems.max_subchannels
        seat_users(env_indices, wanted, gains, quota, self.seats, info["assignment"], info["repaired"])


@kernel
def _clip(actions: Array) -> int:
    """Clip to [-1, 1] in place. Return the first index that is outside by more than rounding, or -1."""
    values = actions.ravel()
    for index, value in enumerate(values):
        if not abs(value) <= 1 + _ROUNDING:
            return index
        values[index] = min(max(value, -1.0), 1.0)
    return -1


class BoxAction(Action):
    """An action of numbers from -1 to 1.

    The space stores the name of the kind of action, so that saved models can tell equal boxes apart.
    """

    axes: str = "subchannel user"
    about: str  # what an entry means

    @property
    def size(self) -> int:
        return self._config.num_subchannels * self._config.num_users

    def space(self) -> gym.spaces.Box:
        space = gym.spaces.Box(-1.0, 1.0, (self.size,), np.float32)
        vars(space)["noma_interface"] = self.name
        return space

    def layout(self) -> Layout:
        return Layout(self._config.axis_sizes, action={self.name: Field(self.axes, about=self.about)})

    def check(self, action: Any, shape: tuple[int, ...]) -> Array:
        action = as_array(action, shape, "iuf", f"{self.name} from -1 to 1")
        actions = np.array(action, np.float64, order="C", ndmin=2)
        index = _clip(actions)
        if index >= 0:
            raise refuse_entry(action, index, "from -1 to 1")
        return actions
