"""An SB3 policy for `observation="users"`. Users' zip files name this module, so it must keep its path."""

import warnings
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import DiagGaussianDistribution, MultiCategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.networks.users import UserNetwork
from noma_gym.utils import check_flag, check_int

_LOG_STD = -2.0


def _outputs_per_user(observations: spaces.Space, actions: spaces.Space) -> int:
    """Return the number of a Box's entries that belong to one user, or the number of one user's choices."""
    if not isinstance(observations, spaces.Box) or len(observations.shape) != 2:
        raise ValueError(
            'PerUserPolicy needs a row for each user: make the env with observation="users"; '
            f"got a {type(observations).__name__} observation of shape {observations.shape}"
        )
    num_users, got = observations.shape[0], f"a {type(actions).__name__} action of shape {actions.shape}"
    if isinstance(actions, spaces.Box) and len(actions.shape) == 1 and actions.shape[0] % num_users == 0:
        # Our scheduling actions name their kind. The control of a controllable channel does not.
        if hasattr(actions, "noma_arguments") and not hasattr(actions, "noma_interface"):
            warnings.warn(
                f"PerUserPolicy gives entry b * {num_users} + j of the action to user j, but this action "
                "controls the channel. Phases, beams and positions belong to no user, so use SB3's MlpPolicy "
                "unless your own model orders its control by user",
                stacklevel=1,
            )
        return actions.shape[0] // num_users
    if isinstance(actions, spaces.MultiDiscrete):
        choices = int(actions.nvec.flat[0])
        # Each entry of action="seats" is a user or nobody, and there may happen to be M entries. Our other
        # kinds of action state their kind.
        kind = getattr(actions, "noma_interface", "seats") if hasattr(actions, "noma_arguments") else None
        if choices == num_users + 1 and kind == "seats":
            got = (
                'the assignment action, which chooses the users of each sub-channel (try action="priorities")'
            )
        elif actions == spaces.MultiDiscrete([choices] * num_users, actions.dtype):
            return choices
    raise ValueError(
        f"PerUserPolicy needs an action for each of the M = {num_users} users, as Box(n * M) or "
        f"MultiDiscrete([c] * M); got {got}"
    )


def _as_box(outputs: Tensor) -> Tensor:
    """Reshape (B, M, n) to (B, n * M), in which entry b * M + j belongs to user j."""
    return outputs.mT.flatten(1)


class _Choices(MultiCategoricalDistribution):
    """SB3's multi-categorical distribution, with all users in one batch instead of a loop over them."""

    def proba_distribution(self, action_logits: Tensor) -> "_Choices":
        """Set the logits, which are (B, M, choices)."""
        self.users = torch.distributions.Categorical(logits=action_logits)
        return self

    @property
    def distribution(self) -> Any:
        """Return one distribution for each user, which is the form that SB3's `kl_divergence` reads."""
        return [torch.distributions.Categorical(logits=logits) for logits in self.users.logits.unbind(1)]

    @distribution.setter
    def distribution(self, value: Any) -> None:
        """Ignore the None that SB3's constructor assigns."""

    def log_prob(self, actions: Tensor) -> Tensor:
        return self.users.log_prob(actions).sum(1)

    def entropy(self) -> Tensor:
        return self.users.entropy().sum(1)

    def sample(self) -> Tensor:
        return self.users.sample()

    def mode(self) -> Tensor:
        return self.users.logits.argmax(-1)


