"""Learned policies. They need the extra `[agents]`, which is imported when one of them is first used."""

import importlib
from typing import TYPE_CHECKING, Any

from agents.extra import require_extra

if TYPE_CHECKING:
    from agents.gnn.network import GNN
    from agents.gnn.policy import GNNPolicy
    from agents.loading import load
    from agents.per_user import PerUserPolicy
    from agents.policy import EquivariantPolicy
    from agents.sb3.vec_env import make_vec_env

__all__ = ["GNN", "EquivariantPolicy", "GNNPolicy", "PerUserPolicy", "load", "make_vec_env"]
_MODULES = {
    "EquivariantPolicy": "policy",
    "GNN": "gnn.network",
    "GNNPolicy": "gnn.policy",
    "PerUserPolicy": "per_user",
    "load": "loading",
    "make_vec_env": "sb3.vec_env",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    require_extra()
    return getattr(importlib.import_module(f"agents.{_MODULES[name]}"), name)
