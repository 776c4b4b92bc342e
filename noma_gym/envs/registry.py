"""Register the ids of every scenario with Gymnasium."""

from typing import Any, NamedTuple

import gymnasium as gym

from noma_gym.scenarios import IDS, SCENARIOS

ENVS: dict[str, Any] = IDS
Entry = Any


class EntryPoints(NamedTuple):
    env_id: str
    batch: str | None


INTERFACES = {
    name: EntryPoints(interface.env_id, IDS[interface.env_id].vector_entry_point)
    for scenario in SCENARIOS
    for name, interface in scenario.interfaces.actions.items()
}


def register() -> None:
    for name, entry in IDS.items():
        gym.register(
            name, entry.entry_point, vector_entry_point=entry.vector_entry_point, kwargs=entry.arguments
        )
