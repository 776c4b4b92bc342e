"""Plot the packets lost against the load: python benchmarks/grant_free_load.py DIR

aloha, noma-aloha and deadline-aloha are tuned at each load. hopping-aloha and access-agent keep their
settings. The same command resumes. It writes DIR/loss.png, and DIR/tuned.json holds the tuned settings.
"""

import json
import sys
from pathlib import Path

import noma_bench
from noma_bench.studies.tuning import tune
from noma_gym.scenarios import with_id_arguments

ID = "NOMA-GrantFree-v0"
RATES = {load: load * 1000 / 48 for load in (1.6, 2.0, 2.4, 2.8, 3.2)}  # each device's frames_per_s
GENERATIONS = {"aloha": 4, "noma-aloha": 6, "deadline-aloha": 20}


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / "tuned.json"
    tuned = json.loads(file.read_text()) if file.exists() else {}
    tuned["50"] = {name: name for name in GENERATIONS}  # the defaults are tuned for the default load

    def policies(frames_per_s: float) -> dict[str, str]:
        here, arguments = (
            tuned.setdefault(f"{frames_per_s:g}", {}),
            with_id_arguments(ID, {"frames_per_s": frames_per_s}),
        )
        for name, generations in GENERATIONS.items():
            if name not in here:
                here[name] = tune(name, arguments, generations, 1, lambda *_: None).policy
                file.write_text(json.dumps(tuned, indent=1))
        return here | {name: name for name in ("hopping-aloha", "access-agent", "central")}

    result = noma_bench.sweep(
        policies,
        {"frames_per_s": RATES},
        range(50),
        env_id=ID,
        reference="hopping-aloha",
        out=folder / "sweep",
    )
    labels = {"xlabel": "load (packets a slot)", "ylabel": "% of packets lost"}
    result.plot("loss_percent", folder / "loss.png", logy=True, panels=False, **labels)
    print(result)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
