"""The metrics of a cell's rates, for every env with a `Slot`."""

from typing import Any

import numpy as np

from noma_gym.metrics.base import Episode, Metric, Scoring, Settings, Step
from noma_gym.simulation.radio import relaxed_bound
from noma_gym.utils import Array

_MIN_SERVED_SHARE = 1e-7  # a smaller share of a slot's sum-rate is only the GP solver's rounding
SUM_RATES = ("weighted_sum_rate", "bound_ratio")  # the rewards that are based on the weighted sum-rate
_COMPARABLE = (*SUM_RATES, "frames_lost")  # rewards that are scaled for K, or do not depend on K
OWN_WEIGHTS = "{} is rewarded with weights of its own, so its return cannot be compared with the others'."

_OFTEN_REPAIRED = 0.5  # the mean number of dropped links in a slot from which a table says so
RATE_METRICS = {
    "spectral_efficiency": Metric("bit/s/Hz", 2, axis="spectral efficiency (bit/s/Hz)"),
    "throughput_mbps": Metric("Mbit/s", 1, axis="sum-rate (Mbit/s)"),
    "geomean_rate_mbps": Metric("geomean user Mbit/s", 3),
    "p5_rate_mbps": Metric("5th pct user Mbit/s", 3),
    "jain_index": Metric("Jain's index", 3),
    "users_assigned": Metric("users assigned", 1, direction=0),
    "users_served": Metric("users served", 1),
    "users_ever_served": Metric("users served in the episode", 1),
    "repaired": Metric("links dropped by the repair", 2, direction=-1),
}


def served(rates: Array) -> Array:
    """Return an (M,) bool array of the users whose rate in a slot is more than a rounding error."""
    return rates.sum(axis=0) > _MIN_SERVED_SHARE * rates.sum()


def share(value: float, whole: float) -> float:
    """Return `value / whole`, or NaN if `whole` is not positive, as in a slot where no rate is possible."""
    return value / whole if whole > 0 else np.nan


def user_rate_metrics(mbps: Array) -> dict[str, float]:
    """Return the throughput and fairness metrics, given each user's mean rate in an episode."""
    return {
        "throughput_mbps": mbps.sum(),
        "geomean_rate_mbps": np.exp(np.log(mbps).mean()) if mbps.all() else 0.0,
        "p5_rate_mbps": np.percentile(mbps, 5),
        "jain_index": share(mbps.sum() ** 2, len(mbps) * np.square(mbps).sum()),
    }


def _mean(values: list[float]) -> float:
    """Return the mean of the values that are not NaN."""
    return share(np.nansum(values), int(np.sum(~np.isnan(values))))


class Meter:
    """Accumulates the metrics of an episode, slot by slot. A subclass adds more metrics."""

    def __init__(self, episode: Episode) -> None:
        self.episode, self.config = episode, episode.config
        self.by_slot: dict[str, list[float]] = {}  # the values of the metrics that are averaged over slots
        self._rates = np.zeros(self.config.num_users)
        self._ever_served = np.zeros(self.config.num_users, bool)

    def note(self, **values: float) -> None:
        for name, value in values.items():
            self.by_slot.setdefault(name, []).append(value)

    def add(self, step: Step) -> None:
        info, receiving = step.info, served(step.info["rates"])
        self._rates += info["rates"].sum(axis=0)
        self._ever_served |= receiving
        self.note(
            env_return=step.reward * self.config.num_slots,
            spectral_efficiency=info["spectral_efficiency"],
            users_assigned=info["assignment"].any(axis=0).sum(),
            users_served=receiving.sum(),
            repaired=info["repaired"],
        )

    def totals(self) -> dict[str, float]:
        config, means = self.config, {name: _mean(values) for name, values in self.by_slot.items()}
        mbps = self._rates / config.num_slots * config.bandwidth_hz / config.num_subchannels / 1e6
        # A weighted sum-rate is in bit/s/Hz of one sub-channel, so it grows with K for the same bit/s.
        per_band = self.episode.common.num_subchannels / config.num_subchannels
        return {
            "return": means["env_return"] * (per_band if config.reward == "weighted_sum_rate" else 1),
            **means,
            **user_rate_metrics(mbps),
            "users_ever_served": self._ever_served.sum(),
        }


def _repairs(episodes: Any) -> list[str]:
    dropped = episodes.groupby("policy", sort=False)["repaired"].mean() if "repaired" in episodes else {}
    return [
        f"The env repaired the actions of {label}: it dropped {count:.1f} links in an average slot."
        for label, count in dropped.items()
        if count >= _OFTEN_REPAIRED
    ]


def _solved_powers(settings: Settings) -> list[str]:
    """Return a note for each of the paper's matching algorithms that did not run at equal power."""
    return [
        f"The env solved the powers for {label}, so it can equal JSPA. The option power=equal scores its "
        "matching alone."
        for label, policy in settings["policies"].items()
        if policy.get("kind") in ("Usma1", "Usma2")
        and policy["env_settings"].get("power", settings["config"].get("power")) not in ("equal", "ftpc")
    ]


