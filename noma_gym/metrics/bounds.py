"""With full buffers, each slot's weighted sum-rate is scored against its bound and its optimum."""

from typing import Any

import numpy as np

from noma_gym.metrics.base import Metric, Settings, Step
from noma_gym.metrics.rates import SUM_RATES, CellScoring, Meter, share
from noma_gym.simulation.radio import relaxed_bound

_SHARES = "Each policy's shares are of the slots that it met, under its own weights and settings."
_REAL_LINKS = ("cqi", "nr")


class BoundMeter(Meter):
    def add(self, step: Step) -> None:
        super().add(step)
        earned = step.info["weighted_sum_rate"]
        self.note(bound_share=share(earned, relaxed_bound(step.slot)))
        if self.episode.optimum:
            self.note(optimal_share=share(earned, self.episode.optimum(step.slot)))

    def totals(self) -> dict[str, float]:
        counted = np.sum(~np.isnan(self.by_slot["bound_share"]))
        return super().totals() | {"slots_with_bound": counted}


class FullBufferScoring(CellScoring):
    meter = BoundMeter
    paired = ("return", "geomean_rate_mbps")
    tables: tuple[tuple[str, ...], ...] = (
        ("return", "return_diff", "zero_action_return", "bound_share", "optimal_share"),
        ("spectral_efficiency", "throughput_mbps", "geomean_rate_mbps", "p5_rate_mbps"),
        ("jain_index", "users_assigned", "users_served", "decision_ms"),
    )
    panels = ("return", "spectral_efficiency", "p5_rate_mbps", "jain_index")

    def metrics(self, config: dict[str, Any]) -> dict[str, Metric]:
        is_real = config.get("sic_residual") or config.get("snr_gap_db") or config.get("link") in _REAL_LINKS
        whose = "ideal receiver's " * bool(is_real) + "weighted sum-rate " * (
            config["reward"] not in SUM_RATES
        )
        titles = {"bound_share": f"{whose or 'relaxed '}bound", "optimal_share": f"{whose}optimum"}
        return super().metrics(config) | {
            name: Metric(f"% of {title}", 2, 100, "slots_with_bound", note=_SHARES)
            for name, title in titles.items()
        }

    def caveats(self, settings: Settings, episodes: Any) -> list[str]:
        found, reward = super().caveats(settings, episodes), settings["config"]["reward"]
        optimal = any(policy["kind"] == "Optimal" for policy in settings["policies"].values())
        if reward not in SUM_RATES and (optimal or "optimal_share" in episodes):
            found.append(
                "`optimal` and the share of the optimum mean the weighted sum-rate. They are not the optimum "
                f"of reward={reward['name'] if isinstance(reward, dict) else reward}."
            )
        return found
