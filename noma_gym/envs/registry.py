"""Register the ids of every scenario with Gymnasium."""

import gymnasium as gym

from noma_gym.scenarios import IDS


def register() -> None:
    for name, entry in IDS.items():
        gym.register(
            name, entry.entry_point, vector_entry_point=entry.vector_entry_point, kwargs=entry.arguments
        )
