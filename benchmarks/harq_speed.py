"""Plot the frames lost against the users' speed: python benchmarks/harq_speed.py DIR

link-aware is tuned at each speed. The same command resumes. It writes DIR/loss.png, and DIR/tuned.json holds
the tuned settings.
"""

import json
import sys
from pathlib import Path

import noma_bench
from noma_bench.envs.source import our_arguments
from noma_bench.studies.tuning import tune

ID = "NOMA-HARQ-v0"
GRID = {"speed_m_per_s": [1, 4, 8, 16, 30], "max_users_per_subchannel": {"NOMA": 2, "OMA": 1}}
GENERATIONS = 20


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / "tuned.json"
    tuned = json.loads(file.read_text()) if file.exists() else {}
    tuned["8 m/s, 2"] = "link-aware"  # the defaults are tuned for the default setting

    def policies(**cell: float) -> dict[str, str]:
        key = "{speed_m_per_s} m/s, {max_users_per_subchannel}".format(**cell)
        if key not in tuned:
            tuned[key] = tune("link-aware", our_arguments(ID, cell), GENERATIONS, 1, lambda *_: None).policy
            file.write_text(json.dumps(tuned, indent=1))
        return {"link-aware": tuned[key]}

    result = noma_bench.sweep(policies, GRID, range(200), env_id=ID, reference=None, out=folder / "sweep")
    labels = {"xlabel": "top speed (m/s)", "ylabel": "% of frames lost"}
    result.plot("loss_percent", folder / "loss.png", logy=True, panels=False, **labels)
    print(result)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
