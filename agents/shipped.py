"""The agents that come with the package. This module does not import torch."""

from pathlib import Path

SHIPPED = {
    "ppo": "Schedules users with full buffers; trained by PPO on each slot's reward.",
    "es-lookahead": "ppo, with weights rescaled for the whole episode's return by evolution strategies.",
    "traffic-agent": "Sets priorities under deadlines; trained by PPO, then by evolution strategies.",
    "harq-agent": "Corrects link-aware's HARQ priorities and back-offs; trained by evolution strategies.",
    "access-agent": "Grant-free: one policy that each device runs alone; trained with a central critic.",
}
_FORMER_NAMES = {"ppo-lookahead": "es-lookahead"}


def is_shipped(name: object) -> bool:
    return name in SHIPPED or name in _FORMER_NAMES


def shipped_file(name: str) -> Path:
    return Path(__file__).parent / "weights" / f"{_FORMER_NAMES.get(name, name)}.safetensors"
