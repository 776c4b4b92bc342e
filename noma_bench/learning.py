"""`train`, which is the command `noma-gym train` as a function."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from agents.extra import require_extra
from agents.generators import seeded_globals
from agents.training.settings import Settings
from noma_bench.envs.source import EnvId
from noma_bench.reports.text import printable
from noma_gym.utils import check_int
from noma_gym.utils.storage import digest


def train(
    env_id: EnvId = "NOMA-v0",
    *,
    algorithm: str = "gnn",
    out: str | os.PathLike[str] | None = None,
    baselines: str | Sequence[str] = (),
    device: str = "cpu",
    threads: int = 1,
    progress: bool = True,
    **arguments: Any,
) -> Any:
    """Train an agent, and return its best checkpoint on the validation seeds, which `evaluate` takes.

    Args:
        env_id: any registered Gymnasium id, or a function that returns an env. The GNN needs a layout.
        algorithm: any that `noma-gym train --help` lists.
        out: a folder for the checkpoints and the learning curve. The same call resumes. Without it, nothing
            is saved.
        baselines: the policies with which the progress is compared, such as "jspa-1". By default they are the
            env's main baselines, which can take a minute to run. They do not affect what is learned.
        device: the torch device on which the GNN learns, such as "cuda".
        threads: the number of torch's threads.
        progress: whether to show what is trained, the progress and the outcome.
        **arguments: the command's settings, such as `slots`, `seed`, `gamma` and `start_from`, and the env's
            arguments. Here `start_from` may also be a GNN, or an agent that this function returned.
    """
    require_extra()
    from agents import checkpoint, loading
    from agents.gnn.network import GNN
    from noma_bench.training import best_checkpoint, plan_training, run_training

    check_int("threads", threads, 1, 256)
    given = {spec.name: arguments.pop(spec.name) for spec in fields(Settings) if spec.name in arguments}
    given = {name: os.fspath(one) if isinstance(one, os.PathLike) else one for name, one in given.items()}
    with tempfile.TemporaryDirectory() as scratch, seeded_globals(0):
        folder = Path(scratch if out is None else out)
        if isinstance(network := getattr(start := given.get("start_from"), "network", start), GNN):
            folder.mkdir(parents=True, exist_ok=True)
            given["start_from"] = str(folder / f".start-{digest(network)[:16]}.safetensors")
            checkpoint.save(Path(given["start_from"]), network, {}, None)
        names = [baselines] if isinstance(baselines, str) else list(baselines)
        plan = plan_training(
            env_id, arguments, given | {"algorithm": algorithm}, folder, False, device, names
        )
        if progress:
            print(printable(plan.describe()))
        result = run_training(replace(plan, resume=True), threads, progress)
        if progress:
            print(result.describe())
        with plan.task.make_env() as env:
            return loading.load(best_checkpoint(folder), env)
