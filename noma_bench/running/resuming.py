"""Decide whether the episodes in a folder of results belong to this run.

The settings and the fingerprints of the user's objects must agree, and a few stored episodes must repeat.
Where the fingerprints cannot tell, as in the folder of an earlier release, every stored episode must repeat.
The seeds, the reference and the set of policies may differ from call to call.
"""

import functools
import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from noma_bench.own_code.digests import code_digest, own_digests
from noma_bench.policies.replay import PolicyRunner
from noma_bench.reports.result import FORMAT, VERSION
from noma_bench.running import journal
from noma_bench.running.plan import Plan
from noma_gym.utils.storage import (
    SETTINGS_FILE,
    Fingerprint,
    Input,
    changes,
    differences,
    digest,
    is_same,
    read_settings,
    refuse_if_any,
    warn_of_unseen,
    without_digests,
    without_none,
)

Record = dict[str, Any]
Settings = dict[str, Any]
Replay = Callable[[int, int], Record]  # runs the runner with that index on that seed

METRIC = "metric "  # starts the key of a user's metric in a record
DIGEST_METHOD = 3  # release 0.4.0 stored 2, and those before it stored none
# How many stored episodes of a policy are run again, with and without the user's own code.
_OWN_SAMPLE, _BUILT_IN_SAMPLE = 5, 3
_OWN_DIGESTS = "own_code", "own_values"
_NO_SETTINGS = (*_OWN_DIGESTS, "digest_method", "inputs", "metric_keys", "unchecked", "seeds", "reference")

# By folder and input: its fingerprint after this process has run it, and the one that it had before.
_after_running: dict[tuple[Path, str], tuple[str, str]] = {}


def stored_settings(folder: Path | None) -> Settings:
    return read_settings(folder, FORMAT, VERSION) if folder and (folder / SETTINGS_FILE).is_file() else {}


def _policy_name(label: str) -> str:
    return f"the policy {label!r}"


def _user_objects(plan: Plan) -> dict[str, Any]:
    """Return the objects that the settings cannot write out, by the names that messages use."""
    policies = {_policy_name(one.label): one.inputs() for one in plan.policies}
    return plan.source.inputs() | {name: held for name, held in policies.items() if held}


def _comparable_policy(policy: Settings) -> Settings:
    left_out = ("kind", "sha256", "vecnormalize") if "sha256" in policy else ()  # its fingerprint has these
    return without_none({name: value for name, value in policy.items() if name not in left_out})


def _with_unset_options(new: Settings, old: Settings) -> Settings:
    """Return the new settings with null for the options that the old ones left unset.

    Release 0.2.0 stored null for a scheduler's defaults. Its `env_settings` name every option that was set.
    """
    if "weights" not in new["env_settings"] or "options" not in new:
        return new
    unset = [name for name, value in old.get("options", {}).items() if value is None and name != "seed"]
    return new | {"options": new["options"] | dict.fromkeys(unset)}


def _former_labels(known: Settings, asked: Settings) -> dict[str, str]:
    """Return the stored label of each built-in baseline that is new to the folder only by its label."""
    plain = {label: one for label, one in known.items() if "options" in one and "an object" not in str(one)}
    return {new: old for new in asked.keys() - known.keys() for old in plain if plain[old] == asked[new]}


def _is_close(one: float, other: float) -> bool:
    """Return whether two figures agree up to rounding, which may differ on another processor."""
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-12) or (math.isnan(one) and math.isnan(other))


def _spread(seeds: list[int], count: int) -> list[int]:
    """Return the first seed, the last one, and some at equal steps between them."""
    places = np.linspace(0, len(seeds) - 1, min(count, len(seeds))).round().astype(int)
    return [seeds[place] for place in places]


