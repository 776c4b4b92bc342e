"""The cell's sizes and band, on which the other groups of arguments build."""

from dataclasses import dataclass

from noma_gym.simulation.config.base import BaseConfig, Values, argument
from noma_gym.utils import MAX_LINKS, check_size


@dataclass(frozen=True, eq=False)
class CellArguments(BaseConfig):
    num_users: int = argument(30, "Number of users, M.")
    num_subchannels: int = argument(10, "Number of sub-channels, K.")
    max_users_per_subchannel: int = argument(
        3, "Maximum number of users on a sub-channel, d_f.", 1, MAX_LINKS
    )
    max_subchannels_per_user: int = argument(5, "Maximum number of sub-channels of a user, d_v.", 1, 2**62)
    slot_duration_s: float = argument(
        1e-3, "Length of a slot. It affects the fading in time and the traffic.", 1e-9, 1e3
    )
    bandwidth_hz: float = argument(4.5e6, "Bandwidth of all sub-channels together.", 1, 1e12)

    @classmethod
    def converted(cls, values: Values) -> Values:
        values = super().converted(values)
        check_size(values["num_subchannels"], values["num_users"])
        return values | {name: int(values[name]) for name in ("num_subchannels", "num_users")}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.num_seats > MAX_LINKS:
            raise ValueError(
                f"num_subchannels * max_users_per_subchannel must be at most {MAX_LINKS:,}; "
                f"got {self.num_seats:,} (max_users_per_subchannel above num_users changes nothing)"
            )

    @property
    def shape(self) -> tuple[int, int]:
        return self.num_subchannels, self.num_users

    @property
    def axis_sizes(self) -> dict[str, int]:
        """The lengths of the two axes that every scheduling env's layout has."""
        return {"user": self.num_users, "subchannel": self.num_subchannels}

    @property
    def num_seats(self) -> int:
        return self.num_subchannels * self.max_users_per_subchannel

    @property
    def power_w(self) -> float:
        """The power budget of one transmitter. The downlink and the uplink each have an argument for it."""
        raise NotImplementedError

    @property
    def noise_w(self) -> float:
        """The noise power in one sub-channel, raised by the extra loss."""
        return self.noise_w_per_hz * self.bandwidth_hz / self.num_subchannels

    @property
    def bits_per_rate(self) -> float:
        """The bits that 1 bit/s/Hz on a sub-channel carries in a slot."""
        return self.bandwidth_hz / self.num_subchannels * self.slot_duration_s
