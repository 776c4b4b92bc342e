"""The loss and delay of an episode's frames.

Only the frames that are due within the episode count. Their number depends only on the seed, and each is
delivered or lost by the end of the episode. So a policy cannot hide a loss by leaving a frame pending, or
lower its loss ratio by delivering later frames early.
"""

from collections import deque
from typing import Any

import numpy as np

from noma_gym.metrics.base import Episode, Metric, Settings, Step
from noma_gym.metrics.rates import CellScoring, Meter
from noma_gym.simulation.traffic import Flows

_MAX_SATISFIED_LOSS = (
    0.01  # the largest share of its frames that a satisfied user loses, as in 3GPP TR 38.838
)
ENOUGH_FRAMES = round(1 / _MAX_SATISFIED_LOSS)  # with fewer frames, a single lost frame exceeds that share

_POOLED = "Loss is pooled over the frames due in all episodes."
_DELAY = "A lost frame's delay is its deadline."
_METRICS = {
    "loss_percent": Metric(
        "% of frames lost", 2, over="frames_due", percent=True, note=_POOLED, direction=-1
    ),
    "worst_user_loss_percent": Metric(
        "worst user's % lost", 1, over="frames_due", percent=True, direction=-1
    ),
    "satisfied_percent": Metric("% of users satisfied", 1, over="users_with_frames", percent=True),
    "p95_delay_ms": Metric(
        "95th pct delay ms",
        1,
        over="frames_due",
        axis="95th percentile of delay (ms)",
        note=_DELAY,
        direction=-1,
    ),
    "goodput_mbps": Metric("goodput Mbit/s", 1, axis="goodput (Mbit/s)"),
    "return": Metric("return", 1),
}


def too_few_frames(episodes: Any) -> bool:
    """Return whether a user in some episode had frames, but too few to estimate `satisfied_percent`."""
    fewest = episodes.get("fewest_frames_due")  # the results of release 0.2.0 lack it
    return fewest is not None and bool((fewest < ENOUGH_FRAMES).any())


class FrameMeter(Meter):
    def __init__(self, episode: Episode) -> None:
        super().__init__(episode)
        self._deadlines, self._slot = self.config.deadline_slots, 0
        self._arrivals: list[deque[int]] = [deque() for _ in range(self.config.num_users)]
        self._due, self._lost = np.zeros((2, self.config.num_users), np.int64)
        self._delays: list[int] = []  # in slots; a lost frame's delay is its deadline
        self._bits = 0.0

    def add(self, step: Step) -> None:
        super().add(step)
        info = step.info
        arrived, ended = info["frames_arrived"], info["frames_delivered"] + info["frames_lost"]
        for j in np.flatnonzero(arrived + ended).tolist():
            self._arrivals[j].extend([self._slot] * arrived[j])
            for _ in range(ended[j]):
                arrival = self._arrivals[j].popleft()
                if arrival + self._deadlines[j] <= self.config.num_slots:
                    self._due[j] += 1
                    self._delays.append(self._slot - arrival + 1)
        self._lost += info["frames_lost"]
        self._bits += info["delivered_bits"].sum()
        self._slot += 1

    def totals(self) -> dict[str, float]:
        """Return the episode's metrics. If no frame was due, those that describe the due frames are NaN."""
        slot_s, active = self.config.slot_duration_s, self._due > 0
        due, lost = self._due[active], self._lost[active]
        return {
            "loss_percent": 100 * lost.sum() / due.sum() if due.size else np.nan,
            "worst_user_loss_percent": 100 * (lost / due).max() if due.size else np.nan,
            "p95_delay_ms": 1e3 * slot_s * np.percentile(self._delays, 95) if due.size else np.nan,
            "goodput_mbps": self._bits / (self.config.num_slots * slot_s) / 1e6,
            "satisfied_percent": 100 * np.mean(lost / due <= _MAX_SATISFIED_LOSS) if due.size else np.nan,
            "frames_due": due.sum(),
            "frames_pending": sum(map(len, self._arrivals)),
            "users_with_frames": due.size,
            "fewest_frames_due": due.min() if due.size else np.nan,
        } | super().totals()


class FrameScoring(CellScoring):
    meter: type[Meter] = FrameMeter
    tables: tuple[tuple[str, ...], ...] = (
        ("loss_percent", "loss_percent_diff", "zero_action_loss_percent", "satisfied_percent"),
        ("worst_user_loss_percent", "worst_user_loss_percent_diff", "p95_delay_ms"),
        ("goodput_mbps", "return", "users_served", "decision_ms"),
    )
    paired = ("return", "loss_percent", "worst_user_loss_percent")
    panels = ("loss_percent", "worst_user_loss_percent", "p95_delay_ms", "goodput_mbps")

    def metrics(self, config: dict[str, Any]) -> dict[str, Metric]:
        return super().metrics(config) | _METRICS

    def withheld(self, episodes: Any) -> list[str]:
        return ["satisfied_percent"] if too_few_frames(episodes) else []

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        found = super().notes(settings, episodes)
        if too_few_frames(episodes):
            found.append(
                f"Satisfied users are not shown: each needs {ENOUGH_FRAMES} frames an episode, "
                f"and one had {episodes['fewest_frames_due'].min():.0f}."
            )
        return found

    def caveats(self, settings: Settings, episodes: Any) -> list[str]:
        config, found = settings["config"], super().caveats(settings, episodes)
        slot_ms, deadline_ms = 1e3 * config["slot_duration_s"], np.max(config["deadline_ms"])
        advice = (
            f"an episode lasts {config['num_slots'] * slot_ms:g} ms, and a deadline up to "
            f"{deadline_ms:g} ms. Raise num_slots."
        )
        if not episodes["frames_due"].any():
            found.append(f"No frame was due, so loss and delay are NaN: {advice}")
        elif deadline_ms / slot_ms + 1e-9 >= config["num_slots"] + 1:
            found.append(f"Loss and delay leave out the users whose frames are never due: {advice}")
        return found

    def by_user(self, step: Step, config: Any) -> dict[str, Any]:
        queues = step.slot.state.queues
        return super().by_user(step, config) | {f"queue_{name}": queues[name] for name in queues.dtype.names}

    def by_slot(self, step: Step) -> dict[str, Any]:
        return super().by_slot(step) | {name: step.info[name].tolist() for name in Flows._fields}

    def glance(self, row: dict[str, Any]) -> dict[str, Any]:
        names = ("frames_arrived", "frames_delivered", "frames_lost", "queued_bits")
        return {name: round(sum(row[name])) for name in names}
