"""The panel that shows where the surface reflects the base station's signal."""

from typing import Any

import numpy as np

from noma_gym.scenarios.controllable import array_response, draw_users
from noma_gym.scenarios.ris.model import BASE_M, FARTHEST_M
from noma_gym.utils import Array


def draw_control(axes: Any, scene: Any, colours: Array) -> None:
    """Plot the amplitude of the reflected line-of-sight signal in each direction. The arc is the maximum."""
    model, angles = scene.channel, np.linspace(-np.pi / 2, np.pi / 2, 721)
    reflected = model.incoming * np.exp(1j * np.pi * scene.info["control"])
    pattern = (
        model.reflection * np.abs(array_response(len(reflected), np.sin(angles)) @ reflected) / len(reflected)
    )
    x, y = FARTHEST_M * np.cos(angles), FARTHEST_M * np.sin(angles)
    axes.plot(x, y, color="silver", linewidth=0.6)
    axes.fill(np.append(pattern * x, 0), np.append(pattern * y, 0), color="tab:orange", alpha=0.5)
    axes.plot([BASE_M[0], 0], [BASE_M[1], 0], color="grey", linestyle=":")
    axes.plot([0, 0], [-4, 4], color="black", linewidth=3)
    axes.scatter(*BASE_M, s=70, marker="^", color="black")
    axes.annotate("base station", BASE_M, (-8, -5), textcoords="offset points", ha="right", fontsize=7)
    axes.annotate("surface", (0, 0), (-4, 0), textcoords="offset points", ha="right", va="center", fontsize=7)
    draw_users(axes, model.positions_m, scene, colours)
    axes.set(xlim=(-20, 50), ylim=(-45, 33), xlabel="m", aspect="equal")
    axes.set_title("reflected lobes (filled: served)", fontsize=10)
