"""Convert anything that a user gives as a policy to a `Policy`, which can be sent to a worker."""

import ast
import dataclasses
import glob
import inspect
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import baselines
from agents.arguments import recorded
from agents.extra import require_extra
from agents.generators import seeded_globals
from agents.shipped import GNN, SHIPPED, is_shipped
from baselines.registry import ALIASES, SUMMARIES, name_of
from noma_bench.own_code.importing import import_attribute, is_reference, search_current_folder
from noma_bench.policies.policy import Policy, Random, ShippedGNN, Wrapped, name_of_object
from noma_bench.policies.team import Team
from noma_gym.utils import suggestion

if TYPE_CHECKING:
    from agents.sb3.trained import Trained

RANDOM = {"random": "Samples the action space of any env."}


def _learned(label: str, trained: "Trained") -> Policy:
    return Policy(label, trained.weights, trained.for_acting(), trained.arguments, trained.seeds)


def literal(text: str) -> Any:
    """Return the value that a command's text stands for. Text that is not a Python literal stays text."""
    try:
        return ast.literal_eval(text.capitalize() if text.lower() in ("true", "false", "none") else text)
    except (ValueError, SyntaxError):
        return text


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError(
            f"a baseline's option is written name=value, as in greedy,weight_exponent=3; got {text!r}"
        )
    return name, literal(value)


def _from_saved(label: str, source: str, statistics: Any) -> Policy | None:
    file = next((path for path in (source, f"{source}.zip") if os.path.isfile(path)), None)
    if not is_shipped(source) and not file:
        return None
    require_extra()
    from agents import loading

    search_current_folder()  # a zip may name a policy class of the user's
    return _learned(label, loading.read(source if is_shipped(source) else str(file), statistics))


def _from_text(label: str, source: str) -> Policy:
    name, *options = source.split(",")
    if name in SUMMARIES or name in ALIASES:
        return Policy(label, baselines.make(name, **dict(map(_option, options))))
    if source == GNN:
        require_extra()
        return Policy(label, ShippedGNN())
    if saved := _from_saved(label, source, None):
        return saved
    if source in RANDOM:
        return Policy(label, Random())
    model, named, statistics = source.rpartition(",vecnormalize=")
    if named and not statistics:
        raise ValueError(f"vecnormalize needs the path of the statistics, or False; got {source!r}")
    if named and (saved := _from_saved(label, model, statistics.lower() != "false" and statistics)):
        return saved
    if options and any(map(os.path.isfile, (name, f"{name}.zip"))):
        raise ValueError(f"a saved model's only option is vecnormalize=FILE; got {','.join(options)!r}")
    if is_reference(source):
        return _from_object(label, import_attribute(source, "the policy"))
    names = [*RANDOM, *SUMMARIES, *SHIPPED]
    raise ValueError(
        f"there is no policy or file {source!r}{suggestion(name, names)}; "
        f"give one of {', '.join(names)}, a saved model's path, or module:attribute"
    )


def is_object_policy(subject: Any) -> bool:
    return any(hasattr(subject, method) for method in ("predict", "assign", "as_agent"))


def _from_object(label: str, subject: Any) -> Policy:
    if isinstance(subject, Wrapped | dict):  # named as module:attribute
        return resolve(subject, label)
    if isinstance(subject, type):
        with seeded_globals(0):  # again, since importing the class may have brought torch
            subject = subject()
    sb3 = sys.modules.get("stable_baselines3.common.base_class")
    model = subject.__self__ if inspect.ismethod(subject) and subject.__name__ == "predict" else subject
    if sb3 and isinstance(model, sb3.BaseAlgorithm):
        from agents.sb3.trained import from_model

        return _learned(label, from_model(model, label))
    if not (callable(subject) or is_object_policy(subject)):
        raise ValueError(
            f"the policy {label!r} must be a name, a baseline, an object with predict(), assign() or "
            f"as_agent(), or a function of the observation; got {type(subject).__name__}"
        )
    seeds = getattr(model, "noma_gym_seeds", ())  # an agent from `agents.load` has them
    ours = sys.modules.get("agents.agent")
    if ours and isinstance(subject, ours.NetworkAgent) and not subject.own_quota:
        from agents.sb3.trained import Trained

        return _learned(label, Trained(subject.network, None, recorded(subject), seeds=seeds))
    if (gnn := sys.modules.get("agents.gnn.network")) and type(subject) is gnn.GNN:
        from agents.sb3.trained import Trained

        return _learned(label, Trained(subject))
    trained_with = None if hasattr(model, "baseline") else recorded(model)
    return Policy(label, subject, trained_with=trained_with, training_seeds=seeds)


