"""The panel that shows each cell's power on each sub-channel."""

from typing import Any

import numpy as np

from noma_gym.scenarios.cells.hexagons import TURN
from noma_gym.scenarios.controllable import draw_users
from noma_gym.utils import Array


def draw_control(axes: Any, scene: Any, colours: Array) -> None:
    """Plot a bar for each sub-channel at each site. Its height is the amplitude; its frame is the maximum."""
    model = scene.channel
    corners = model.spacing_m / 3**0.5 * 1j * TURN ** np.arange(7)
    outlines = model.sites + corners[:, None]
    axes.plot(outlines.real, outlines.imag, color="silver", linewidth=0.6)
    count, size = model.num_subchannels, 0.4 * model.spacing_m
    x = (model.sites.real[:, None] + size * ((np.arange(count) + 0.5) / count - 0.5)).ravel()
    bottom = model.sites.imag.repeat(count) - size / 2
    amplitudes = np.sqrt(scene.info["power_w"].sum(axis=1) / model.power_w)
    axes.bar(x, size, 0.8 * size / count, bottom, color="whitesmoke", edgecolor="silver", linewidth=0.4)
    axes.bar(x, size * amplitudes, 0.8 * size / count, bottom, color="dimgrey")
    users = model.sites[model.cell_of] + model.users
    links = np.array([model.sites[model.cell_of], users])
    axes.plot(links.real, links.imag, color="silver", linewidth=0.4, linestyle=":", zorder=0)
    draw_users(axes, np.column_stack([users.real, users.imag]), scene, colours)
    axes.set(xlabel="m", aspect="equal")
    axes.set_title("cells' amplitudes (filled: served)", fontsize=10)
