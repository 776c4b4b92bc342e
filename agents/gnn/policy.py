"""The GNN as an SB3 actor-critic policy. Users' zip files name this module, so it must keep its path."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.gnn.layers import Hidden
from agents.gnn.network import DEPTH, GNN, WIDTH
from noma_gym.utils.layout import layout_of_spaces

_VALUE_RANGE = 3.0  # the value is sinh(this * the critic's output), which reaches any size in a few updates
_VALUE_GRADIENT = 0.03  # the length of the gradient that the critic's outputs get


class GNNPolicy(ActorCriticPolicy):
    """The GNN for SB3's PPO and A2C: `PPO(GNNPolicy, env)`, with any env that has a layout.

    It scales observations and values itself, so it needs no `VecNormalize`. These can be given in
    `policy_kwargs`, beside SB3's `optimizer_class` and `optimizer_kwargs`:

    Args:
        width: the features of a user, a sub-channel or another node.
        depth: the number of hidden layers.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        width: int = WIDTH,
        depth: int = DEPTH,
        use_sde: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        if use_sde:
            raise ValueError("GNNPolicy does not support use_sde=True")
        self._size = {"width": width, "depth": depth}
        optimizer: dict[str, Any] = {"optimizer_class": optimizer_class, "optimizer_kwargs": optimizer_kwargs}
        super().__init__(observation_space, action_space, lr_schedule, normalize_images=False, **optimizer)

    @property
    def sees_other_rows(self) -> bool:
        return self.network.sees_other_rows

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = GNN(layout_of_spaces(self.observation_space, self.action_space), **self._size)
        if kinds := [head.field.kind for head in self.network.heads if not head.is_invertible]:
            raise ValueError(
                f"GNNPolicy cannot learn an action of the kind {kinds[0]!r}, since SB3 stores the action and "
                "not the numbers that were sampled for it. Use noma_bench.train, or train --algorithm gnn"
            )
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        inherited = super()._get_constructor_parameters()
        names = ("observation_space", "action_space", "lr_schedule", "optimizer_class", "optimizer_kwargs")
        return {name: inherited[name] for name in names} | self._size

    def _values(self, hidden: Hidden) -> Tensor:
        """Return the values. Their gradient has a fixed length, or large rewards would drown the policy's."""
        outputs = self.network.value(hidden)
        if outputs.requires_grad:
            outputs.register_hook(lambda gradient: _VALUE_GRADIENT * gradient / (gradient.norm() + 1e-30))
        return (_VALUE_RANGE * outputs).clamp(-20, 20).sinh()[:, None]

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        network = self.network
        inputs = network.read(obs, adapt=not deterministic)
        hidden = network.hidden(inputs)
        sample, log_probs = network.act(hidden, inputs, None, deterministic)
        actions = network.layout.join({head.name: head.to_action(sample, inputs) for head in network.heads})
        return actions, self._values(hidden), log_probs.sum(1)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the values, the actions' log-probabilities, and an estimate of the entropy."""
        network = self.network
        inputs = network.read(obs, adapt=self.training)  # so that imitation learns the scaling too
        hidden = network.hidden(inputs)
        sample = network.to_sample(actions.reshape(len(actions), *network.layout.action_packing.shape))
        log_probs = network.act(hidden, inputs, sample, False)[1]
        # The second term is zero. It gives the estimate the gradient of the entropy.
        surprise = -log_probs.detach()
        entropy = surprise + (surprise - surprise.mean(0)) * (log_probs + surprise)
        return self._values(hidden), log_probs.sum(1), entropy.sum(1)

    def predict_values(self, obs: Any) -> Tensor:
        return self._values(self.network.hidden(self.network.read(obs)))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return torch.as_tensor(self.network.predict(observation, deterministic=deterministic)[0])

    def get_distribution(self, obs: Any) -> Any:
        raise ValueError("GNNPolicy has no distribution object; use evaluate_actions(), with PPO or A2C")
