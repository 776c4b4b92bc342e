"""The arguments of NOMA-Steered-v0."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from noma_gym.scenarios.controllable import (
    SharedBudgetConfig,
    Sharing,
    check_methods,
    check_product,
    sharing_of,
)
from noma_gym.scenarios.steered.model import SlidingAntenna
from noma_gym.simulation.config import Values, argument
from noma_gym.utils import MAX_SUBCHANNELS, MAX_USERS, warn_idle

MAX_LINKS = 500_000


@dataclass(frozen=True, eq=False)
class SteeredConfig(SharedBudgetConfig):
    channel: Any = argument(None, "Your own channel model (module:attribute).")
    num_users: int = argument(6, "The number of users, M.", 1, MAX_USERS)
    num_subchannels: int = argument(2, "The number of sub-channels, K.", 1, MAX_SUBCHANNELS)
    power_dbm: float = argument(10.0, "The base station's power budget, P.", -200, 200)
    bandwidth_hz: float = argument(2e6, "Bandwidth of all sub-channels together.", 1, 1e12)

    @classmethod
    def converted(cls, values: Values) -> Values:
        values = super().converted(values)
        if values["channel"] is not None:
            check_methods(values["channel"])
        return values | ({"num_subchannels": 1} if sharing_of(values["channel"]).uses_whole_band else {})

    def __post_init__(self) -> None:
        super().__post_init__()
        num_rows, num_budgets = self.shape[0], self.sharing.num_budgets
        sizes = {"num_subchannels": self.num_subchannels, "num_users": self.num_users}
        if num_rows > self.num_subchannels:
            sizes["rows_per_subchannel"] = self.sharing.rows_per_subchannel
        check_product(MAX_LINKS, **sizes)
        if num_rows % num_budgets:
            raise ValueError(f"channel.num_budgets must divide the {num_rows} rows; got {num_budgets}")
        if num_budgets > 1 and not hasattr(self.channel, "powers"):
            raise ValueError("a model with num_budgets above 1 needs powers(), which gives each row's watts")
        if self.fixes_powers and self.quota < num_rows:
            raise ValueError(
                "a model with powers() has each row solved alone, so max_subchannels_per_user cannot hold"
            )

    @classmethod
    def make(cls, **arguments: Any) -> Self:
        config, given = super().make(**arguments), arguments.get("num_subchannels", cls.num_subchannels)
        if given not in (config.num_subchannels, cls.num_subchannels):
            warn_idle("num_subchannels", given, "has no effect, since all rows of the model share one band")
        return config

    @property
    def has_own_model(self) -> bool:
        return self.channel is not None

    @property
    def fixes_powers(self) -> bool:
        return hasattr(self.channel, "powers")

    @property
    def uses_estimate(self) -> bool:
        return callable(getattr(self.channel, "estimate", None))

    @cached_property
    def sharing(self) -> Sharing:
        return sharing_of(self.channel)  # not from make_model(), since copying a model may be slow

    def make_model(self) -> Any:
        return SlidingAntenna() if self.channel is None else copy.deepcopy(self.channel)
