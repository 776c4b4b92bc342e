"""The capacity curve: the share of users who get 99% of their frames in time, against their number."""

import itertools
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from baselines.fitting import free_settings
from noma_bench.metrics.summary import by_policy, columns, difference, figure
from noma_bench.policies.resolving import resolve
from noma_bench.reports.curves import draw_curves, panels
from noma_bench.reports.text import write_csv
from noma_bench.studies.folder import VERSION, Study
from noma_bench.studies.tuning import tune
from noma_gym.metrics import ENOUGH_FRAMES, FrameScoring, too_few_frames
from noma_gym.scenarios import make_config, scenario_of
from noma_gym.utils.storage import write_json

_FRAMES = 300  # for each user in an episode, so that 1% is three frames
_TUNING_SLOTS = 300
_ALONE = "one user a sub-channel"
_ARMS: dict[str, dict[str, Any]] = {"NOMA": {}, _ALONE: {"max_users_per_subchannel": 1}}


def with_long_episodes(arguments: dict[str, Any], users: list[int]) -> dict[str, Any]:
    """Check the arguments for every number of users, and return them with a long enough `num_slots`."""
    if "num_users" in arguments:
        raise ValueError("the curve sets the number of users; list them with --users")
    config, *_ = [make_config(**arguments, num_users=count) for count in users]
    if "satisfied_percent" not in scenario_of(config).scoring.metrics(vars(config)):
        raise ValueError("the capacity curve needs traffic, as in NOMA-Traffic-v0")
    frames_per_slot = np.min(config.frames_per_s) * config.slot_duration_s
    if arguments.get("num_slots", np.inf) * frames_per_slot < ENOUGH_FRAMES:
        needed = np.ceil(ENOUGH_FRAMES / frames_per_slot)
        raise ValueError(f"num_slots must be at least {needed:.0f}, to tell 99% from 100%")
    return {"num_slots": round(_FRAMES / frames_per_slot)} | arguments


def _tuned(run: Study, name: str, policy: str, arguments: dict[str, Any], generations: int) -> str:
    path = run.folder / "tuned.json"
    known: dict[str, Any] = (
        json.loads(path.read_text(encoding="utf-8")) if path.exists() else {"format_version": VERSION}
    )
    key = f"{name}: {policy}"
    if key not in known and generations and free_settings(resolve(policy).subject):
        short = arguments | {"num_slots": _TUNING_SLOTS}
        known[key] = tune(
            policy, short, generations, run.jobs, lambda *n: run.update(f"tuning {key}", *n)
        ).policy
        write_json(path, known)
    return known.get(key, policy)


def _row(episodes: dict[str, pd.DataFrame], arm: str) -> dict[str, float]:
    """Return the columns of one policy in one arm. `episodes` holds that policy's episodes in each arm."""
    metrics = FrameScoring().metrics({})
    return columns(
        {
            "satisfied_percent": figure(episodes[arm], "satisfied_percent", metrics),
            "gain": difference(episodes[arm], episodes[_ALONE], "satisfied_percent", metrics),
            "loss_percent": figure(episodes[arm], "loss_percent", metrics),
        }
    )


def draw_capacity(table: pd.DataFrame, path: Path) -> None:
    with panels(path, width=4.2) as ([[axes]], curves):
        curves |= draw_curves(axes, table, "users", "satisfied_percent", table["policy"], table["access"])
        axes.axhline(90, color="0.4", linewidth=0.6)
        axes.set(xlabel="users", ylabel="% of users with 99% of their frames in time", ylim=(0, 102))


def capacity_curve(
    run: Study, policies: list[str], users: list[int], arguments: dict[str, Any], generations: int
) -> pd.DataFrame:
    """Compute the capacity curve, and save its table and its figure.

    Every scheduler is tuned anew for each number of users and each d_f.

    `gain` is the paired difference in satisfied users from one user per sub-channel.
    """
    points, tuned, rows = [], {}, []
    for count, arm in itertools.product(users, _ARMS):
        setting, name = arguments | _ARMS[arm] | {"num_users": count}, f"{count} users, {arm}"
        tuned[count, arm] = {policy: _tuned(run, name, policy, setting, generations) for policy in policies}
        points.append(run.point((count, arm), name, tuned[count, arm], setting))
    swept = run.sweep(["users", "access"], points)
    for count, arm, policy in itertools.product(users, _ARMS, policies):
        episodes = {one: by_policy(swept.results[count, one].episodes)[policy] for one in _ARMS}
        row = {"policy": policy, "access": arm, "users": count, **_row(episodes, arm)}
        rows.append(row | {"tuned": tuned[count, arm][policy]})
    if too_few_frames(swept.episodes):
        warnings.warn(
            f"some users had under {ENOUGH_FRAMES} frames due in an episode, too few to tell a loss of 1%, "
            "so satisfied_percent counts them only if they lost none; raise num_slots",
            stacklevel=2,
        )
    table = pd.DataFrame(rows)
    write_csv(run.folder / "capacity.csv", table, VERSION)
    draw_capacity(table, run.folder / "capacity.png")
    return table