def _team(label: str, members: dict[Any, Any]) -> Policy:
    return Policy(label, Team({name: resolve(one, f"{name} of {label}") for name, one in members.items()}))


def resolve(source: Any, label: str | None = None) -> Policy:
    with seeded_globals(0):  # importing or making a policy may use or seed the global generators
        if isinstance(source, str | Path):
            return _from_text(str(source) if label is None else label, str(source))
        if isinstance(source, Wrapped):
            return dataclasses.replace(resolve(source.policy, label), wrapper=source.wrapper)
        if isinstance(source, dict):
            return _team("team" if label is None else label, source)
        default = name_of(source) or name_of_object(source, "__name__")
        return _from_object(default if label is None else label, source)


def _runs(source: Any) -> list[Any] | None:
    """Return the runs that a list, a pattern such as runs/*/best.zip, or paths joined by "+" stand for.

    A module:attribute may name such a list, or be one of the joined parts. Return None for a single policy.
    """
    if isinstance(source, list | tuple):
        return [run for one in source for run in _runs(one) or [one]]
    if not isinstance(source, str | Path) or os.path.isfile(text := str(source)):
        return None
    path, comma, options = text.partition(",")
    if "*" in path or "?" in path:
        if not (found := sorted(glob.glob(path))):
            raise ValueError(f"no file matches {path!r}")
        return [file + comma + options for file in found]
    if is_reference(text) and not os.path.isfile(f"{text}.zip"):
        with seeded_globals(0):
            named = import_attribute(text, "the policy")
        return _runs(named) if isinstance(named, list | tuple) else None
    parts = text.split("+")
    return (
        parts if len(parts) > 1 and all(os.path.isfile(one) or is_reference(one) for one in parts) else None
    )


def _resolve_runs(source: Any, label: str | None) -> list[Policy]:
    if isinstance(source, Wrapped):
        return [
            dataclasses.replace(run, wrapper=source.wrapper) for run in _resolve_runs(source.policy, label)
        ]
    runs = _runs(source)
    if runs is None:
        return [resolve(source, label)]
    if not runs:
        raise ValueError("a list of runs must not be empty")
    if label is None:
        label = (
            str(source) if isinstance(source, str | Path) else "+".join(resolve(run).label for run in runs)
        )
    if len(runs) == 1:
        return [resolve(runs[0], label)]
    return [dataclasses.replace(resolve(run, f"{label} #{n}"), group=label) for n, run in enumerate(runs)]


def resolve_all(sources: Iterable[Any] | Mapping[str, Any]) -> list[Policy]:
    if isinstance(sources, Mapping):
        named = [(source, str(label)) for label, source in sources.items()]
    else:
        several = isinstance(sources, Iterable) and not isinstance(sources, str)
        named = [(source, None) for source in (sources if several else [sources])]  # type: ignore[misc]
    policies = [policy for source, label in named for policy in _resolve_runs(source, label)]
    labels = [policy.label for policy in policies]
    if not labels:
        raise ValueError("give at least one policy")
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(
            f"two policies are called {repeated[0]!r}; give each once, or a {{label: policy}} dict"
        )
    return policies
