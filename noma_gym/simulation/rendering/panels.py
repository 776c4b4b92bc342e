"""The panels of a picture. Each takes Matplotlib's axes, a `Scene` and the users' colours."""

from typing import Any

import numpy as np

from noma_gym.utils import Array

_DECADES = 8  # the range of power shown; a strong user's layer is often a millionth of the one above it
_MAX_LABELS = 40


def user_colours(num_users: int) -> Array:
    from matplotlib import colormaps

    palette = np.array(colormaps["tab20"](np.r_[0:20:2, 1:20:2]))
    return palette[np.arange(num_users) % len(palette)]


def draw_cell(axes: Any, scene: Any, colours: Array) -> None:
    axes.set_title("cell (filled: served)", fontsize=10)
    if scene.positions_m is None:
        axes.text(0.5, 0.5, "this channel has\nno positions", ha="center", va="center", color="grey")
        axes.set(xticks=[], yticks=[])
        return
    served = scene.rates.sum(axis=0) > 0
    positions = np.asarray(scene.positions_m)
    x, y = positions.T
    size = float(np.clip(1500 / len(served), 8, 60))
    axes.scatter(x[~served], y[~served], s=size / 2, facecolors="none", edgecolors="silver")
    axes.scatter(x[served], y[served], s=1.5 * size, c=colours[served])
    axes.scatter(0, 0, s=70, marker="^", color="black")
    if served.sum() <= _MAX_LABELS:
        for user in np.flatnonzero(served):
            axes.annotate(str(user), positions[user], xytext=(3, 3), textcoords="offset points", fontsize=7)
    reach = 1.1 * max(scene.config.area_side_m / 2, np.abs(positions).max())
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="m", aspect="equal")


def draw_power(axes: Any, scene: Any, colours: Array) -> None:
    """Draw a bar for each user's power. They stand side by side, since a logarithmic axis cannot stack."""
    num_subchannels, budget = len(scene.power_w), scene.config.power_w
    floor, ceiling = budget / 10**_DECADES, 4 * max(budget, scene.power_w.max())
    width = 0.85 / max(np.count_nonzero(scene.power_w, axis=1).max(), 1)
    bars = []
    for k in range(num_subchannels):
        users = scene.layers(k)[::-1]
        bars += [
            (k + width * (n - (len(users) - 1) / 2), j, scene.power_w[k, j]) for n, j in enumerate(users)
        ]
    if bars:
        places, users, watts = map(np.array, zip(*bars, strict=True))
        heights, failed = np.maximum(watts - floor, 0), scene.failed[users]
        axes.bar(places, heights, width, floor, color=colours[users], snap=False)
        axes.bar(places[failed], heights[failed], width, floor, fill=False, hatch="xxx", edgecolor="red")
    for place, user, power in bars if num_subchannels <= 16 else []:
        axes.text(place, 1.2 * max(power, floor), str(user), ha="center", va="bottom", fontsize=6)
    axes.set(yscale="log", ylim=(floor, ceiling), xlim=(-0.6, num_subchannels - 0.4), xlabel="sub-channel")
    axes.minorticks_off()
    axes.set_title("each user's power (W)" + "; hatched: failed" * scene.has_blocks, fontsize=10)


def draw_rates(axes: Any, scene: Any, colours: Array) -> None:
    rates = scene.average_mbps
    axes.bar(np.arange(len(rates)), rates, 0.8 if len(rates) <= 100 else 1.0, color=colours, snap=False)
    axes.set(xlabel="user", xlim=(-0.6, len(rates) - 0.4))
    axes.set_title("average rate (Mbit/s)", fontsize=10)


def draw_queues(axes: Any, scene: Any, colours: Array) -> None:
    queues, users = scene.state.queues, np.arange(scene.config.num_users)
    kbit, slot_ms = queues.bits / 1e3, 1e3 * scene.config.slot_duration_s
    axes.bar(users, kbit, 0.8 if len(users) <= 100 else 1.0, color=colours, snap=False)
    if np.count_nonzero(kbit) <= _MAX_LABELS:
        for j in np.flatnonzero(kbit):
            colour = "red" if queues.urgency[j] > 1 else "black"
            left = f"{queues.slots_left[j] * slot_ms:g}"
            axes.text(int(j), kbit[j], left, ha="center", va="bottom", fontsize=8, color=colour)
    frame_kbit = 1e3 * np.max(scene.config.traffic_mbps / scene.config.frames_per_s)
    top = max(1.15 * kbit.max(), 1.5 * frame_kbit, 1e-3)
    lost = np.flatnonzero(scene.info["frames_lost"])
    axes.scatter(lost, np.full(len(lost), 0.04 * top), marker="x", color="red", zorder=3)
    axes.set(xlabel="user", xlim=(-0.6, len(users) - 0.4), ylim=(0, top))
    axes.set_title("queue (kbit), ms left; x: lost", fontsize=10)
