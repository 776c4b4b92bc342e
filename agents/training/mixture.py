"""Sample env settings at random, for a policy that must generalise to other sizes and channels."""

from typing import Any

import numpy as np

from agents.training.settings import Settings

_MAX_LINKS = 1200  # the limit on K * M, with which a round's cost grows


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _sample_downlink(rng: np.random.Generator) -> dict[str, Any]:
    """Sample the sizes and, one time in two, the power, the shadowing and flat or frozen fading."""
    num_subchannels = round(_log_uniform(rng, 4, 64))
    arguments: dict[str, Any] = {
        "num_users": round(_log_uniform(rng, 6, min(80, _MAX_LINKS / num_subchannels))),
        "num_subchannels": num_subchannels,
        "max_users_per_subchannel": int(rng.choice([2, 3, 3, 3, 3, 4])),
        "max_subchannels_per_user": int(rng.choice([2, 3, 5, 5, 5, 5, 8])),
    }
    if rng.random() < 0.5:
        arguments |= {
            "power_dbm": rng.uniform(0, 100),
            "shadowing_db": rng.uniform(0, 12),
            "speed_m_per_s": None if rng.random() < 0.5 else 0.0,
            "delay_spread_s": _log_uniform(rng, 1e-8, 1e-6),
        }
    return arguments


def round_arguments(
    settings: Settings, arguments: dict[str, Any], rng: np.random.Generator
) -> dict[str, Any]:
    """Give the env's arguments for one round. With `mixed`, half of the rounds have sampled ones."""
    return arguments | _sample_downlink(rng) if settings.mixed and rng.random() < 0.5 else arguments


def sample_traffic(rng: np.random.Generator) -> dict[str, Any]:
    """Sample the number of users and the kind of traffic and, one time in three, the channel and load."""
    arguments: dict[str, Any] = {
        "num_users": int(rng.integers(7, 19)),
        "traffic": "poisson" if rng.random() < 0.4 else "xr",
    }
    if rng.random() < 1 / 3:
        loss = rng.uniform(5, 30)
        arguments |= {
            "extra_loss_db": loss,
            "shadowing_db": rng.uniform(0, 10),
            "traffic_mbps": (21 - 0.52 * loss)
            * rng.uniform(0.85, 1.15)
            * (12 / arguments["num_users"]) ** 0.7,
            "deadline_ms": float(rng.choice([6, 10, 10, 10, 15])),
            "speed_m_per_s": float(rng.choice([0, 10])),
            "delay_spread_s": _log_uniform(rng, 1e-8, 1e-6),
        }
    return arguments
