"""The traffic, and the defaults that come with it."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from noma_gym.simulation.config.base import Values, argument, is_model
from noma_gym.simulation.config.common import Config
from noma_gym.traces import Arrivals, Trace, is_table, read_arrivals
from noma_gym.utils import Array, check_float, check_nonnegative

_MAX_DEADLINE_SLOTS = 1_000_000
PER_USER = {"traffic_mbps": (0, 1e6), "deadline_ms": (0, 1e9), "frames_per_s": (1e-3, 1e6)}
# With traffic these are the defaults. Loss and shadowing apply to the built-in channel alone.
_TRAFFIC_DEFAULTS = {
    "num_users": 12,
    "bandwidth_hz": 18e6,
    "num_slots": 300,
    "max_users_per_subchannel": 2,
    "max_subchannels_per_user": 10,
    "weights": "m_lwdf",
    "reward": "frames_lost",
}
_TRAFFIC_CHANNEL = {"extra_loss_db": 25.0, "shadowing_db": 4.0}
_TRAFFIC_SPEED = 10.0


def check_by_user(name: str, value: Any, num_users: int) -> Any:
    """Check and return a value that is one number, or an array with one number for each user."""
    if np.isscalar(value) or value is None:
        return check_float(name, value, *PER_USER[name])
    each = check_nonnegative(name, value, (num_users,))
    for extreme in (each.min(), each.max()):
        check_float(f"each of {name}", float(extreme), *PER_USER[name])
    return each


def with_arrivals_read(arguments: Values) -> Values:
    """Read a table of arrivals that the arguments name, so that many envs can share it."""
    traffic = arguments.get("traffic")
    return arguments | {"traffic": read_arrivals(traffic)} if is_table(traffic) else arguments


@dataclass(frozen=True, eq=False)
class TrafficArguments(Config):
    traffic: Any = argument(
        None, "Traffic: xr, poisson, a table of time, user and size, or a model (module:attribute)."
    )
    traffic_mbps: Any = argument(8.0, "Offered rate: one number, or one for each user.")
    deadline_ms: Any = argument(10.0, "A frame's deadline: one number, or one for each user.")
    frames_per_s: Any = argument(60.0, "Mean rate of arrivals: one number, or one for each user.")

    has_traffic: ClassVar[bool] = True

    @classmethod
    def defaults_for(cls, arguments: Values) -> Values:
        traffic, channel = arguments.get("traffic"), arguments.get("channel")
        defaults = _TRAFFIC_DEFAULTS | (_TRAFFIC_CHANNEL if channel is None else {})
        if channel is None or (isinstance(channel, Trace) and channel.fading):
            defaults["speed_m_per_s"] = _TRAFFIC_SPEED
        if isinstance(channel, Trace):
            defaults["max_subchannels_per_user"] = max(10, channel.num_subchannels)
        if isinstance(traffic, Arrivals):
            defaults["num_users"] = traffic.num_users
        return defaults | super().defaults_for(arguments)

    @classmethod
    def with_defaults(cls, arguments: Values) -> Values:
        arguments = with_arrivals_read(arguments)
        values, traffic = super().with_defaults(arguments), arguments.get("traffic")
        if not isinstance(traffic, Arrivals):
            return values
        if traffic.deadline_ms is not None and "deadline_ms" not in arguments:
            values.pop("deadline_ms", None)  # the recording has its own deadlines
        return traffic.with_deadlines(values)

    @classmethod
    def converted(cls, values: Values) -> Values:
        values = super().converted(values)
        return values | {name: check_by_user(name, values[name], values["num_users"]) for name in PER_USER}

    def __post_init__(self) -> None:
        super().__post_init__()
        traffic = self.traffic
        for name in ("traffic_mbps", "frames_per_s"):
            if isinstance(traffic, Arrivals) and np.any(
                getattr(self, name) != getattr(TrafficArguments, name)
            ):
                raise ValueError(f"{name} needs a model of traffic, such as NOMA-Traffic-v0's")
        if not (isinstance(traffic, str | Arrivals) or is_model(traffic)):
            raise ValueError(
                "traffic must be 'xr', 'poisson', a table of time, user and size, or an object with "
                f"reset(rng, config) and step(rng); got {type(traffic).__name__}"
            )
        if isinstance(traffic, Arrivals) and traffic.num_users > self.num_users:
            raise ValueError(
                f"the arrivals name users up to {traffic.num_users - 1}, and num_users is {self.num_users}; "
                "users count from 0"
            )
        slot_ms = 1e3 * self.slot_duration_s
        if not 1 <= self.deadline_slots.min() <= self.deadline_slots.max() <= _MAX_DEADLINE_SLOTS:
            raise ValueError(f"deadline_ms must be from 1 to {_MAX_DEADLINE_SLOTS:,} slots of {slot_ms:g} ms")

    @property
    def default_power(self) -> str:
        """The default power method, which is "search" unless the receiver is ideal.

        Powers that are planned for the ideal receiver leave a real receiver just short of the end of each
        frame.
        """
        return super().default_power if self.has_ideal_receiver else "search"

    @property
    def deadline_slots(self) -> Array:
        """The (M,) numbers of whole slots that a frame gets, including the slot of its arrival."""
        slots = np.floor(self.deadline_ms / (1e3 * self.slot_duration_s) + 1e-9)
        return np.full(self.num_users, slots).astype(np.int64)
