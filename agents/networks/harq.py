"""The network of `harq-agent`. It corrects the weights and the back-offs of heuristic rules."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.priority import FAILURE_SLOTS, PriorityNetwork, Tower
from agents.networks.queue_features import NUM_QUEUE_FEATURES
from noma_gym.scenarios.harq import HARQ_QUEUE, LINK_RULES, STEP_DB
from noma_gym.simulation.actions import PRIORITY_NATS
from noma_gym.simulation.config import Config
from noma_gym.simulation.observations import SLOTS, split
from noma_gym.simulation.weights import RULES
from noma_gym.utils import Array

_NUM_LINK_FEATURES = 14
_DB_PER_OUTPUT = 3.0
_FIELDS = HARQ_QUEUE.names or ()


def _link_features(observations: Array, config: Config) -> Array:
    """Return features (B, M, _NUM_LINK_FEATURES) of the observation, each within a few units of zero."""
    links, weights, _, rest = split(observations, *config.shape)
    rest = rest.reshape(len(links), -1, config.num_users)
    queue = dict(zip(_FIELDS, rest.swapaxes(0, 1), strict=False))
    changes = links - rest[:, len(_FIELDS) :][:, : config.num_subchannels]
    best = links >= links.mean(1, keepdims=True)
    waiting, band = queue["bits"] > 0, queue["mean_band_bits"] + 1e-6
    retry_slots = SLOTS * (queue["slots_left"] - queue["feedback_slots"])
    features = [
        waiting * np.maximum(np.log(weights + 1e-9) / 2, -3),
        waiting * np.clip(5 * queue["backoff_db"], -3, 3),
        waiting * (retry_slots < 0.5),
        waiting * (abs(retry_slots - 1) < 0.5),
        waiting * np.tanh((retry_slots - queue["head_bits"] / band) / 2),
        2 * queue["resent_bits"] / (queue["bits"] + 1e-9),
        np.minimum(queue["bits_in_flight"] / band, 3),
        (queue["bits_in_flight"] > 0)
        * np.exp(np.minimum(3 * (queue["quiet_slots"] - queue["deadline_slots"]), 0) + 1),
        queue["nack"],
        5 * queue["bler"],
        np.minimum(50 * np.abs(changes).mean(1), 4) - 1.5,
        np.clip(80 * (changes * best).mean(1), -3, 3),
        np.clip(50 * changes.mean(1), -3, 3),
        np.clip(np.log(band) + 1, -3, 3),
    ]
    return np.stack(features, -1, dtype=np.float32)


class HarqNetwork(PriorityNetwork):
    """A network whose actor outputs a change to each user's log-weight, then one to each back-off.

    Both changes are zero before training.

    Attributes:
        env_settings: the rules that it corrects, and the power method. The evaluator applies them.
    """

    scenarios = ("harq",)

    def __init__(self, width: int, period_slots: float, env_settings: dict[str, Any]) -> None:
        super().__init__(width, period_slots)
        features = NUM_QUEUE_FEATURES + _NUM_LINK_FEATURES
        self.actor, self.critic = Tower(features, width, 2), Tower(features + FAILURE_SLOTS, width)
        for parameter in self.actor.out.parameters():
            nn.init.zeros_(parameter)
        self.env_settings = self.architecture["env_settings"] = env_settings

    @classmethod
    def untrained(cls, width: int, period_slots: float, arguments: dict[str, Any]) -> "HarqNetwork":
        """Make a network that acts as the baseline `link-aware`, except for rules that `arguments` name."""
        rules = {"weights": RULES.spell("link_index"), "link_adaptation": LINK_RULES.spell("predictive")}
        chosen = {name: arguments.get(name, rule) for name, rule in (rules | {"power": "full"}).items()}
        return cls(
            width, period_slots, {name: rule for name, rule in chosen.items() if isinstance(rule, str)}
        )

    @property
    def training_rules(self) -> dict[str, Any]:
        return self.env_settings

    def see(self, observations: Array, config: Config) -> Tensor:
        own = torch.from_numpy(_link_features(observations, config))
        return torch.cat([super().see(observations, config), own], -1)

    def values(self, users: Tensor, failures: Tensor) -> Tensor:
        return self.critic(torch.cat([users, 2 * failures], -1))

    def answer(self, logs: Tensor, observations: Array, config: Config) -> Array:
        scales = np.repeat([1 / PRIORITY_NATS[True], _DB_PER_OUTPUT / STEP_DB], config.num_users)
        return (logs.numpy() * scales).clip(-1, 1).astype(np.float32)
