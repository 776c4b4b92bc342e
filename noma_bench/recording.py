"""Record one policy's episodes slot by slot: as a row for each user or for each slot, and as a GIF."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from noma_bench.envs.seeding import check_seeding
from noma_bench.envs.source import EnvId, Source, source_of
from noma_bench.policies.caveats import caveats_before_running, outside_the_space
from noma_bench.policies.fitting import fit_policy
from noma_bench.policies.replay import PolicyRunner
from noma_bench.policies.resolving import resolve_all
from noma_bench.reports.result import package_versions
from noma_bench.reports.text import write_csv
from noma_bench.running.plan import check_seeds
from noma_bench.running.progress import progress as progress_display
from noma_gym.utils import check_flag
from noma_gym.utils.storage import replacing

FORMAT, VERSION = "noma-gym rollout", 1
_MAX_FRAMES = 1000


@dataclass
class Recording:
    by_user: bool  # a row then holds arrays, with an entry for each user
    head: dict[str, Any] = field(default_factory=dict)  # the policy and the config
    rows: list[dict[str, Any]] = field(default_factory=list)  # one for each slot
    frames: list[Any] = field(default_factory=list)
    fps: float = 4

    def table(self) -> pd.DataFrame:
        if not self.by_user:
            return pd.DataFrame(self.rows)
        sizes = [max(map(np.size, row.values())) for row in self.rows]
        if max(sizes) == 1:
            return pd.DataFrame([{name: np.ravel(v)[0] for name, v in row.items()} for row in self.rows])
        columns = {
            name: [np.broadcast_to(row[name], size) for row, size in zip(self.rows, sizes, strict=True)]
            for name in self.rows[0]
        }
        return pd.DataFrame({name: np.concatenate(parts) for name, parts in columns.items()})

    def save(self, path: Path) -> None:
        if path.suffix.lower() == ".csv":
            write_csv(path, self.table(), VERSION)
            return
        first = {"format": FORMAT, "format_version": VERSION, **self.head, "versions": package_versions()}
        with replacing(path) as scratch:
            lines = (json.dumps(line) + "\n" for line in [first, *self.rows])
            scratch.write_text("".join(lines), encoding="utf-8")

    def add_frame(self, env: Any, expected: int) -> None:
        """Render and keep one frame. `expected` is the total number of frames, as far as it is known."""
        from PIL import Image

        if max(expected, len(self.frames) + 1) > _MAX_FRAMES:
            have = expected if expected > _MAX_FRAMES else "more"
            raise ValueError(f"a video may have {_MAX_FRAMES} slots at most; these episodes have {have}")
        if np.ndim(picture := env.render()) != 3:
            raise ValueError(
                "a video needs an env whose render() gives a picture under render_mode='rgb_array'"
            )
        self.frames.append(Image.fromarray(np.asarray(picture)).quantize(64))
        self.fps = env.metadata.get("render_fps") or self.fps

    def save_video(self, path: Path) -> None:
        with replacing(path) as scratch:
            first, *others = self.frames
            first.save(scratch, "GIF", save_all=True, append_images=others, duration=1000 // self.fps, loop=0)


def run_recording(
    given: Any,
    seeds: Iterable[int],
    source: Source,
    deterministic: bool | None,
    by_user: bool = True,
    video: bool = False,
    progress: bool = True,
) -> Recording:
    listed, recording, scenario = check_seeds(seeds), Recording(by_user), source.scenario
    policy, *others = resolve_all([given])
    if others:
        raise ValueError(f"give one policy; {policy.group!r} stands for {len(others) + 1}")
    deterministic = (
        not scenario.sample_actions if deterministic is None else check_flag("deterministic", deterministic)
    )
    policy = fit_policy(policy, source)
    runner, described = PolicyRunner(policy, source, deterministic), policy.describe()
    caveat, repeats, _ = check_seeding(source, listed[0], for_intervals=False)
    caveats = [*caveats_before_running([policy], source, listed), caveat, *runner.check(listed[0], repeats)]
    for line in filter(None, caveats):
        warnings.warn(line, stacklevel=3)
    outside = 0
    with progress_display(progress) as update:
        for done, seed in enumerate(listed):
            with runner.episode(seed, "rgb_array" if video else None) as live:
                for index, step in enumerate(live.steps):
                    update("episodes", done, len(listed))
                    own = (
                        scenario.scoring.by_user(step, live.config)
                        if by_user
                        else scenario.scoring.by_slot(step)
                    )
                    where = {"seed": seed, "slot": index}
                    recording.rows.append(where | own | where)
                    if video:
                        recording.add_frame(live.env, len(listed) * getattr(live.config, "num_slots", 0))
            outside += live.tap.actions_outside
    runner.check_again()
    if outside:
        warnings.warn(outside_the_space(policy.label, outside, source), stacklevel=3)
    described |= policy.describe_acting(live.env, deterministic)
    recording.head = {"policy": {policy.label: described}, "config": scenario.arguments.describe(live.config)}
    return recording


def record(
    policy: Any,
    seeds: Iterable[int] = (0,),
    *,
    env_id: EnvId = "NOMA-v0",
    deterministic: bool | None = None,
    progress: bool = True,
    **arguments: Any,
) -> pd.DataFrame:
    """Run one policy on the same episodes as `evaluate`, and return a row for each seed, slot and user.

    The columns are `seed`, `slot` and `user`, which count from 0; the slot's `reward`; the user's `weight`
    and mean `gain`; its number of `subchannels` and its `power_w` on all of them; and its `rate`, in bit/s/Hz
    of a sub-channel, and `rate_mbps`. Each array of `info` by user adds a column. Under traffic,
    `queue_<field>` holds each field of the queue when the slot began.

    A third-party env has a row for each step, which the column `slot` numbers, with the reward, the action
    and the numbers of `info`. A nested `info["feedback"]["sinr"]` is the column `feedback_sinr`, and an entry
    whose name is taken gets `info_` before it.

    Args:
        policy: any single policy that `evaluate` takes.
        seeds: one seed for each episode.
        env_id: an id, or a function that makes an env; see `evaluate`.
        deterministic: passed to `predict`; see `evaluate`.
        progress: whether to show progress on standard error.
        **arguments: the env's arguments.
    """
    return run_recording(
        policy, seeds, source_of(env_id, arguments), deterministic, progress=progress
    ).table()
