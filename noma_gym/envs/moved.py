"""The module names of earlier releases, which users' datasets, pickles and copied models still use."""

import importlib
import sys

_MOVED = {
    "envs.continuous": "scenarios.downlink.box_envs",
    "envs.grant_free": "scenarios.grant_free.env",
    "envs.powers": "scenarios.downlink.box_envs",
    "envs.priority": "scenarios.downlink.box_envs",
    "envs.seats": "scenarios.downlink.env",
    "envs.sequential": "scenarios.downlink.sequential",
    "envs.vector": "scenarios.downlink.env",
    "slot": "model.slot",
    "base_envs": "core",
    "config": "simulation.config",
    "observations": "simulation.observations",
    "radio": "simulation.radio",
    "scoring": "metrics",
    "steering": "scenarios.controllable",
    "storage": "utils.storage",
    "support": "utils",
}


def add_earlier_names() -> None:
    """Let `import noma_gym.<earlier name>` give the module that holds those contents today."""
    for earlier, present in _MOVED.items():
        sys.modules[f"noma_gym.{earlier}"] = importlib.import_module(f"noma_gym.{present}")
