"""The channel, and what the base station knows of it."""

from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.simulation.config.base import Values, argument, is_model
from noma_gym.simulation.config.cell import CellArguments
from noma_gym.traces import Trace
from noma_gym.utils import Array, Idle, check_choice, check_float, no_effect

GEOMETRY = ("area_side_m", "min_distance_m", "base_height_m", "user_height_m")


def _checked_positions(positions_m: Any, num_users: int) -> Array:
    try:
        positions = np.array(positions_m, float)
    except (TypeError, ValueError):
        positions = np.zeros(0)
    if positions.shape != (num_users, 2) or not (np.abs(positions) <= 1e6).all():
        raise ValueError(
            f"positions_m must hold an x and a y within 1e6 m for each of the {num_users} users; "
            f"got {positions_m!r:.80}"
        )
    positions.flags.writeable = False
    return positions


@dataclass(frozen=True, eq=False)
class ChannelArguments(CellArguments):
    channel: Any = argument(None, "A trace or a channel model in place of path loss and fading.")
    carrier_hz: float = argument(2e9, "Carrier frequency.", 1e6, 1e12)
    area_side_m: float = argument(350.0, "Side of the square cell.", 1, 1e6)
    min_distance_m: float = argument(35.0, "Minimum distance from a user to the base station.", 0, 1e6)
    positions_m: Any = argument(None, "Each user's x,y from the base station, as in '50,0;200,0'.")
    base_height_m: float = argument(32.0, "Height of the base station.", 1, 1000)
    user_height_m: float = argument(1.5, "Height of the users.", 0, 30)
    shadowing_db: float = argument(0.0, "Standard deviation of log-normal shadowing.", 0, 30)
    rician_factor: float = argument(0.0, "The ratio of line-of-sight to scattered power.", 0, 1e12)
    speed_m_per_s: float | None = argument(None, "Users' speed, which correlates the fading in time.", 0, 1e4)
    min_speed_m_per_s: float | None = argument(
        None, "Each user's speed is uniform from this up to speed_m_per_s.", 0, 1e4
    )
    doppler: str = argument("markov", "Fading in time: markov, or jakes to match Clarke's J0 at every lag.")
    delay_spread_s: float | None = argument(
        None, "RMS delay spread, which correlates the sub-channels.", 0, 1
    )
    csi_delay_slots: int = argument(0, "Age of the channel estimate.", 0, 1000)
    csi_error: float = argument(0.0, "Share of the estimate's power that is noise.", 0, 1)

    @classmethod
    def defaults_for(cls, arguments: Values) -> Values:
        positions = arguments.get("positions_m")
        sizes = {"num_users": len(positions)} if isinstance(positions, Sized) else {}
        return super().defaults_for(arguments) | sizes

    @classmethod
    def converted(cls, values: Values) -> Values:
        values = super().converted(values)
        if values["positions_m"] is not None:
            if values["channel"] is not None:
                raise ValueError(
                    "positions_m places the users of the built-in channel, so it takes no channel"
                )
            values["positions_m"] = _checked_positions(values["positions_m"], values["num_users"])
        return values

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_distance_m > self.area_side_m / 2:
            raise ValueError(
                f"min_distance_m must be at most half of area_side_m, {self.area_side_m / 2:g}; "
                f"got {self.min_distance_m:g}"
            )
        if self.positions_m is not None:
            self._check_distances()
        channel = self.channel
        if isinstance(channel, Trace):
            channel.check_fits(self.num_subchannels, self.num_users, self.num_slots + self.csi_delay_slots)
        elif channel is not None and not is_model(channel):
            raise ValueError(
                "channel must be None, a trace from noma_gym.load_trace, or an object with "
                f"reset(rng, config) and step(rng); got {type(channel).__name__}"
            )
        check_choice("doppler", self.doppler, ("markov", "jakes"))
        for name in ("rician_factor", "speed_m_per_s", "min_speed_m_per_s", "doppler", "delay_spread_s"):
            if getattr(self, name) != getattr(ChannelArguments, name) and not self.has_fading:
                raise ValueError(
                    f"{name} shapes Rayleigh fading, which only the built-in channel "
                    "and a trace loaded with fading=True have"
                )
        if self.doppler == "jakes" and self.speed_m_per_s is None:
            raise ValueError("doppler='jakes' needs speed_m_per_s")
        if self.min_speed_m_per_s is not None:
            if self.doppler != "jakes":
                raise ValueError(
                    "min_speed_m_per_s needs doppler='jakes'; under 'markov' all users have one speed"
                )
            check_float(
                "min_speed_m_per_s (up to speed_m_per_s)", self.min_speed_m_per_s, 0, self.speed_m_per_s or 0
            )

    def _check_distances(self) -> None:
        distances = np.hypot(*self.positions_m.T)
        if distances.min() < max(self.min_distance_m, 1e-3):
            raise ValueError(
                f"positions_m puts user {distances.argmin()} at {distances.min():g} m from the base station; "
                f"the distance must be at least min_distance_m, {self.min_distance_m:g}, and more than 0"
            )

    @property
    def has_fading(self) -> bool:
        return self.channel is None or (isinstance(self.channel, Trace) and self.channel.fading)

    @property
    def has_perfect_csi(self) -> bool:
        return self.csi_delay_slots == 0 and self.csi_error == 0


def idle_in_channel(config: ChannelArguments) -> Idle:
    if config.positions_m is not None:
        yield from no_effect("positions_m places the users", "area_side_m")
        if (
            np.hypot(*config.positions_m.T).min() >= ChannelArguments.min_distance_m
        ):  # otherwise the user had to lower it
            yield from no_effect("positions_m places the users", "min_distance_m")
    if config.num_subchannels == 1:
        yield from no_effect("there is one sub-channel", "delay_spread_s")
    if not isinstance(trace := config.channel, Trace):
        return
    yield from no_effect("the trace holds the path loss", *GEOMETRY)
    if not config.speed_m_per_s:
        yield from no_effect("the trace holds the path loss, and no speed_m_per_s moves it", "carrier_hz")
    if trace.gains.shape[1] == 1 and not (trace.fading or config.csi_error):
        yield from no_effect("the trace's gains never change in an episode", "csi_delay_slots")
    if trace.is_snr:
        for name in ("power_dbm", "user_power_dbm", "noise_dbm_per_hz", "extra_loss_db"):
            yield name, "changes no rate, since the trace holds SNRs; mean_snr_db in load_trace shifts them"
