"""Look up the built-in baselines by name."""

from dataclasses import fields
from typing import Any

from baselines.base import Baseline
from baselines.beams.linear import Wmmse, ZeroForcing
from baselines.cells.fixed import FullPower, Reuse
from baselines.controllable.ascent import Ascent
from baselines.controllable.search import Search
from baselines.downlink.jspa import Jspa1, Jspa2
from baselines.downlink.optimal.search import Optimal
from baselines.downlink.receiver_aware import ReceiverAware
from baselines.downlink.ug_ftpc import UgFtpc
from baselines.downlink.usma1 import Usma1
from baselines.downlink.usma2 import Usma2
from baselines.grant_free.aloha import Aloha, DeadlineAloha, NomaAloha
from baselines.grant_free.central import Central
from baselines.grant_free.hopping import HoppingAloha
from baselines.greedy import Greedy
from baselines.harq.link_aware import BlockAware, FixedBackoff, LinkAware, Olla
from baselines.near_far import NearFar
from baselines.objectives.policies import FixedSplit, Swap, TimeSharing
from baselines.oma import Ofdma, Oma
from baselines.planner.policy import Planner
from baselines.ra_noma import RaNoma
from baselines.ris.align import Align
from baselines.traffic.schedulers import DeadlineIndex, Edf, ExpPf, MaxWeight, MLwdf, Pf
from baselines.uav.still import Hover, Stay
from baselines.uav.tour import Tour
from baselines.uplink.index import UplinkIndex
from noma_gym.utils import check_choice, check_names

_KINDS: dict[str, tuple[type[Baseline], str]] = {
    "usma-1": (Usma1, "The paper's swap matching, at equal power."),
    "usma-2": (Usma2, "The paper's annealed swaps, at equal power."),
    "jspa-1": (Jspa1, "The paper's joint allocation: usma-1 and power allocation, in turn."),
    "jspa-2": (Jspa2, "The paper's joint allocation: usma-2 and power allocation, in turn."),
    "ra-noma": (RaNoma, "A random feasible matching."),
    "ug-ftpc": (UgFtpc, "User grouping with fractional power control."),
    "ofdma": (Ofdma, "The paper's OFDMA: one user on each of 25 sub-channels."),
    "oma": (Oma, "One user on each of the env's own sub-channels."),
    "near-far": (NearFar, "The strongest user shares a sub-channel with the weakest."),
    "greedy": (Greedy, "Near the slot's optimum, and fast. The priority envs' zero action."),
    "optimal": (Optimal, "The certified optimum of each slot, with full buffers."),
    "swap": (Swap, "Swaps and moves judged by exact power allocation for the env's objective."),
    "fixed-split": (FixedSplit, "swap's pairs, with 80% of each sub-channel's power for the weaker user."),
    "time-sharing": (TimeSharing, "swap's pairs take turns in time: the fair orthogonal baseline."),
    "receiver-aware": (ReceiverAware, "Plans the assignment and the powers for a real receiver."),
    "pf": (Pf, "Under traffic: proportional fair."),
    "max-weight": (MaxWeight, "Under traffic: the longest queues first."),
    "m-lwdf": (MLwdf, "Under traffic: modified largest weighted delay first, with tuned exponents."),
    "exp-pf": (ExpPf, "Under traffic: the exponential rule, with tuned settings."),
    "edf": (Edf, "Under traffic: earliest deadline first."),
    "deadline-index": (DeadlineIndex, "Under traffic: the strongest heuristic scheduler."),
    "uplink-index": (UplinkIndex, "Under traffic: deadline-index, as tuned for the uplink."),
    "fixed-backoff": (FixedBackoff, "With HARQ: deadline-index, and one back-off for all."),
    "olla": (Olla, "With HARQ: deadline-index, and a tuned outer loop."),
    "link-aware": (LinkAware, "With HARQ: the strongest heuristic scheduler."),
    "block-aware": (BlockAware, "With HARQ: link-aware, for users who cancel whole blocks."),
}
# These assign no slot, so they are not among `NAMES`.
_GRANT_FREE: dict[str, tuple[type[Baseline], str]] = {
    "aloha": (Aloha, "Grant-free: slotted ALOHA at one power level."),
    "noma-aloha": (NomaAloha, "Grant-free: slotted ALOHA at a random power level."),
    "deadline-aloha": (DeadlineAloha, "Grant-free: ALOHA that adapts to deadlines, collisions and the load."),
    "hopping-aloha": (HoppingAloha, "Grant-free: the strongest heuristic rule that a device runs alone."),
    "central": (Central, "Grant-free: what a scheduler that sees every queue would lose."),
}
_CONTROLLABLE: dict[str, tuple[type[Baseline], str]] = {
    "search": (Search, "Any controllable channel: the best control that calls of its gains find."),
    "ascent": (Ascent, "Any controllable channel: gradient ascent on each slot."),
    "align": (Align, "A surface: all paths of the best link in phase."),
    "stay": (Stay, "A UAV: it stays where it starts."),
    "hover": (Hover, "A UAV: it hovers over the users' centroid."),
    "tour": (Tour, "A UAV: a planned tour of the hot spots."),
    "zf": (ZeroForcing, "Beams: zero forcing, with a greedy choice of users."),
    "wmmse": (Wmmse, "Beams: the weighted MMSE method."),
    "full-power": (FullPower, "Cells: each spreads its whole budget evenly."),
    "reuse": (Reuse, "Cells: a fixed pattern of soft frequency reuse."),
}
# It needs the episode so far, and not only the slot.
_PLANNING: dict[str, tuple[type[Baseline], str]] = {
    "planner": (Planner, "Plans for the geometric mean of the users' rates over the episode."),
}
_ALL = _KINDS | _PLANNING | _GRANT_FREE | _CONTROLLABLE
_CLASSES = {name: cls for name, (cls, _) in _ALL.items()}
SUMMARIES = {name: summary for name, (_, summary) in _ALL.items()}
NAMES = tuple(_KINDS)
"""The names of the baselines that assign a slot's sub-channels."""
ALIASES = {"jspa": "jspa-1"}


def make(name: str, seed: int | None = None, **options: Any) -> Baseline:
    """Make a baseline by name: one of `NAMES`, or one for grant-free access or a controllable channel.

    Args:
        name: the baseline's name, as `noma-gym list` prints it.
        seed: the seed of the baseline's own random numbers; None takes fresh entropy.
        **options: the baseline's options; docs/baselines.md lists them.
    """
    check_choice("the baseline's name", name, [*_CLASSES, *ALIASES])
    cls = _CLASSES[ALIASES.get(name, name)]
    check_names(name, options, [spec.name for spec in fields(cls)])
    return cls(seed=seed, **options)


def name_of(policy: object) -> str | None:
    return next((name for name, cls in _CLASSES.items() if type(policy) is cls), None)
