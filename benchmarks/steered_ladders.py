"""Compare the controllable channels' baselines, and NOMA with OMA.

python benchmarks/steered_ladders.py DIR [NAME...]

It runs the first 20 test episodes, which takes about 10 minutes, and resumes from DIR.
"""

import copy
import sys
from pathlib import Path
from typing import Any

import numpy as np

import baselines
import noma_bench
from noma_bench.metrics.statistics import half_width

METRIC = "geomean_rate_mbps"


class SlowCoordination:
    """`ascent` for cells that know only the mean gains from other sites, and not their fading."""

    def as_agent(self, env: Any) -> "SlowCoordination":
        agent = SlowCoordination()
        agent.env = env.unwrapped
        return agent

    def predict(self, observation: Any) -> Any:
        preview = self.env.preview
        preview.channel = model = copy.copy(preview.channel)
        model.foreign = np.broadcast_to(model.means * ~model.is_own / model.noise_w, model.links.shape)
        return preview.action(baselines.make("ascent", seed=0).steer(preview, {}))


# The id, its arguments, the baselines that run under both NOMA and OMA, and those that run under NOMA only.
LADDERS: dict[str, tuple[str, dict[str, Any], list[str], list[str]]] = {
    "steered": ("NOMA-Steered-v0", {}, ["search"], ["random"]),
    "ris": ("NOMA-RIS-v0", {}, ["ascent"], ["random", "align,to=geometry", "align", "search"]),
    "no-surface": ("NOMA-RIS-v0", {"reflection": 0}, ["align"], []),
    "uav": ("NOMA-UAV-v0", {}, ["tour", "hover"], ["random", "stay", "search", "tour,rounds=0"]),
    "beams": ("NOMA-Beams-v0", {}, ["ascent", "zf"], ["random", "wmmse"]),
    "rayleigh": ("NOMA-Beams-v0", {"rician_factor": 0}, ["ascent", "zf"], ["wmmse"]),
    "cells": (
        "NOMA-Cells-v0",
        {},
        ["ascent", "full-power"],
        ["random", "reuse", "reuse,quiet_db=100", "slow"],
    ),
    "full-cells": ("NOMA-Cells-v0", {"users_per_cell": 10}, ["ascent", "full-power"], []),
}


def main(folder: Path, names: list[str]) -> None:
    rows = []
    for name in names or LADDERS:
        env_id, arguments, both, alone = LADDERS[name]
        noma, oma = (
            noma_bench.evaluate(
                {rival: SlowCoordination() if rival == "slow" else rival for rival in rivals},
                env_id=env_id,
                reference=both[0],
                out=folder / f"{name}-{cap}",
                progress=False,
                max_users_per_subchannel=cap,
                **arguments,
            )
            for cap, rivals in ((2, alone + both[::-1]), (1, both))
        )
        print(noma, end="\n\n", flush=True)
        for rival in both:
            shared, single = (
                run.episodes.query("policy == @rival", local_dict={"rival": rival})[METRIC].to_numpy()
                for run in (noma, oma)
            )
            gain = 100 * (shared - single) / single.mean()
            figures = (
                f"{single.mean():.3f} | {shared.mean():.3f} | {gain.mean():+.1f} ±{half_width(gain):.1f}"
            )
            rows.append(f"| {name} | `{rival}` | {figures} |")
    print("| channel | rival | OMA | NOMA | gain, % |", "| --- | --- | --- | --- | --- |", *rows, sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
