"""All the subjects as one `Config`, and the checks that span several."""

import warnings
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from noma_gym.config.cell import argument
from noma_gym.config.channel import ChannelArguments
from noma_gym.config.grant_free import GrantFreeArguments, grant_free_defaults, with_access_settled
from noma_gym.config.harq import HarqArguments, harq_defaults
from noma_gym.config.radio import RadioArguments
from noma_gym.config.traffic import TrafficArguments, traffic_defaults
from noma_gym.model import HARQ_QUEUE, QUEUE, Slot, State
from noma_gym.support import Array, check_names, check_nonnegative
from noma_gym.traces import Arrivals, Trace, is_table, read_arrivals, warn_of_misfit


def _is_named_or_function(value: Any) -> bool:
    return isinstance(value, str) or (callable(value) and not isinstance(value, type))


@dataclass(frozen=True, eq=False)
class Config(GrantFreeArguments, HarqArguments, TrafficArguments, RadioArguments, ChannelArguments):
    """Every argument of an env."""

    weights: Any = argument(
        "proportional_fair", "A rule, one number a user, or a function of the state (module:attribute)."
    )
    reward: Any = argument(
        "weighted_sum_rate", "A built-in reward, or a function of the state and the info (module:attribute)."
    )
    action: str | None = argument(None, "seats, priorities, powers or scores, in place of the id's own.")
    observation: str = argument("flat", "flat, or users for a row for each user.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not _is_named_or_function(self.reward):
            raise ValueError(
                f"reward must be a name, or a function of the state and the info; got {self.reward!r}"
            )
        if not _is_named_or_function(self.weights):
            vars(self)["weights"] = check_nonnegative("weights", self.weights, (self.num_users,))
        if self.has_harq:
            self._check_harq()
        for name, kind in (("action", "access"), ("observation", "devices")):
            if not self.grant_free and str(getattr(self, name)) == kind:
                raise ValueError(f"{name}={kind!r} needs grant_free=True, as in NOMA-GrantFree-v0")

    def _check_harq(self) -> None:
        if self.direction != "downlink":
            raise ValueError(
                f"feedback_slots (HARQ) is for the downlink alone; got direction={self.direction!r}"
            )
        if self.deadline_slots.min() < 2:
            raise ValueError(
                "with HARQ a frame is first sent in the slot after it arrives, so deadline_ms needs two"
            )

    @property
    def queue_type(self) -> np.dtype[Any]:
        return HARQ_QUEUE if self.has_harq else QUEUE

    @property
    def numbers_per_link(self) -> int:
        """Roughly, that the simulator holds."""
        return (1 + self.csi_delay_slots) * (2 if self.has_harq else 1) + (
            16 if self.doppler == "jakes" else 0
        )

    @property
    def default_power(self) -> str:
        """A plan for the ideal receiver leaves a real one just short of the end of each frame."""
        is_planned = self.has_traffic and not self.grant_free
        return "search" if is_planned and not self.has_ideal_receiver else "optimal"

    def make_slot(self, gains: Array, weights: Array, state: State | None) -> Slot:
        return Slot(
            gains,
            weights,
            self.power_w,
            self.max_users_per_subchannel,
            self.max_subchannels_per_user,
            None if state is None else state.queues["bits"] / self.bits_per_rate,
            self.sic_residual,
            self.link,
            self.snr_gap_db,
            state,
            state.queues["backoff_db"] if state and self.has_harq else self.backoff_db,
            self.direction,
            self.decoding,
        )


def with_tables_read(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments with a table of arrivals read, so that many envs can share it."""
    traffic = arguments.get("traffic")
    return arguments | {"traffic": read_arrivals(traffic)} if is_table(traffic) else arguments


def defaults_for(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that these arguments bring with them, in place of the fields' own."""
    channel, traffic = arguments.get("channel"), arguments.get("traffic")
    defaults = {} if traffic is None else traffic_defaults(traffic, channel)
    defaults |= grant_free_defaults(arguments) or harq_defaults(arguments)
    if isinstance(traffic, Arrivals) and traffic.deadline_ms is not None:
        defaults.pop("deadline_ms", None)  # the recording has its own
    if hasattr(positions := arguments.get("positions_m", 0), "__len__"):
        defaults["num_users"] = len(positions)
    return defaults


def make_config(**arguments: Any) -> Config:
    """Check an env's keyword arguments. Traffic has its own defaults, and a trace supplies the sizes."""
    check_names("the environment", arguments, [spec.name for spec in fields(Config)])
    arguments = with_tables_read(arguments)
    channel, traffic, defaults = arguments.get("channel"), arguments.get("traffic"), defaults_for(arguments)
    values = defaults | (channel.with_sizes(arguments) if isinstance(channel, Trace) else arguments)
    if values.get("grant_free"):
        values = with_access_settled(arguments, values, Config)
    config = Config(**traffic.with_deadlines(values) if isinstance(traffic, Arrivals) else values)
    if "power" not in arguments:
        vars(config)["power"] = config.default_power
    elif config.default_power == "search" and config.power in ("optimal", "gp"):
        warnings.warn(
            f"power={config.power!r} plans for an ideal receiver, so this one falls short of the end of most "
            "frames; power='search' plans for it",
            stacklevel=2,
        )
    if not (config.has_perfect_csi or config.backoff_db or config.has_harq or config.grant_free):
        warnings.warn(
            "with an imperfect channel estimate and backoff_db=0, a layer fails whenever its gain is below "
            "the estimate, which is about half the time however small the error; set backoff_db to a few dB",
            stacklevel=2,
        )
    if isinstance(channel, Trace):
        warn_of_misfit(channel, config)
    return config
