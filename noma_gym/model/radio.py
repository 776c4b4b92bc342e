"""The interface through which the simulator and the baselines use a radio."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from noma_gym.model.problem import Info, Problems
from noma_gym.utils import Array, check_choice

Options = Mapping[str, Any]
PowerMethod = Callable[[Array, Problems, Array, Array, Options], None]


class Radio(ABC):
    """The physical layer of one direction: the downlink or the uplink.

    Methods act on the envs in `env_indices` of a batch. `seats` and `power` have the shape (n, K, d_f).

    `options` holds the env's arguments by name, or the fields of a `Slot`.

    Attributes:
        direction: the value of the argument `direction` that selects this radio.
        shares_budget: all links share one power budget. Otherwise each user has its own.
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
        """Refuse a `Slot` that sets a field which this radio does not use."""

    def arrange(self, env_indices: Array, problems: Problems, seats: Array) -> None:  # noqa: B027
        """Sort each sub-channel's users into the order that `transmit` expects, if it expects one."""

    def set_power(self, env_indices: Array, problems: Problems, seats: Array, power: Array) -> None:
        self.arrange(env_indices, problems, seats)
        self._method(env_indices, problems, seats, power, self.options)

    def transmitters(self, num_users: int) -> Array:
        """Return, for each of the M users, the index of the transmitter whose budget its links use."""
        return np.zeros(num_users, np.int64) if self.shares_budget else np.arange(num_users)

    @abstractmethod
    def match(self, env_indices: Array, problems: Problems, seats: Array) -> None:
        """Write the greedy assignment into `seats`."""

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
        """Write `power_w` and the delivered `rates`, both (n, K, M), and `weighted_sum_rate` into `info`."""

    @abstractmethod
    def bound(self, env_indices: Array, problems: Problems) -> Array:
        """Return an upper bound on the weighted sum-rate of each env in `env_indices`."""


RADIOS: dict[str, type[Radio]] = {}


def add_radio(kind: type[Radio]) -> type[Radio]:
    """Register a radio class, so that `allocate_power` can find it from a slot's `direction`."""
    RADIOS[kind.direction] = kind
    return kind


def radio_kind(direction: str) -> type[Radio]:
    return RADIOS[check_choice("direction", direction, RADIOS)]


def make_radio(options: Options) -> Radio:
    return radio_kind(options["direction"])(options)
