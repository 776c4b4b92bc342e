"""A trained network acting in one env."""

import warnings
from typing import Any

import numpy as np
import torch

from agents.arguments import config_of
from agents.networks.distribution import SeatDistribution
from agents.policy import read_limits
from noma_gym.envs import single_spaces
from noma_gym.observations import FlatObservation
from noma_gym.support import Array


class NetworkAgent:
    """Has SB3's `predict`. It holds no optimiser, which would take seconds to import."""

    own_quota: int | None = None  # a d_v to keep to, in place of the env's

    def __init__(self, network: Any, env: Any, quota: int | None = None) -> None:
        if (config := config_of(env)) is None:
            raise ValueError(f"this agent plays only noma-gym's envs, such as NOMA-v0; got {env}")
        if quota:
            self.own_quota = quota
        self.network, self._config = network, config
        self.observation_space, self.action_space = single_spaces(env)
        self._check_env()
        if network.interface == "seats":
            quota = quota or self._config.max_subchannels_per_user
            self.cell = read_limits(self.observation_space, self.action_space, quota)

    def _check_env(self) -> None:
        interface, config = self.network.interface, self._config
        if interface == "access":
            self.network.check_fits(config)
            return
        if config.grant_free:
            raise ValueError("this agent schedules, and the env has grant-free access; try access-agent")
        if interface != "priorities" and config.has_traffic:
            raise ValueError(
                "this agent was made for full buffers, and the env has traffic; try traffic-agent"
            )
        plain = self.observation_space.shape == (FlatObservation(config).size,)
        fits = plain and vars(self.action_space).get("noma_interface") == interface
        if interface == "priorities" and not (fits and config.has_traffic):
            raise ValueError("this agent plays NOMA-Traffic-Priority-v0, with its own action and observation")
        if hasattr(self.network, "env_settings"):
            self._check_rules(self.network.env_settings)
        if interface == "powers" and not fits:
            raise ValueError("this agent plays NOMA-Power-v0, with its own action and observation")

    def _check_rules(self, own: dict[str, str]) -> None:
        """Of a network that corrects the env's rules."""
        if not self._config.has_harq:
            raise ValueError("this agent needs HARQ, as in NOMA-HARQ-v0; try traffic-agent")
        self.env_settings, names = own, {name: rule.partition(",")[0] for name, rule in own.items()}
        if any(str(getattr(self._config, name)).partition(",")[0] != rule for name, rule in names.items()):
            wanted = ", ".join(f"{name}={rule!r}" for name, rule in names.items())
            warnings.warn(
                f"this agent corrects the env's rules, and plays well only with {wanted}", stacklevel=4
            )

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """The action for one observation, or the actions for a batch, and the unchanged state."""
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
        return actions if np.ndim(observation) == batch.ndim else actions[0], state

    def _seats(self, batch: Array, deterministic: bool) -> Array:
        logits, order, _ = self.network(torch.from_numpy(batch).to(self.network.embed.weight), self.cell)
        distribution = SeatDistribution(logits, order, self.cell.max_subchannels)
        return distribution.get_actions(deterministic).cpu().numpy()