class FolderCheck:
    """The checks of one comparison's folder. Make it before any policy runs, since that may change it."""

    def __init__(self, plan: Plan, folder: Path, runners: list[PolicyRunner]) -> None:
        self._plan, self._folder, self._runners = plan, folder, runners
        self._inputs = {name: Input(value, folder) for name, value in _user_objects(plan).items()}
        self._metrics = {name: Input(function, folder) for name, function in plan.metrics.items()}
        for name, one in self._inputs.items():
            after, before = _after_running.get((folder.resolve(), name), (None, ""))
            one.sha256 = before if one.sha256 == after else one.sha256
        self._own_digests: Mapping[str, Any] = {}
        self._earlier_keys: dict[str, str] = {}
        stored = stored_settings(folder)
        if stored and "inputs" not in stored:
            self._own_digests = own_digests([runner.copies for runner in runners[: len(plan.policies)]])
            self._earlier_keys = {n: f"{METRIC}{code_digest(f)[:16]} {n}" for n, f in plan.metrics.items()}
        self._records: dict[str, Any] = {}
        self._metric_records: dict[str, Any] = {}
        self.metric_keys: dict[str, str] = {}
        self.former_labels: dict[str, str] = {}  # of the baselines that the folder holds under another label

    def after_trials(self) -> Settings:
        """Return the entries to add to the folder's settings.

        Call this after the trial episodes, since they show which files are logs.

        A metric is not part of the settings. Its key in a record holds its fingerprint, so an episode is run
        again only if it lacks a metric as it is now.
        """
        self._records = {name: one.record() for name, one in self._inputs.items()}
        for name, one in self._metrics.items():
            self._metric_records[name] = record = one.record()
            content = digest([record["values"], *record["files"].values()])
            self.metric_keys[name] = f"{METRIC}{content[:16]} {name}"
        return {"digest_method": DIGEST_METHOD, "inputs": self._records}

    def remember_running(self) -> None:
        """Remember the fingerprints of the user's objects after they have run.

        What running adds to a policy, such as a log or a cache, does not make it another policy.
        """
        if any(runner.needs_check for runner in self._runners):
            for name, value in _user_objects(self._plan).items():
                before = self._inputs[name].sha256
                _after_running[self._folder.resolve(), name] = Fingerprint(value).sha256, before

    def resume(self, run: Replay, stored: Settings, wanted: Settings) -> Settings:
        """Refuse the folder of another run, and return the settings to store.

        `run` gives each of the user's metrics under its name in `metric_keys`, which this then sets to the
        keys that the folder uses.
        """
        before, current = self._comparable(stored, wanted)
        known, asked = before["policies"], current["policies"]
        for settings in (before, current):
            settings["policies"] = {label: settings["policies"][label] for label in asked if label in known}
        refuse_if_any(self._folder, differences(before, current))
        self.former_labels = _former_labels(known, asked)
        then, now = stored.get("inputs", {}), self._records
        refuse_if_any(self._folder, (line for n in now for line in changes(n, then.get(n), now[n])))
        episodes: dict[str, dict[int, Record]] = {runner.label: {} for runner in self._runners}
        for record in journal.read(self._folder, repair=False):
            renamed = (label for label, former in self.former_labels.items() if former == record["policy"])
            for label in (record["policy"], *renamed):
                episodes.get(label, {}).setdefault(record["seed"], {}).update(record)
        cached = functools.cache(run)
        aliases = stored.get("metric_keys", {}) | self._earlier_metric_keys(episodes, cached)
        outdated: set[str] = set()
        trusted = [runner for runner in self._runners if self._is_known(runner, stored, wanted)]
        for index, runner in enumerate(self._runners):
            own = episodes[runner.label]
            if runner not in trusted:
                self._check_every_episode(index, own, cached)
            elif not self._sample_repeats(index, own, aliases, cached, run):
                # If the env has the user's code, that may be the cause, and then it affects every policy.
                outdated |= episodes.keys() if runner.needs_check else {runner.label}
        if outdated:
            self._set_aside(outdated | {self.former_labels.get(label, label) for label in outdated})
        if any(episodes.values()):
            self._warn_of_unchecked(stored, trusted)
        self.metric_keys = {name: aliases.get(key, key) for name, key in self.metric_keys.items()}
        return self._merged(stored, wanted, aliases, bool(outdated))

    def _merged(
        self, stored: Settings, wanted: Settings, aliases: dict[str, str], has_outdated: bool
    ) -> Settings:
        """Return the stored settings with this call's new policies, seeds and fingerprints."""
        then, now = stored.get("inputs", {}), self._records
        policies = stored["policies"] | {
            n: one for n, one in wanted["policies"].items() if n not in stored["policies"]
        }
        merged = stored | {
            "policies": policies,
            "seeds": list(dict.fromkeys(stored["seeds"] + wanted["seeds"])),
        }
        if aliases or not all(is_same(then.get(name), now[name]) for name in now):
            merged |= {"inputs": then | now, "metric_keys": aliases}
        # If the env may have changed, the policies that this call leaves out are checked when they return.
        is_env_same = all(is_same(then.get(name), now[name]) for name in self._plan.source.inputs())
        doubted = stored.get("unchecked", []) if is_env_same and not has_outdated else policies
        unchecked = [label for label in doubted if label not in wanted["policies"]]
        return merged | {"unchecked": unchecked} if unchecked or "unchecked" in stored else merged

    def _comparable(self, stored: Settings, wanted: Settings) -> list[Any]:
        """Return both settings in a form that is the same in every release."""
        if "digest_method" not in stored:
            old, new = stored.get("policies", {}), wanted["policies"]
            wanted = wanted | {"policies": {n: _with_unset_options(new[n], old.get(n, {})) for n in new}}
        return [
            without_digests(
                {name: value for name, value in one.items() if name not in _NO_SETTINGS}
                | {"policies": {label: _comparable_policy(own) for label, own in one["policies"].items()}}
                | {"config": self._plan.source.comparable_config(one["config"])}
            )
            for one in (stored, wanted)
        ]

    def _is_known(self, runner: PolicyRunner, stored: Settings, wanted: Settings) -> bool:
        """Return whether the digests show that a policy and its env are unchanged."""
        names = {*self._plan.source.inputs(), _policy_name(runner.label)} & self._records.keys()
        if self.former_labels.get(runner.label, runner.label) in stored.get("unchecked", ()):
            return False
        if "inputs" in stored:
            return all(is_same(stored["inputs"].get(name), self._records[name]) for name in names)
        if any(self._records[name]["files"] for name in names):  # no earlier release read them
            return False
        then, now = (
            [
                self._plan.source.comparable_config(one["config"]),
                one.get("env"),
                without_none(one["policies"].get(runner.label, {}) | {"options": None}),
            ]
            for one in (stored, wanted)
        )
        same_code = stored.get("digest_method") == 2 and self._own_digests.items() <= stored.items()
        return then == now and (same_code or not runner.needs_check)

    def _changed_return(self, index: int, record: Record, replay: Replay) -> str:
        seed, name = record["seed"], _policy_name(self._runners[index].label)
        return (
            f"{name} or its env has changed: its return with seed {seed} is {record['return']:.8g} there and "
            f"{replay(index, seed)['return']:.8g} here"
        )

    def _check_every_episode(self, index: int, episodes: dict[int, Record], replay: Replay) -> None:
        for seed, record in episodes.items():
            if not _is_close(record["return"], replay(index, seed)["return"]):
                refuse_if_any(self._folder, [self._changed_return(index, record, replay)])

    def _sample_repeats(
        self, index: int, episodes: dict[int, Record], aliases: dict[str, str], cached: Replay, run: Replay
    ) -> bool:
        """Return whether some stored episodes repeat. A change in the user's own policy or env is refused."""
        runner = self._runners[index]
        keys = {"return": "return"} | {key: aliases.get(key, key) for key in self.metric_keys.values()}
        seeds = [seed for seed in self._plan.seeds if seed in episodes]
        for seed in _spread(seeds, _OWN_SAMPLE if runner.needs_check else _BUILT_IN_SAMPLE):
            then, now = episodes[seed], cached(index, seed)
            for key, stored_key in keys.items():
                if stored_key not in then or _is_close(then[stored_key], now[key]):
                    continue
                if not _is_close(now[key], run(index, seed)[key]):  # it never repeats, so this says nothing
                    return True
                if key == "return" and (runner.is_users or self._plan.source.maker):
                    refuse_if_any(self._folder, [self._changed_return(index, then, cached)])
                return False
        return True

    def _set_aside(self, labels: set[str]) -> None:
        kept = journal.set_aside(self._folder, labels)
        warnings.warn(
            f"The stored episodes of {', '.join(sorted(labels))} do not repeat, as can happen after an "
            f"upgrade. They have been moved to {kept}, and are run again.",
            stacklevel=1,
        )

    def _earlier_metric_keys(self, episodes: dict[str, dict[int, Record]], replay: Replay) -> dict[str, str]:
        """Return the keys under which an earlier release stored the same metrics, by the current keys."""
        records = [
            (index, record)
            for index, runner in enumerate(self._runners)
            for record in episodes[runner.label].values()
        ]
        stored_keys = {key for _, record in records for key in record if key.startswith(METRIC)}
        found = {}
        for name, same_digest in self._earlier_keys.items():
            key = self.metric_keys[name]
            same_name = sorted(old for old in stored_keys if old.split(" ", 2)[2] == name)
            for old in [same_digest] if same_digest in same_name else same_name:
                pairs = ((one[old], replay(index, one["seed"])[key]) for index, one in records if old in one)
                if old == same_digest or all(_is_close(*pair) for pair in pairs):
                    found[key] = old
        return found

    def _warn_of_unchecked(self, stored: Settings, trusted: list[PolicyRunner]) -> None:
        warn_of_unseen(self._inputs, self._records)
        for name, one in self._metrics.items():
            label = f"the metric {name!r}"
            warn_of_unseen({label: one}, {label: self._metric_records[name]})
        has_own_code = self._metrics or any(
            runner.needs_check or self._plan.source.maker for runner in trusted
        )
        if has_own_code and "inputs" not in stored and stored.get("digest_method") == 2:
            warnings.warn(
                f"{self._folder} was begun by release 0.4.0, which did not record all the data that your "
                "code uses, such as sets and tables. Some of its episodes were run again, and they repeat. "
                "If you have changed such data since, choose another folder.",
                stacklevel=1,
            )
