"""The panel that shows the UAV's path so far."""

from typing import Any

import numpy as np

from noma_gym.scenarios.controllable import draw_users
from noma_gym.utils import Array


def draw_control(axes: Any, scene: Any, colours: Array) -> None:
    path, reach = np.array(scene.channel.path), 0.52 * scene.channel.area_side_m
    axes.plot(path.real, path.imag, color="dimgrey", linewidth=0.8, marker=".", markersize=2, zorder=5)
    axes.scatter(path[-1].real, path[-1].imag, s=60, marker="X", color="black", zorder=6)
    draw_users(axes, scene.channel.positions_m, scene, colours)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="m", aspect="equal")
    axes.set_title("flight (filled: served)", fontsize=10)
