"""`evaluate`, which runs every policy on the same episodes."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from noma_bench.envs.source import EnvId, source_of, stored_id
from noma_bench.metrics.own import OwnMetrics
from noma_bench.reports.notes import caveats
from noma_bench.reports.result import Result, save
from noma_bench.running.comparison import Comparison, run_missing_episodes
from noma_bench.running.plan import Plan, Policies, check_seeds, make_plan
from noma_bench.running.progress import progress as progress_display
from noma_bench.running.workers import check_jobs


def run_plan(
    plan: Plan,
    env_id: EnvId,
    folder: Path | None,
    jobs: int,
    scheduler: str | None = None,
    progress: bool = True,
) -> Result:
    named = {"env_id": stored_id(env_id, plan.source), "reference": plan.roles.reference}
    with progress_display(progress) as update:
        comparison = Comparison(plan, folder, named)
        comparison.check()
        with comparison.claim():
            run_missing_episodes([comparison], jobs, scheduler, update)
    result = comparison.result()
    for caveat in caveats(result):
        warnings.warn(caveat, stacklevel=3)
    if folder:
        save(result, folder)
    return result


def evaluate(
    policies: Policies,
    seeds: Iterable[int] = range(20),
    *,
    env_id: EnvId = "NOMA-v0",
    reference: str | None = "auto",
    metrics: OwnMetrics | None = None,
    optimality: bool = False,
    deterministic: bool | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **arguments: Any,
) -> Result:
    """Evaluate every policy on the same episodes.

    An episode must not depend on those before it. So a policy's `reset()`, if it has one, is called before
    each episode. Your own code is also checked by a replay, which costs up to six more episodes a policy:

    - If the first episode repeats, your own object runs, so its logs fill. Its state is not restored.
    - If it repeats only with a fresh copy, each episode gets a fresh copy of the policy as you gave it.
    - If it does not repeat, your own object runs, and a warning names it. State in a file, a generator or a
      library has this effect, as do unseeded random numbers. Clear such state in `reset()`.
    - If a worker's copy acts otherwise than your object, the run is refused; use `jobs=1`.

    The replay is a sample, so it misses state that changes none of those episodes. Your own env, channel,
    traffic, weights and reward are checked together with each policy. The global generators of Python, NumPy
    and torch are seeded for each episode and restored after it, so a training callback may call this.

    A warning also tells of a torch network that is left in training mode, of runs that are identical, and of
    an SB3 model that was trained on the test seeds. TorchScript hides the first, and a function that calls a
    model hides the last.

    Args:
        policies: a list, or a {label: policy} dict. A policy is a name, such as "random", a saved model's
            path, "module:attribute", a function of obs, what `wrapped` returns, or an object with
            `assign(slot)`, `predict(obs)` or `as_agent(env)`. A list of policies, or a pattern such as
            "runs/*/best.zip", is several runs of one method. A dict from each agent of
            `noma_gym.parallel_env` to its policy is a team.
        seeds: one seed for each episode.
        env_id: any registered Gymnasium id, or a function that takes `**arguments` and returns an env. With
            a built-in id, a policy's spaces choose its interface; a policy without spaces gets this id's.
        reference: the label or name that `return_diff` is measured from, episode by episode. It is run
            even if it is not among the policies. "auto" is the scenario's usual method, such as jspa-1 in
            NOMA-v0, and in a third-party env the first policy. With None, there are no differences.
        metrics: a {name: function} dict of your own metrics. A function gets a dict of the episode's `info`
            entries and `reward`, each with a first axis of steps, and returns a number.
        optimality: also solve every slot that each policy meets to optimality, for `optimal_share`. It is on
            whenever a policy sets the powers with full buffers.
        deterministic: passed to `predict`. None means True, except in random access, where the baselines
            sample their actions too.
        jobs: the number of processes; -1 uses every core. The results do not depend on it.
        scheduler: the address of a Dask scheduler, to use in place of local processes.
        out: a folder for the results. Episodes are saved as they finish. A later call runs only those
            that are missing, also with other seeds, further policies or another reference.
        progress: whether to show progress on standard error.
        **arguments: the env's arguments.
    """
    check_jobs(jobs, scheduler)
    source, folder = source_of(env_id, arguments), None if out is None else Path(out)
    plan = make_plan(policies, check_seeds(seeds), source, reference, metrics, optimality, deterministic)
    return run_plan(plan, env_id, folder, jobs, scheduler, progress)
