"""The arguments of NOMA-Steered-v0."""

import copy
from dataclasses import dataclass
from typing import Any

from noma_gym.config import argument
from noma_gym.scenarios.steered.model import SlidingAntenna
from noma_gym.steering import SharedBudgetArguments, check_methods, check_product
from noma_gym.support import MAX_SUBCHANNELS, MAX_USERS

MAX_LINKS = 500_000


@dataclass(frozen=True, eq=False)
class SteeredArguments(SharedBudgetArguments):
    channel: Any = argument(None, "Your own steered model (module:attribute).")
    num_users: int = argument(6, "Users, M.", 1, MAX_USERS)
    num_subchannels: int = argument(2, "Sub-channels, K.", 1, MAX_SUBCHANNELS)
    power_dbm: float = argument(10.0, "The base station's budget, P.", -200, 200)
    bandwidth_hz: float = argument(2e6, "Bandwidth of all sub-channels together.", 1, 1e12)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_product(MAX_LINKS, num_subchannels=self.num_subchannels, num_users=self.num_users)
        if self.channel is not None:
            check_methods(self.channel)
        if hasattr(self.channel, "powers") and (self.quota < self.num_subchannels or not self.goal.is_plain):
            raise ValueError(
                "a model with powers() has each sub-channel solved alone, "
                "so objective, min_rate_mbps and max_subchannels_per_user cannot hold"
            )

    def make_model(self) -> Any:
        return SlidingAntenna() if self.channel is None else copy.deepcopy(self.channel)
