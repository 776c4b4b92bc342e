"""The equivariant network as an SB3 actor-critic policy."""

import sys
import warnings
from typing import Any

from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.networks import features, power, priority, seats
from agents.networks.distribution import SeatDistribution
from agents.networks.features import Limits
from agents.networks.seats import Network
from noma_gym.simulation.config import Config
from noma_gym.utils import check_int

# Pickles of a whole policy or agent name this module first, and then these, by their former paths.
sys.modules.update(
    {"agents.features": features, "agents.network": seats, "agents.power": power, "agents.priority": priority}
)
_OPTIMISER_ARGUMENTS = ("optimizer_class", "optimizer_kwargs")


def read_limits(observation_space: spaces.Space, action_space: spaces.Space, max_subchannels: int) -> Limits:
    if isinstance(action_space, spaces.MultiDiscrete) and isinstance(observation_space, spaces.Box):
        num_users = max(1, int(action_space.nvec.flat[0]) - 1)
        num_subchannels, extra = divmod(observation_space.shape[0] - 1 - 2 * num_users, num_users)
        if num_subchannels > 0 and not extra and action_space.nvec.size % num_subchannels == 0:
            return Limits(
                num_subchannels, num_users, action_space.nvec.size // num_subchannels, max_subchannels
            )
    raise ValueError(
        "the equivariant policy needs NOMA-v0's assignment action and flat observation; got a "
        f"{type(action_space).__name__} action and a {type(observation_space).__name__} observation "
        f"of shape {observation_space.shape}"
    )


class EquivariantPolicy(ActorCriticPolicy):
    """An SB3 policy whose action is permuted as the users or sub-channels are: `PPO(EquivariantPolicy, env)`.

    It has features that were designed for NOMA-v0, and is the network of the shipped `ppo`. Each layer
    combines a link, an attention summary of its sub-channel, and its user's mean. Every action that it
    samples is feasible. SB3's network options, such as `net_arch`, do nothing and get a warning.

    These can be given in `policy_kwargs`, beside SB3's optimiser arguments:

    Args:
        max_subchannels_per_user: the env's d_v, which its spaces do not reveal.
        width: features per link.
        depth: layers.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        max_subchannels_per_user: int = Config.max_subchannels_per_user,
        width: int = 24,
        depth: int = 2,
        **kwargs: Any,
    ) -> None:
        quota = check_int("max_subchannels_per_user", max_subchannels_per_user, 1)
        self.cell = read_limits(observation_space, action_space, quota)
        self._size = {"width": check_int("width", width, 1, 1024), "depth": check_int("depth", depth, 1, 32)}
        # SB3 always passes use_sde, and refuses it for this action. Released zip files may hold the others.
        self._ignored = {k: v for k, v in kwargs.items() if k not in (*_OPTIMISER_ARGUMENTS, "use_sde")}
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        if self._ignored:
            warnings.warn(
                f"EquivariantPolicy builds its own network, and ignores {', '.join(self._ignored)} in "
                "policy_kwargs. Set its size with width and depth, or use SB3's MlpPolicy",
                stacklevel=2,
            )

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = Network(self._size["width"], self._size["depth"])
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"max_subchannels_per_user": self.cell.max_subchannels, **self._size}
        inherited = super()._get_constructor_parameters()
        names = ("observation_space", "action_space", "lr_schedule", *_OPTIMISER_ARGUMENTS)
        return {name: inherited[name] for name in names} | getattr(self, "_ignored", {}) | own

    def _run(self, obs: Any) -> tuple[SeatDistribution, Tensor]:
        logits, order, values = self.network(obs.float(), self.cell)
        return SeatDistribution(logits, order, self.cell.max_subchannels), values

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._run(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._run(obs)
        return values, *distribution.log_prob_and_entropy(actions)

    def get_distribution(self, obs: Any) -> Any:
        return self._run(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._run(obs)[1]
