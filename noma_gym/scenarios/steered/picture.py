"""The panel that shows the antenna's position or, for a user's model, each user's SNR under the control."""

from typing import Any

from noma_gym.scenarios.controllable import draw_gains, draw_users
from noma_gym.scenarios.steered.model import SlidingAntenna
from noma_gym.utils import Array


def draw_control(axes: Any, scene: Any, colours: Array) -> None:
    if not isinstance(scene.channel, SlidingAntenna):
        draw_gains(axes, scene, colours)
        return
    axes.plot([-50, 50], [0, 0], color="silver")
    axes.scatter(50 * scene.info["control"][0], 0, s=70, marker="^", color="black", zorder=6)
    draw_users(axes, scene.channel.positions_m, scene, colours)
    axes.set(xlim=(-55, 55), ylim=(-12, 12), xlabel="m")
    axes.set_title("antenna on its rail (filled: served)", fontsize=10)
