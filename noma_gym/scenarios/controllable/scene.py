"""The picture that `render` shows for a controllable channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.simulation.rendering import Panel, Scene, draw_power, draw_rates
from noma_gym.utils import Array

_MAX_LABELS = 16


@dataclass(frozen=True)
class ControllableScene(Scene):
    """A scene whose first panel shows what the control does."""

    channel: Any
    draw_control: Panel
    row_name: str  # what a row of the gains is called on the axis, such as "beam"

    def panels(self) -> tuple[Panel, Panel, Panel]:
        return self.draw_control, _draw_rows, draw_rates


def _draw_rows(axes: Any, scene: ControllableScene, colours: Array) -> None:
    draw_power(axes, scene, colours)
    axes.set_xlabel(scene.row_name)


def draw_users(axes: Any, points: Array, scene: Any, colours: Array) -> None:
    """Plot the users at `points`, (M, 2). The users that are served in the slot get filled markers."""
    served, size = scene.info["rates"].any(axis=0), float(np.clip(600 / len(points), 6, 40))
    axes.scatter(*points[~served].T, s=size, facecolors="white", edgecolors=colours[~served], zorder=3)
    axes.scatter(*points[served].T, s=size, c=colours[served], zorder=4)
    for user, point in enumerate(points if len(points) <= _MAX_LABELS else []):
        axes.annotate(str(user), point, xytext=(3, 3), textcoords="offset points", fontsize=7, zorder=5)


def draw_gains(axes: Any, scene: Any, colours: Array) -> None:
    """Plot each user's best SNR under the control. This works for any model."""
    snr = scene.info["gains"].max(axis=0) * scene.config.power_w / scene.config.shape[0]
    draw_users(
        axes, np.column_stack([np.arange(len(snr)), 10 * np.log10(np.maximum(snr, 1e-3))]), scene, colours
    )
    shown = ", ".join(f"{entry:.2f}" for entry in scene.info["control"][:3])
    more = ", ..." * (len(scene.info["control"]) > 3)
    axes.set_xlabel(f"user; the control is ({shown}{more})")
    axes.set_title("best SNR (dB; filled: served)", fontsize=10)
