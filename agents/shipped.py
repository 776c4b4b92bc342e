"""The agents that come with the package. This module does not import torch."""

from pathlib import Path
from typing import Any

from noma_gym.scenarios import scenario_of

GNN = "gnn"
SHIPPED = {
    GNN: "One graph neural network, with a checkpoint for each row of the results; trained by PPO.",
    "ppo": "Schedules users with full buffers; trained by PPO on each slot's reward.",
    "es-lookahead": "ppo, with weights rescaled for the whole episode's return by evolution strategies.",
    "traffic-agent": "Sets priorities under deadlines; trained by PPO, then by evolution strategies.",
    "harq-agent": "Corrects link-aware's HARQ priorities and back-offs; trained by evolution strategies.",
    "access-agent": "Grant-free: one policy that each device runs alone; trained with a central critic.",
}
_WEIGHTS = Path(__file__).parent / "weights"
_FORMER_NAMES = {"ppo-lookahead": "es-lookahead"}


def is_shipped(name: object) -> bool:
    return name in SHIPPED or name in _FORMER_NAMES


def _gnn_file(config: Any) -> Path:
    """Choose among the scenario's rows. A later one is taken if the env sets all that its id sets."""
    advice = "Train one with noma_bench.train, or with train --algorithm gnn"
    if config is None:
        raise ValueError(f"the shipped gnn supports only noma-gym's own envs. {advice}")
    scenario = scenario_of(config)
    if not scenario.benchmarks:
        raise ValueError(f"no gnn is shipped for {scenario.title}. {advice}")
    first, *later = (row.env_id for row in scenario.benchmarks)
    nearer = [one for one in later if all(getattr(config, name) for name in scenario.ids[one].arguments)]
    return _WEIGHTS / GNN / f"{[first, *nearer][-1]}.safetensors"


def shipped_file(name: str, config: Any = None) -> Path:
    """Return a shipped agent's file. That of the GNN depends on the env's `config`."""
    return _gnn_file(config) if name == GNN else _WEIGHTS / f"{_FORMER_NAMES.get(name, name)}.safetensors"