class PerUserPolicy(ActorCriticPolicy):
    """An SB3 policy whose weights all users share: `PPO(PerUserPolicy, env)` with `observation="users"`.

    It knows nothing of what the columns mean, and scales them itself, so it needs no `VecNormalize`. The
    action is `Box(n * M)`, whose entry b * M + j belongs to user j, or `MultiDiscrete([c] * M)`.

    Each column and its logarithm are scaled and whitened, with statistics that change only between rollouts.
    The first layer reads one user's row, the second also their sum over all users, and the last an attention
    summary. The number of users may change after training, but the number of sub-channels may not. With full
    buffers, train with `gamma=0` and `reward="bound_ratio"`. It is tested under PPO, A2C and TRPO, and
    refuses `use_sde=True`.

    These can be given in `policy_kwargs`, beside SB3's `optimizer_class` and `optimizer_kwargs`:

    Args:
        pooling: if False, a user's action depends on its own row alone.
        width: units in each layer.
        depth: hidden layers.
        log_std_init: the logarithm of the initial standard deviation of a `Box` action's noise.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        pooling: bool = True,
        width: int = 32,
        depth: int = 3,
        log_std_init: float = _LOG_STD,
        use_sde: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        if use_sde:
            raise ValueError("PerUserPolicy does not support use_sde=True")
        self._outputs = _outputs_per_user(observation_space, action_space)
        if log_std_init != _LOG_STD and not isinstance(action_space, spaces.Box):
            warnings.warn("PerUserPolicy ignores log_std_init, which is for a Box action", stacklevel=2)
        self._architecture: dict[str, Any] = {
            "pooling": check_flag("pooling", pooling),
            "width": check_int("width", width, 1, 1024),
            "depth": check_int("depth", depth, 2, 32),
        }
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            log_std_init=log_std_init,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    @property
    def sees_other_rows(self) -> bool:
        return self._architecture["pooling"]

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = UserNetwork(self.observation_space.shape or (), self._outputs, **self._architecture)
        if isinstance(self.action_space, spaces.Box):
            self.log_std = nn.Parameter(torch.full((self._outputs,), float(self.log_std_init)))
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        inherited = super()._get_constructor_parameters()
        names = ("observation_space", "action_space", "lr_schedule", "optimizer_class", "optimizer_kwargs")
        return {name: inherited[name] for name in (*names, "log_std_init")} | self._architecture

    def resized(self, observation_space: spaces.Space, action_space: spaces.Space) -> "PerUserPolicy":
        """Return a copy with the same weights and scaling, for the spaces of another number of users."""
        columns, outputs = self.network.scaler.gains.numel(), self._outputs
        if (
            _outputs_per_user(observation_space, action_space) != outputs
            or (observation_space.shape or ())[1] != columns
            or type(action_space) is not type(self.action_space)
        ):
            raise ValueError(
                f"only the number of users can change: this policy reads {columns} columns and gives "
                f"{outputs} outputs a user for a {type(self.action_space).__name__}; got observations of "
                f"shape {observation_space.shape} and a {type(action_space).__name__} of {action_space.shape}"
            )
        new_spaces: dict[str, Any] = {"observation_space": observation_space, "action_space": action_space}
        with torch.random.fork_rng(devices=[]):  # new layers sample their initial weights
            policy = type(self)(**self._get_constructor_parameters() | new_spaces)
        policy.load_state_dict(self.state_dict())
        return policy.to(self.device)

    def _run(self, obs: Any) -> tuple[Any, Tensor]:
        outputs, values = self.network(obs.float())
        if isinstance(self.action_space, spaces.MultiDiscrete):
            return _Choices(self.action_space.nvec.tolist()).proba_distribution(outputs), values
        means, log_std = _as_box(outputs), self.log_std.repeat_interleave(obs.shape[1])
        return DiagGaussianDistribution(len(log_std)).proba_distribution(means, log_std), values

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Return actions, values and log-probabilities. SB3 calls this in rollouts, but not in `predict`.

        Statistics are gathered during an update and are applied here, at the next rollout's first step. So a
        rollout and the update that learns from it share one scaling, and PPO's ratios start at 1.
        """
        if not (deterministic or self.training):
            self.network.scaler.start_rollout(obs)
        distribution, values = self._run(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._run(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Any:
        return self._run(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._run(obs)[1]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        """Return the action. A deterministic Box action skips the distribution, which is slow to make."""
        if deterministic and isinstance(self.action_space, spaces.Box):
            return _as_box(self.network(observation.float())[0])
        return super()._predict(observation, deterministic)
