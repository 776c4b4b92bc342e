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
    num_subchannels, budget = len(scene.power_w), scene.config.power_w
    floor, ceiling = budget / 10**_DECADES, max(budget, scene.power_w.sum(axis=1).max())
    layers: list[Any] = []
    for k in range(num_subchannels):
        users = scene.layers(k)
        tops = np.maximum(np.cumsum(scene.power_w[k, users]), floor)
        layers += zip([k] * len(users), users, np.append(floor, tops), tops, strict=False)
    if layers:
        subchannels, users, lows, highs = map(np.array, zip(*layers, strict=True))
        line = 0.5 if num_subchannels <= _MAX_LABELS else 0
        axes.bar(
            subchannels, highs - lows, 0.9, lows, color=colours[users], edgecolor="white", linewidth=line
        )
        failed = scene.failed[users]
        heights = (highs - lows)[failed]
        axes.bar(subchannels[failed], heights, 0.9, lows[failed], fill=False, hatch="xxx", edgecolor="red")
    if num_subchannels <= 16:
        for k, user, low, high in layers:
            if high > 2 * low:
                axes.text(k, np.sqrt(low * high), str(user), ha="center", va="center", fontsize=7)
    axes.set(yscale="log", ylim=(floor, ceiling), xlim=(-0.6, num_subchannels - 0.4), xlabel="sub-channel")
    axes.minorticks_off()
    axes.set_title("stacked power by user (W)" + "; hatched: failed" * scene.has_blocks, fontsize=10)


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
