"""What the simulator and the baselines may ask of a radio."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from noma_gym.model.problem import Info, Problems
from noma_gym.utils import Array, check_choice

Options = Mapping[str, Any]
PowerMethod = Callable[[Array, Problems, Array, Array, Options], None]


class Radio(ABC):
    """Methods act on the envs in `env_indices` of a batch. Seats and their powers are (n, K, d_f).

    `options` holds the env's arguments by name, or the fields of a `Slot`.

    Attributes:
        direction: the value of that argument which chooses this radio.
        shares_budget: all links draw on one budget. Otherwise each user has its own.
        decodes_by_weight: the weights can set the order of decoding, and so change the rates of given powers.
    """

    direction: ClassVar[str]
    shares_budget: ClassVar[bool] = True
    decodes_by_weight: ClassVar[bool] = False
    power_methods: ClassVar[dict[str, PowerMethod]]

    def __init__(self, options: Options) -> None:
        self.options = options
        name = f"on the {self.direction}, power"
        self._method = self.power_methods[check_choice(name, options["power"], self.power_methods)]

    @classmethod  # noqa: B027
    def check_slot(cls, slot: Any) -> None:
        """Refuse the fields of a `Slot` that this radio has no use for."""

    def arrange(self, env_indices: Array, problems: Problems, seats: Array) -> None:  # noqa: B027
        """Put each sub-channel's seats in the order that `transmit` takes them in, if it has one."""

    def set_power(self, env_indices: Array, problems: Problems, seats: Array, power: Array) -> None:
        self.arrange(env_indices, problems, seats)
        self._method(env_indices, problems, seats, power, self.options)

    def transmitters(self, num_users: int) -> Array:
        """(M,): whose budget each user's links draw on, as numbers from 0."""
        return np.zeros(num_users, np.int64) if self.shares_budget else np.arange(num_users)

    @abstractmethod
    def match(self, env_indices: Array, problems: Problems, seats: Array) -> None:
        """Write greedy's seats."""

    @abstractmethod
    def transmit(
        self,
        env_indices: Array,
        problems: Problems,
        true_gains: Array,
        seats: Array,
        power: Array,
        info: Info,
    ) -> None:
        """Write the `power_w` and the delivered `rates` of `info`, (n, K, M), and its `weighted_sum_rate`."""

    @abstractmethod
    def bound(self, env_indices: Array, problems: Problems) -> Array:
        """For each of `env_indices`, a weighted sum-rate that no assignment exceeds."""


RADIOS: dict[str, type[Radio]] = {}


def add_radio(kind: type[Radio]) -> type[Radio]:
    """A decorator. A slot names only its direction, and `allocate_power` must find the radio by that."""
    RADIOS[kind.direction] = kind
    return kind


def radio_kind(direction: str) -> type[Radio]:
    return RADIOS[check_choice("direction", direction, RADIOS)]


def make_radio(options: Options) -> Radio:
    return radio_kind(options["direction"])(options)
