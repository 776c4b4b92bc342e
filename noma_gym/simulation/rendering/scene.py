"""The content of a rendered frame, as a picture and as text."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from noma_gym.model import State
from noma_gym.simulation.config import Config
from noma_gym.simulation.rendering.panels import draw_cell, draw_power, draw_queues, draw_rates, user_colours
from noma_gym.utils import Array

Panel = Callable[[Any, Any, Array], None]


@dataclass(frozen=True)
class Scene:
    """The slot that just ended, and the state that it led to."""

    config: Config
    state: State
    positions_m: Array | None  # (M, 2), if the channel has any
    info: dict[str, Any]
    has_blocks: ClassVar[bool] = False  # a transmission is decoded, or fails, as a whole

    @property
    def power_w(self) -> Array:
        return self.info["power_w"]

    @property
    def rates(self) -> Array:
        return self.info["rates"]

    @property
    def failed(self) -> Array:
        """An (M,) bool array of the users whose transport block was not decoded."""
        return (self.power_w.sum(axis=0) > 0) & (self.rates.sum(axis=0) == 0) & self.has_blocks

    @property
    def title(self) -> str:
        served = np.count_nonzero(self.rates.any(axis=0))
        title = (
            f"slot {self.state.slots_played}/{self.config.num_slots}: "
            f"{self.rates.sum() / self.config.num_subchannels:.1f} bit/s/Hz, "
            f"{served} of {self.config.num_users} users served"
        )
        if not self.config.has_traffic:
            return title
        delivered, lost = self.info["frames_delivered"].sum(), self.info["frames_lost"].sum()
        blocks = f"; blocks failed: {self.failed.sum()}" if self.has_blocks else ""
        return f"{title}; frames: {delivered} delivered, {lost} lost{blocks}"

    @property
    def average_mbps(self) -> Array:
        return self.state.average_rates * self.config.bandwidth_hz / self.config.num_subchannels / 1e6

    def layers(self, subchannel: int) -> Array:
        """Return the users that have power on a sub-channel, in order of increasing power."""
        users = np.flatnonzero(self.power_w[subchannel])
        return users[np.argsort(self.power_w[subchannel, users], kind="stable")]

    def describe(self) -> str:
        lines = [self.title]
        for k in range(len(self.power_w)):
            layers = [
                f"user {j} ({self.power_w[k, j]:.3g} W, {self.rates[k, j]:.1f} bit/s/Hz)"
                + (" failed" if self.failed[j] else "")
                for j in self.layers(k)
            ]
            lines.append(f"  sub-channel {k:>2}: {', '.join(layers) or 'idle'}")
        for j, queue in enumerate(self.state.queues):
            if queue.bits:
                left_ms = 1e3 * queue.slots_left * self.config.slot_duration_s
                lines.append(
                    f"  queue of user {j}: {queue.bits / 1e3:.1f} kbit, next deadline in {left_ms:g} ms"
                )
        low, middle, high = np.percentile(self.average_mbps, [0, 50, 100])
        lines.append(f"  average user rate: least {low:.2f}, median {middle:.2f}, most {high:.2f} Mbit/s")
        return "\n".join(lines) + "\n"

    def panels(self) -> tuple[Panel, Panel, Panel]:
        return draw_cell, draw_power, draw_queues if self.config.has_traffic else draw_rates

    def draw(self, figure: Any) -> None:
        from matplotlib.ticker import MaxNLocator

        figure.clear()
        row, colours = figure.subplots(1, 3), user_colours(self.config.num_users)
        figure.subplots_adjust(left=0.05, right=0.985, bottom=0.14, top=0.83, wspace=0.22)
        figure.suptitle(self.title, fontsize=11)
        for panel, axes in zip(self.panels(), row, strict=True):
            panel(axes, self, colours)
            axes.tick_params(labelsize=8)
        for axes in row[1:]:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


class BlockScene(Scene):
    has_blocks = True
