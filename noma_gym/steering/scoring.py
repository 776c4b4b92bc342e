"""What is measured on an episode of a steered channel."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.scoring import CellScoring, Meter, Metric, Settings, Step, served, share
from noma_gym.support import Array

_SHARES = "Each policy's share is of the slots that it met, under its own weights."


class Posed(NamedTuple):
    """What is known of a slot before its control."""

    weights: Array
    bound: float  # on the weighted sum-rate; NaN if the model has none


class SteeredMeter(Meter):
    def add(self, step: Step) -> None:
        super().add(step)
        if "shortfall" in step.info:
            self.note(outage_percent=100.0 * step.info["shortfall"].any())
        if not np.isnan(step.slot.bound):
            self.note(bound_share=share(step.info["weighted_sum_rate"], step.slot.bound))


class SteeredScoring(CellScoring):
    """The weights follow each policy's own past, so the users' rates rank policies better than the return."""

    meter = SteeredMeter
    tables: tuple[tuple[str, ...], ...] = (
        ("geomean_rate_mbps", "geomean_rate_mbps_diff", "p5_rate_mbps", "throughput_mbps"),
        ("return", "return_diff", "bound_share", "outage_percent", "users_served", "decision_ms"),
    )
    paired = ("return", "geomean_rate_mbps")
    panels = ("geomean_rate_mbps", "p5_rate_mbps", "throughput_mbps", "return")

    def slot_of(self, env: Any) -> Posed:
        preview = env.unwrapped.preview
        has_bound = hasattr(preview.channel, "bound") and preview.config.goal.is_plain
        return Posed(preview.weights, preview.channel.bound(preview.weights) if has_bound else np.nan)

    def metrics(self, config: dict[str, Any]) -> dict[str, Metric]:
        return super().metrics(config) | {
            "return": Metric("return", 2),
            "outage_percent": Metric("% of slots in outage", 1, percent=True),
            "throughput_mbps": Metric("Mbit/s", 2, axis="sum-rate (Mbit/s)"),
            "bound_share": Metric("% of bound", 1, 100, note=_SHARES),
        }

    def heading(self, config: dict[str, Any]) -> str:
        return (
            f"{self.sizes(config)}, d_f = {config['max_users_per_subchannel']}, {config['num_slots']} slots"
        )

    def sizes(self, config: dict[str, Any]) -> str:
        return f"{config['num_users']} users, {config['num_subchannels']} sub-channels"

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        config, found = settings["config"], super().notes(settings, episodes)
        if config["reward"] != "objective" or "objective" not in config:
            return found
        return [
            *found,
            f"The return is the sum of each slot's {config['objective']}, or of its penalty for an outage.",
        ]

    def by_user(self, step: Step, config: Any) -> dict[str, Any]:
        info, rate = step.info, step.info["rates"].sum(axis=0)
        return {
            "user": np.arange(config.num_users),
            "reward": step.reward,
            "weight": step.slot.weights,
            "best_gain": info["gains"].max(axis=0),
            "subchannels": info["assignment"].sum(axis=0),
            "power_w": info["power_w"].sum(axis=0),
            "rate": rate,
            "rate_mbps": rate * config.bandwidth_hz / config.num_subchannels / 1e6,
        }

    def by_slot(self, step: Step) -> dict[str, Any]:
        info, links = step.info, np.nonzero(step.info["assignment"])
        return {
            "reward": step.reward,
            **{name: info[name].item() for name in ("weighted_sum_rate", "spectral_efficiency", "repaired")},
            "bound": None if np.isnan(step.slot.bound) else step.slot.bound,
            "users_served": int(served(info["rates"]).sum()),
            "decision_ms": 1e3 * step.seconds,
            "control": info["control"].tolist(),
            "subchannel": links[0].tolist(),
            "user": links[1].tolist(),
            "weight": step.slot.weights[links[1]].tolist(),
            "gain": info["gains"][links].tolist(),
            "power_w": info["power_w"][links].tolist(),
            "rate": info["rates"][links].tolist(),
        }

    def glance(self, row: dict[str, Any]) -> dict[str, Any]:
        return {name: row[name] for name in ("spectral_efficiency", "users_served")}


def plays(settings: Settings, *kinds: str) -> list[str]:
    """The labels of a comparison's policies that are of those classes of baseline."""
    return [label for label, policy in settings["policies"].items() if policy.get("kind") in kinds]
