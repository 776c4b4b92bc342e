"""Under an objective, each slot is scored by its value, its outage and its share of the optimum."""

from dataclasses import replace
from typing import Any

from noma_gym.metrics.base import Metric, Settings, Step
from noma_gym.metrics.rates import OWN_WEIGHTS, CellScoring, Meter, share, with_other

_TITLES = {
    "weighted_sum_rate": ("weighted sum-rate", "weighted sum-rate of a slot"),
    "max_min": ("least Mbit/s", "least user's rate (Mbit/s)"),
    "energy_efficiency": ("Mbit/J", "energy efficiency (Mbit/J)"),
    "min_power": ("dB saved", "power saved (dB of the budget)"),
}
_OUTAGE = (
    "A slot is in outage if any user misses its minimum or, under max_min, is not scheduled. Its reward is "
    "minus the mean shortfall, and it counts as 0 in the objective's column."
)
_SHARES = "The share is of the slots in which the optimum has no outage. A policy's outage counts as 0%."
_OBJECTIVE_METHODS = ("optimal", "fixed_split", "time_sharing")  # power methods that follow the objective
_NO_GAIN = (
    "With no minimum rate and {}, the optimum gives each sub-channel to one user, so NOMA's optimum is OMA's."
)


def _name(config: dict[str, Any]) -> str:
    return config.get("objective", "weighted_sum_rate")


def _minimums(config: dict[str, Any]) -> list[float]:
    given = config.get("min_rate_mbps", 0.0)
    return given if isinstance(given, list) else [given]


class ObjectiveMeter(Meter):
    def add(self, step: Step) -> None:
        super().add(step)
        info, config, common = step.info, self.config, self.episode.common
        earned = max(info["objective"], 0.0)
        # A weighted sum-rate is in bit/s/Hz of one sub-channel, so it is scaled for K. A shortfall is not.
        ratio = common.num_subchannels / config.num_subchannels
        scale = ratio if config.objective == "weighted_sum_rate" else 1
        self.note(
            objective=earned * scale,
            outage_percent=100.0 * info["shortfall"].any(),
            radiated_w=info["power_w"].sum(),
            scaled_return=(step.reward + (scale - 1) * earned) * config.num_slots,
        )
        if self.episode.optimum:  # a scheme's own tighter limits d_f and d_v do not lower the optimum
            caps = ("max_users_per_subchannel", "max_subchannels_per_user")
            slot = replace(step.slot, **{name: getattr(common, name) for name in caps if ratio == 1})
            self.note(optimal_share=share(earned, self.episode.optimum(slot)))

    def totals(self) -> dict[str, float]:
        totals = super().totals()
        scaled = totals.pop("scaled_return")
        if self.config.reward == "objective":
            totals["return"] = scaled
        if self.episode.optimum:
            totals["slots_with_optimum"] = sum(value >= 0 for value in self.by_slot["optimal_share"])
        return totals


class ObjectiveScoring(CellScoring):
    meter = ObjectiveMeter
    tables: tuple[tuple[str, ...], ...] = (
        ("return", "return_diff", "zero_action_return", "objective", "optimal_share"),
        ("outage_percent", "outage_percent_diff", "radiated_w", "throughput_mbps"),
        ("p5_rate_mbps", "jain_index", "users_served", "decision_ms"),
    )
    paired = ("return", "outage_percent")
    panels = ("objective", "outage_percent", "throughput_mbps", "radiated_w")

    def metrics(self, config: dict[str, Any]) -> dict[str, Metric]:
        title, axis = _TITLES[_name(config)]
        return super().metrics(config) | {
            "objective": Metric(title, axis=axis),
            "outage_percent": Metric(
                "% outage", 1, percent=True, axis="% of slots in outage", note=_OUTAGE, direction=-1
            ),
            "radiated_w": Metric("radiated W", axis="radiated power (W)", direction=-1),
            "optimal_share": Metric("% of optimum", 2, 100, "slots_with_optimum", note=_SHARES),
        }

    def heading(self, config: dict[str, Any]) -> str:
        low, high = min(_minimums(config)), max(_minimums(config))
        rates = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        return f"{super().heading(config)}; {_name(config)}" + f", at least {rates} Mbit/s" * (high > 0)

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        config, found = settings["config"], super().notes(settings, episodes)
        for label, policy in settings["policies"].items():
            if (method := policy["env_settings"].get("power", config["power"])) not in _OBJECTIVE_METHODS:
                found.append(f"The power method of {label}, {method}, ignores the objective.")
        if _name(config) == "weighted_sum_rate" and config["reward"] == "objective":
            found += [
                f"The weighted sum-rate of {label} is scaled to {config['num_subchannels']} sub-channels."
                for label in with_other("num_subchannels", settings)
            ]
        if not any(_minimums(config)):
            if _name(config) == "energy_efficiency":
                found.append(_NO_GAIN.format("the plain sum-rate"))
            elif _name(config) == "weighted_sum_rate" and config["weights"] == "equal":
                found.append(_NO_GAIN.format("equal weights"))
        return found

    def caveats(self, settings: Settings, episodes: Any) -> list[str]:
        config = settings["config"]
        if config["reward"] != "objective":
            return super().caveats(settings, episodes)
        return [
            OWN_WEIGHTS.format(label)
            for label in with_other("weights", settings)
            if _name(config) == "weighted_sum_rate"
        ]

    def yardsticks(self, step: Step) -> dict[str, float]:
        return {"objective": step.info["objective"].item()}

    def glance(self, row: dict[str, Any]) -> dict[str, Any]:
        return {name: row[name] for name in ("objective", "spectral_efficiency", "users_served")}
