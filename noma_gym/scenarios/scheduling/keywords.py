"""The keywords that select a scenario, and those that only some scenarios have.

This is the one place that tells these scenarios apart.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from noma_gym.simulation.config import differs
from noma_gym.solvers.objectives import WEAK_SHARE
from noma_gym.solvers.power import FTPC_DECAY, PATHLOSS_ALPHA, TARGET_SNR_DB
from noma_gym.utils import check_choice, check_flag


class Keyword(NamedTuple):
    """A keyword that every scheduling id accepts, though only some scenarios have it in their config."""

    default: Any  # every scenario accepts this value
    # The error text for any other value, in a scenario without this keyword. Empty text means a warning.
    refusal: str = ""


_DOWNLINK, _UPLINK = "is for direction='downlink' alone", "is for direction='uplink' alone"
_GOAL = "needs the downlink with full buffers, so it takes neither direction='uplink' nor traffic"
_TRAFFIC = "needs a model of traffic, such as NOMA-Traffic-v0's"
_HARQ = "needs feedback_slots, as in NOMA-HARQ-v1"
_GRANT_FREE = "needs grant-free access, as in NOMA-GrantFree-v0"

KEYWORDS = {
    "power_dbm": Keyword(46.0, f"{_DOWNLINK}; each user's budget is user_power_dbm"),
    "ftpc_decay": Keyword(FTPC_DECAY, _DOWNLINK),
    "weak_share": Keyword(WEAK_SHARE),
    "objective": Keyword("weighted_sum_rate", _GOAL),
    "min_rate_mbps": Keyword(0.0, _GOAL),
    "amplifier_efficiency": Keyword(0.3),
    "circuit_power_w": Keyword(5.0),
    "traffic": Keyword(None),
    "traffic_mbps": Keyword(8.0, _TRAFFIC),
    "deadline_ms": Keyword(10.0, _TRAFFIC),
    "frames_per_s": Keyword(60.0, _TRAFFIC),
    "user_power_dbm": Keyword(23.0, _UPLINK),
    "decoding": Keyword("weight", _UPLINK),
    "target_snr_db": Keyword(TARGET_SNR_DB, _UPLINK),
    "pathloss_alpha": Keyword(PATHLOSS_ALPHA, _UPLINK),
    "feedback_slots": Keyword(None, "is for the scheduled envs, and means nothing with grant-free access"),
    "combining": Keyword(True, _HARQ),
    "link_adaptation": Keyword(None, _HARQ),
    "cancellation": Keyword("layer", _HARQ),
    "grant_free": Keyword(False),
    "num_levels": Keyword(3, _GRANT_FREE),
    "min_sinr": Keyword(3.0, _GRANT_FREE),
    "level_margin_db": Keyword(1.0, _GRANT_FREE),
}


def sets_a_goal(arguments: Mapping[str, Any]) -> bool:
    """Return whether the arguments, which are not checked yet, set another objective or a minimum rate."""
    return any(
        differs(arguments[name], KEYWORDS[name].default)
        for name in ("objective", "min_rate_mbps")
        if name in arguments
    )


def select_scenario(arguments: Mapping[str, Any]) -> str:
    """Return the name of the scenario that the keywords mean."""
    direction = check_choice("direction", arguments.get("direction", "downlink"), ("downlink", "uplink"))
    has_traffic = arguments.get("traffic") is not None
    if check_flag("grant_free", arguments.get("grant_free", False)):
        return "grant_free"
    if arguments.get("feedback_slots") is not None:
        return "harq"
    if direction == "uplink":
        return "uplink_traffic" if has_traffic else "uplink"
    if has_traffic:
        return "traffic"
    return (
        "objectives" if sets_a_goal(arguments) or str(arguments.get("reward")) == "objective" else "downlink"
    )