class CellScoring(Scoring):
    meter: type[Meter] = Meter

    def slot_of(self, env: Any) -> Any:
        return env.unwrapped.slot

    def measure(self, episode: Episode) -> dict[str, float]:
        meter = self.meter(episode)
        for step in episode.steps:
            meter.add(step)
        return meter.totals()

    def metrics(self, config: dict[str, Any]) -> dict[str, Metric]:
        return super().metrics(config) | RATE_METRICS

    def heading(self, config: dict[str, Any]) -> str:
        return f"{self.sizes(config)}, {self.caps(config)}, {config['num_slots']} slots"

    def sizes(self, config: dict[str, Any]) -> str:
        return f"{config['num_users']} users, {config['num_subchannels']} sub-channels"

    def caps(self, config: dict[str, Any]) -> str:
        return f"d_f = {config['max_users_per_subchannel']}, d_v = {config['max_subchannels_per_user']}"

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        config = settings["config"]
        scaled = [
            f"The return of {label} is scaled to {config['num_subchannels']} sub-channels."
            for label in with_other("num_subchannels", settings)
            if config["reward"] == "weighted_sum_rate"
        ]
        return [*scaled, *_repairs(episodes), *_solved_powers(settings)]

    def caveats(self, settings: Settings, episodes: Any) -> list[str]:
        config = settings["config"]
        unscaled = [
            f"{label} runs on {own['num_subchannels']} sub-channels, not {config['num_subchannels']}, and "
            "its return is not scaled for that. Rates are in bit/s/Hz of one sub-channel, so the return is "
            "comparable only if the reward allows for their number."
            for label, own in with_other("num_subchannels", settings).items()
            if config["reward"] not in _COMPARABLE
        ]
        reward = (
            config.get("objective", SUM_RATES[0]) if config["reward"] == "objective" else config["reward"]
        )
        is_weighted = reward in SUM_RATES
        return unscaled + [
            OWN_WEIGHTS.format(label)
            for label, own in with_other("weights", settings).items()
            if is_weighted and "reward" not in own
        ]

    def by_user(self, step: Step, config: Any) -> dict[str, Any]:
        info, rate = step.info, step.info["rates"].sum(axis=0)
        return {
            "user": np.arange(config.num_users),
            "reward": step.reward,
            "weight": step.slot.weights,
            **self.gain_column(step),
            "subchannels": info["assignment"].sum(axis=0),
            "power_w": info["power_w"].sum(axis=0),
            "rate": rate,
            "rate_mbps": rate * config.bandwidth_hz / config.num_subchannels / 1e6,
            **self.further_columns(step),
        }

    def gains(self, step: Step) -> Array:
        """Return the (K, M) gains, divided by the noise, on which the slot was scheduled."""
        return step.slot.gains

    def gain_column(self, step: Step) -> dict[str, Array]:
        return {"gain": self.gains(step).mean(axis=0)}

    def further_columns(self, step: Step) -> dict[str, Array]:
        """Return the arrays of `info` that have an entry for each user."""
        by_user = step.info["rates"].shape[1:]
        return {name: value for name, value in step.info.items() if np.shape(value) == by_user}

    def by_slot(self, step: Step) -> dict[str, Any]:
        info, links = step.info, np.nonzero(step.info["assignment"])
        return {
            "reward": step.reward,
            **{name: info[name].item() for name in ("weighted_sum_rate", "spectral_efficiency", "repaired")},
            **self.yardsticks(step),
            "users_served": int(served(info["rates"]).sum()),
            "decision_ms": 1e3 * step.seconds,
            **self.decision(step),
            "subchannel": links[0].tolist(),
            "user": links[1].tolist(),
            "weight": step.slot.weights[links[1]].tolist(),
            "gain": self.gains(step)[links].tolist(),
            "power_w": info["power_w"][links].tolist(),
            "rate": info["rates"][links].tolist(),
        }

    def decision(self, step: Step) -> dict[str, Any]:
        """Return the entries of a row of `by_slot` that describe the action, apart from the links."""
        return {}

    def yardsticks(self, step: Step) -> dict[str, Any]:
        """Return the reference values that a row of `by_slot` shows beside its rates."""
        return {"relaxed_bound": relaxed_bound(step.slot)}

    def glance(self, row: dict[str, Any]) -> dict[str, Any]:
        return {name: row[name] for name in ("relaxed_bound", "spectral_efficiency", "users_served")}


def with_other(name: str, settings: Settings) -> dict[str, dict[str, Any]]:
    """Return the env settings of each policy that runs with a different value of the argument `name`."""
    common = settings["config"].get(name)
    own = {label: policy["env_settings"] for label, policy in settings["policies"].items()}
    return {label: values for label, values in own.items() if values.get(name, common) != common}
