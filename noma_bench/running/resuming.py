"""Tell whether a folder of results was begun with the same policies, in this release or an earlier one."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from noma_bench.policies.replay import Player
from noma_bench.reports.result import FORMAT, VERSION
from noma_bench.running import journal
from noma_gym.storage import SETTINGS_FILE, read_settings

Record = dict[str, Any]
Replay = Callable[[int, int], Record]  # plays the player with that index on that seed

# Raise it when a release computes the digests of the user's code otherwise, or changes what an env holds.
DIGEST_METHOD = {"digest_method": 2}
_SAMPLE = 5  # stored episodes that a policy plays again when its digests cannot be compared

# For each folder that this process has played in: its settings, and those of the same objects afterwards.
_after_play: dict[Path, tuple[dict[str, Any], dict[str, Any]]] = {}


def stored_settings(folder: Path | None) -> dict[str, Any]:
    return read_settings(folder, FORMAT, VERSION) if folder and (folder / SETTINGS_FILE).is_file() else {}


def _is_earlier(stored: dict[str, Any]) -> bool:
    return bool(stored) and not DIGEST_METHOD.items() <= stored.items()


def _with_unset_options(new: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """0.2.0 stored null for a scheduler's defaults. Its `env_settings` name every option that was set."""
    if "weights" not in new["env_settings"] or "options" not in new:
        return new
    unset = [name for name, value in old.get("options", {}).items() if value is None and name != "seed"]
    return new | {"options": new["options"] | dict.fromkeys(unset)}


def _repeats(records: list[Record], index: int, replay: Replay, old_key: str, new_key: str) -> bool:
    """Whether the first of a player's stored episodes give the same value again."""
    pairs = ((one[old_key], replay(index, one["seed"])[new_key]) for one in records[:_SAMPLE])
    return all(math.isclose(*pair, rel_tol=1e-9) or all(map(math.isnan, pair)) for pair in pairs)


def remember_play(folder: Path, begun: dict[str, Any], afterwards: dict[str, Any]) -> None:
    """What playing adds to a policy, such as a log or a cache, does not make it another policy."""
    _after_play[folder.resolve()] = begun, afterwards


def as_stored(
    settings: dict[str, Any], folder: Path, players: list[Player], replay: Replay
) -> dict[str, Any]:
    """This run's settings, with the folder's digests in place of those that cannot be compared.

    Earlier releases took other digests of the user's code, and of a policy that holds an env or its spaces.
    There a policy counts as the same if it earns the returns of stored episodes again.
    """
    begun, afterwards = _after_play.get(folder.resolve(), ({}, {}))
    if not (stored := stored_settings(folder)):
        return settings
    if settings == afterwards:
        settings = begun
    if not _is_earlier(stored):
        return settings
    records, described, same_code = journal.read(folder, False), dict(settings["policies"]), True
    for index, player in enumerate(players):
        old, new = stored.get("policies", {}).get(player.label, {}), described[player.label]
        described[player.label] = _with_unset_options(new, old)
        own = [record for record in records if record["policy"] == player.label]
        if player.needs_check and not _repeats(own, index, replay, "return", "return"):
            same_code = False
        elif player.is_users and player.copies.spaces and "sha256" in old:
            described[player.label] = new | {"kind": old["kind"], "sha256": old["sha256"]}
    left_out = [*DIGEST_METHOD, *(["own_code", "own_values"] if same_code else [])]
    own_code = {name: stored[name] for name in left_out if name in stored}
    return (
        {name: v for name, v in settings.items() if name not in left_out} | own_code | {"policies": described}
    )


def stored_metric_key(key: str, folder: Path, players: list[Player], replay: Replay) -> str:
    """The key under which an earlier release stored the same metric, or else `key`. See `Comparison`."""
    if not _is_earlier(stored_settings(folder)):
        return key
    records, (word, _, name) = journal.read(folder, False), key.split(" ", 2)
    keys = dict.fromkeys(
        one for record in records for one in record if one.split(" ", 2)[::2] == [word, name]
    )
    for old in [] if key in keys else keys:
        holding = [[r for r in records if r["policy"] == player.label and old in r] for player in players]
        if all(_repeats(own, index, replay, old, key) for index, own in enumerate(holding)):
            return old
    return key
