"""Run one of our trained networks in an env."""

import warnings
from typing import Any

import numpy as np
import torch

from agents.gnn.network import GNN
from agents.networks.distribution import SeatDistribution
from agents.networks.priority import padded
from agents.policy import read_limits
from noma_gym.envs import config_of, layout_of, single_spaces
from noma_gym.scenarios import scenario_of
from noma_gym.utils import Array

# An id that has each kind of Box action.
_EXAMPLE_IDS = {"priorities": "NOMA-Traffic-Priority-v0", "powers": "NOMA-Power-v0"}


class NetworkAgent:
    """One of our networks with SB3's `predict` method.

    It holds no optimiser, because importing one would take seconds.
    """

    own_quota: int | None = None  # if set, this d_v is used in place of the env's

    def __init__(self, network: Any, env: Any, name: str, quota: int | None = None) -> None:
        if (config := config_of(env)) is None:
            raise ValueError(
                f"{name} supports only noma-gym's scenarios {', '.join(network.scenarios)}; got the env {env}"
            )
        scenario_of(config).check_supported_by(name, network.scenarios)
        if quota:
            self.own_quota = quota
        self.network, self._config = network, config
        self.observation_space, self.action_space = single_spaces(env)
        if network.interface in _EXAMPLE_IDS:
            self._check_spaces(name)
        if hasattr(network, "check_fits"):
            network.check_fits(config)
        if hasattr(network, "env_settings"):
            self._check_rules(network.env_settings)
        if network.interface == "seats":
            quota = quota or config.max_subchannels_per_user
            self.cell = read_limits(self.observation_space, self.action_space, quota)

    def _check_spaces(self, name: str) -> None:
        interface = self.network.interface
        flat = scenario_of(self._config).parts.observations["flat"](self._config)
        is_flat = self.observation_space.shape == (flat.size,)
        if not is_flat or vars(self.action_space).get("noma_interface") != interface:
            raise ValueError(
                f"{name} needs the action and the observation that {_EXAMPLE_IDS[interface]} has by default"
            )

    def _check_rules(self, own: dict[str, str]) -> None:
        """Store the rules that the network was trained to correct, and warn if the env has others."""
        self.env_settings, names = own, {name: rule.partition(",")[0] for name, rule in own.items()}
        if any(str(getattr(self._config, name)).partition(",")[0] != rule for name, rule in names.items()):
            wanted = ", ".join(f"{name}={rule!r}" for name, rule in names.items())
            warnings.warn(
                f"this agent corrects the env's rules, and works well only with {wanted}", stacklevel=4
            )

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """Return the action for one observation (or the actions for a batch), and the unchanged state."""
        batch = np.array(observation, np.float32, ndmin=len(self.observation_space.shape) + 1)
        if batch.shape[1:] != self.observation_space.shape:
            raise ValueError(
                f"this agent was loaded for observations of shape {self.observation_space.shape}; "
                f"got {np.shape(observation)} (load it again for the other env)"
            )
        with torch.inference_mode():
            if self.network.interface == "seats":
                actions = self._seats(batch, deterministic)
            else:
                actions = self.network.act(batch, self._config, deterministic)
                actions = padded(actions, self.action_space.shape[0])
        return actions if np.ndim(observation) == batch.ndim else actions[0], state

    def _seats(self, batch: Array, deterministic: bool) -> Array:
        logits, order, _ = self.network(torch.from_numpy(batch).to(self.network.embed.weight), self.cell)
        distribution = SeatDistribution(logits, order, self.cell.max_subchannels)
        return distribution.get_actions(deterministic).cpu().numpy()


class GNNAgent(NetworkAgent):
    """A GNN with its weights fitted to the layout of one env."""

    def __init__(self, network: GNN, env: Any, name: str) -> None:
        self.observation_space, self.action_space = single_spaces(env)
        try:
            self.network = network.for_layout(layout_of(env))
        except ValueError as error:
            raise ValueError(f"{name} does not fit this env: {error}") from None

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        return self.network.predict(observation, state, episode_start, deterministic)
