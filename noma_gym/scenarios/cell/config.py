"""The arguments of all five scenarios as one config, and the defaults that each brings with it."""

import warnings
from dataclasses import dataclass, fields
from typing import Any

from noma_gym.config import traffic_defaults
from noma_gym.radio import radio_kind
from noma_gym.scenarios.grant_free.arguments import (
    GrantFreeArguments,
    grant_free_defaults,
    with_access_settled,
)
from noma_gym.scenarios.harq.arguments import HarqArguments, harq_defaults
from noma_gym.scenarios.objectives.arguments import ObjectiveArguments
from noma_gym.scenarios.uplink.arguments import UplinkArguments
from noma_gym.support import check_names
from noma_gym.traces import Arrivals, Trace, is_table, read_arrivals, warn_of_misfit


@dataclass(frozen=True, eq=False)
class JointConfig(ObjectiveArguments, GrantFreeArguments, HarqArguments, UplinkArguments):
    """Every argument of NOMA-v0, and of the ids that take the same."""

    def __post_init__(self) -> None:
        super().__post_init__()
        radio_kind(self.direction)

    @classmethod
    def defaults_for(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        channel, traffic = arguments.get("channel"), arguments.get("traffic")
        defaults = ObjectiveArguments.defaults_for(arguments)
        defaults |= {} if traffic is None else traffic_defaults(traffic, channel)
        defaults |= grant_free_defaults(arguments) or harq_defaults(arguments)
        if isinstance(traffic, Arrivals) and traffic.deadline_ms is not None:
            defaults.pop("deadline_ms", None)  # the recording has its own
        if hasattr(positions := arguments.get("positions_m", 0), "__len__"):
            defaults["num_users"] = len(positions)
        return defaults


def with_tables_read(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments with a table of arrivals read, so that many envs can share it."""
    traffic = arguments.get("traffic")
    return arguments | {"traffic": read_arrivals(traffic)} if is_table(traffic) else arguments


def make_config(**arguments: Any) -> JointConfig:
    """Check an env's keyword arguments. Traffic has its own defaults, and a trace supplies the sizes."""
    check_names("the environment", arguments, [spec.name for spec in fields(JointConfig)])
    arguments = with_tables_read(arguments)
    channel, traffic = arguments.get("channel"), arguments.get("traffic")
    defaults = JointConfig.defaults_for(arguments)
    values = defaults | (channel.with_sizes(arguments) if isinstance(channel, Trace) else arguments)
    if values.get("grant_free"):
        values = with_access_settled(arguments, values, JointConfig)
    config = JointConfig(**traffic.with_deadlines(values) if isinstance(traffic, Arrivals) else values)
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
