"""The panel that shows the grant-free packets that the base station received."""

from typing import Any

import numpy as np

from noma_gym.simulation.rendering import BlockScene, Panel
from noma_gym.utils import Array

_MAX_LABELS = 60


def draw_received(axes: Any, scene: Any, colours: Array) -> None:
    """Plot a bar for each packet. The bars of a sub-channel stand side by side, the strongest first."""
    config, snrs = scene.config, scene.info["received_snr"]
    levels_db = 10 * np.log10(config.level_snrs)
    floor, top = min(0.0, levels_db[0] - 5), levels_db[-1] + 5
    for k in range(config.num_subchannels):
        users = np.flatnonzero(scene.info["assignment"][k])
        users = users[np.argsort(-snrs[users], kind="stable")]
        width = 0.84 / max(len(users), 4)
        centres = k + width * (np.arange(len(users)) - (len(users) - 1) / 2)
        tops = np.clip(10 * np.log10(snrs[users] + 1e-30), floor + 0.5, top - 2)
        failed = scene.failed[users]
        axes.bar(centres, tops - floor, 0.9 * width, floor, color=colours[users])
        axes.bar(
            centres[failed],
            tops[failed] - floor,
            0.9 * width,
            floor,
            fill=False,
            hatch="xxx",
            edgecolor="red",
        )
        if len(users) * config.num_subchannels <= _MAX_LABELS:
            for centre, height, user in zip(centres, tops, users, strict=True):
                axes.text(centre, height, str(user), ha="center", va="bottom", fontsize=7)
    for level in levels_db:
        axes.axhline(level, color="silver", linestyle=":", zorder=0)
    axes.set(ylim=(floor, top), xlim=(-0.6, config.num_subchannels - 0.4), xlabel="sub-channel")
    axes.set_title("received SNR (dB); hatched: not decoded", fontsize=10)


class ReceivedScene(BlockScene):
    def panels(self) -> tuple[Panel, Panel, Panel]:
        cell, _, queues = super().panels()
        return cell, draw_received, queues
