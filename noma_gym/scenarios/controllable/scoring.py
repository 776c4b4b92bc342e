"""The metrics of an episode of a controllable channel."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.metrics import CellScoring, Meter, Metric, Settings, Step, share
from noma_gym.scenarios.controllable.checks import OVER_BUDGET
from noma_gym.scenarios.controllable.kernels import exceeds_budget
from noma_gym.utils import Array

_SHARES = "Each policy's share is measured on the slots of its own episodes, under its own weights."
_BOUND_TOLERANCE = 1e-6
_MODEL_FAULTS = {  # an episode has such a metric only if the fault occurred in it
    "over_budget": OVER_BUDGET,
    "over_bound": "The weighted sum-rate exceeds channel.bound(), which is therefore no bound.",
}


class SlotStart(NamedTuple):
    """What is known about a slot before its control is chosen."""

    weights: Array
    bound: float  # the upper bound on the weighted sum-rate; NaN if the model has none


class ControllableMeter(Meter):
    def add(self, step: Step) -> None:
        super().add(step)
        info, config, bound = step.info, self.config, step.slot.bound
        if "shortfall" in info:
            self.note(outage_percent=100.0 * info["shortfall"].any())
        if not np.isnan(bound):
            self.note(bound_share=share(info["weighted_sum_rate"], bound))
        if config.has_own_model:
            if exceeds_budget(info["power_w"].sum(axis=1), config.sharing.num_budgets, config.power_w):
                self.note(over_budget=1.0)
            if info["weighted_sum_rate"] > bound * (1 + _BOUND_TOLERANCE):
                self.note(over_bound=1.0)


class ControllableScoring(CellScoring):
    """The metrics and tables of controllable channels.

    The weights depend on each policy's own past, so the users' rates rank policies better than the return.
    """

    meter = ControllableMeter
    tables: tuple[tuple[str, ...], ...] = (
        ("geomean_rate_mbps", "geomean_rate_mbps_diff", "p5_rate_mbps", "throughput_mbps"),
        ("return", "return_diff", "bound_share", "outage_percent", "users_served", "decision_ms"),
    )
    paired = ("return", "geomean_rate_mbps")
    panels = ("geomean_rate_mbps", "p5_rate_mbps", "throughput_mbps", "return")

    def slot_of(self, env: Any) -> SlotStart:
        preview = env.unwrapped.preview
        return SlotStart(
            preview.weights, env.unwrapped.true_bound() if preview.config.scores_bound else np.nan
        )

    def metrics(self, config: dict[str, Any]) -> dict[str, Metric]:
        return super().metrics(config) | {
            "return": Metric("return", 2),
            "outage_percent": Metric("% of slots in outage", 1, percent=True, direction=-1),
            "throughput_mbps": Metric("Mbit/s", 2, axis="sum-rate (Mbit/s)"),
            "bound_share": Metric("% of bound", 1, 100, note=_SHARES),
        }

    def caps(self, config: dict[str, Any]) -> str:
        return f"d_f = {config['max_users_per_subchannel']}"

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        config, found = settings["config"], super().notes(settings, episodes)
        if config["reward"] != "objective" or "objective" not in config:
            return found
        return [
            *found,
            f"The return is the sum of each slot's {config['objective']}, or of its penalty for an outage.",
        ]

    def caveats(self, settings: Settings, episodes: Any) -> list[str]:
        return super().caveats(settings, episodes) + [
            f"{text} This happened with {', '.join(episodes['policy'][episodes[fault] > 0].unique())}."
            for fault, text in _MODEL_FAULTS.items()
            if fault in episodes
        ]

    def gains(self, step: Step) -> Array:
        return step.info["gains"]

    def gain_column(self, step: Step) -> dict[str, Array]:
        return {"best_gain": self.gains(step).max(axis=0)}

    def further_columns(self, step: Step) -> dict[str, Array]:
        return {}

    def decision(self, step: Step) -> dict[str, Any]:
        return {"control": step.info["control"].tolist()}

    def yardsticks(self, step: Step) -> dict[str, Any]:
        return {"bound": None if np.isnan(step.slot.bound) else step.slot.bound}

    def glance(self, row: dict[str, Any]) -> dict[str, Any]:
        return {name: row[name] for name in ("spectral_efficiency", "users_served")}


def labels_of_kind(settings: Settings, *kinds: str) -> list[str]:
    """Return the labels of a comparison's policies whose baseline class is named in `kinds`."""
    return [label for label, policy in settings["policies"].items() if policy.get("kind") in kinds]
