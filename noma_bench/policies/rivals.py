"""The baselines that a policy is measured against in each kind of env, unless the user names others."""

from typing import NamedTuple

from noma_gym.config import Config


class Rivals(NamedTuple):
    reference: str  # of a comparison: the textbook's method
    in_training: tuple[str, ...]  # the first is the one to pass


def rivals_of(config: Config) -> Rivals:
    uplink = config.direction != "downlink"
    if config.grant_free:
        return Rivals("noma-aloha", ("deadline-aloha", "noma-aloha"))
    if config.has_harq:
        return Rivals("m-lwdf", ("link-aware", "olla", "deadline-index"))
    if config.has_traffic:
        return Rivals("m-lwdf", ("uplink-index" if uplink else "deadline-index", "exp-pf", "m-lwdf"))
    if uplink:
        return Rivals("greedy", ("greedy", "oma", "ra-noma"))
    return Rivals("jspa-1", ("jspa-1", "greedy", "ra-noma"))
