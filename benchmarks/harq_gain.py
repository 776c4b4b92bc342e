"""Compare NOMA with OMA for each code and each kind of SIC: python benchmarks/harq_gain.py DIR

Every side is tuned from the same start for as many generations, and runs the same test episodes.
The same command resumes. DIR/tuned.json holds each side's settings.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import baselines
from noma_bench.envs.source import our_arguments
from noma_bench.metrics.statistics import half_width
from noma_bench.policies.resolving import resolve
from noma_bench.studies.tuning import tune

ID, GENERATIONS, SEEDS = "NOMA-HARQ-v1", 10, range(200)
SIDES = {
    "layer": ("link-aware", {}),
    "oma": ("link-aware", {"max_users_per_subchannel": 1}),
    "block": ("block-aware", {"cancellation": "block"}),
}
# link-aware's defaults for Shannon's rate, except for the one setting that relies on superposition.
START = baselines.make("link-aware").settings | {"sharing": 1.0}
# A short search finds more among a few settings than among all 21, so these go first and the others second.
FIRST = (
    "size_exponent",
    "time_exponent",
    "channel_exponent",
    "fading_exponent",
    "hopeless",
    "sharing",
    "base_db",
)
SEARCHES = (FIRST, tuple(name for name in START if name not in FIRST))


def tuned(folder: Path, link: str, side: str, generations: int) -> str:
    file, (policy, cell), settings = folder / "tuned.json", SIDES[side], START
    found = json.loads(file.read_text()) if file.exists() else {}
    for number, searched in enumerate(SEARCHES, 1):
        if (key := f"{link}, {side}, search {number}") not in found:
            held = ",".join([policy, *(f"{name}={settings[name]}" for name in START if name not in searched)])
            start, arguments = {name: settings[name] for name in searched}, cell | {"link": link}
            best = tune(held, our_arguments(ID, arguments), generations, 1, lambda *_: None, start)
            found[key] = best._asdict()
            file.write_text(json.dumps(found, indent=1))
        settings = resolve(found[key]["policy"]).subject.settings
    return found[key]["policy"]


def frames(policy: str, seeds: range, **cell: object) -> pd.DataFrame:
    """Return, for each episode, the frames that were lost and that were due, as `compare` counts them.

    A scheduler is the zero action under its own settings, so all episodes can be run as one batch.
    """
    env = gym.make_vec(ID, len(seeds), **cell | resolve(policy).subject.env_settings)
    env.reset(seed=list(seeds))
    config, lost, due = env.unwrapped.config, np.zeros(len(seeds)), np.zeros(len(seeds))
    for slot in range(config.num_slots):
        info = env.step(np.zeros(env.action_space.shape))[4]
        lost += info["frames_lost"].sum(axis=1)
        due += info["frames_arrived"] @ (slot + config.deadline_slots <= config.num_slots)
    return pd.DataFrame({"lost": lost, "due": due})


def _loss(side: pd.DataFrame) -> tuple[float, pd.Series]:
    """Return the loss in percent, and each episode's contribution to its error, for the delta method."""
    share = side["lost"].sum() / side["due"].sum()
    return 100 * share, 100 * (side["lost"] - share * side["due"]) / side["due"].mean()


def against(noma: pd.DataFrame, oma: pd.DataFrame) -> dict[str, str]:
    (ours, our_errors), (theirs, their_errors) = _loss(noma), _loss(oma)
    ratio = ours / theirs
    return {
        "NOMA, % lost": f"{ours:.2f}",
        "OMA, % lost": f"{theirs:.2f}",
        "NOMA minus OMA": f"{ours - theirs:+.2f} ±{half_width(our_errors - their_errors):.2f}",
        "NOMA over OMA": f"{ratio:.2f} ±{half_width(our_errors - ratio * their_errors) / theirs:.2f}",
    }


def main(folder: Path, generations: int = GENERATIONS, seeds: range = SEEDS) -> pd.DataFrame:
    folder.mkdir(parents=True, exist_ok=True)
    rows = {}
    for link in ("nr", "shannon"):
        policies = {side: tuned(folder, link, side, generations) for side in SIDES}
        played = {side: frames(policies[side], seeds, link=link, **cell) for side, (_, cell) in SIDES.items()}
        played["block, not planned for"] = frames(policies["layer"], seeds, link=link, cancellation="block")
        oma = played.pop("oma")
        rows |= {(link, cancellation): against(noma, oma) for cancellation, noma in played.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["link", "cancellation"])


if __name__ == "__main__":
    print(main(Path(sys.argv[1])).to_string())
