"""NOMA-Steered-v0."""

from gymnasium.vector import VectorEnv

from noma_gym.core import BaseVectorEnv
from noma_gym.scenarios.controllable import ControllableEnv
from noma_gym.scenarios.steered.config import SteeredConfig
from noma_gym.scenarios.steered.picture import draw_control


class SteeredEnv(ControllableEnv):
    """The agent controls the user's own channel model, `channel=`. The env solves each resulting slot.

    ## Action
    `Box(-1, 1, (1,))` by default: the position of an antenna on a rail. With a model, its `control_space`.

    ## Observation
    The model's `observe()`.
    Then come the weights, the users' average rates and the episode's progress.

    ## Reward
    The slot's weighted sum-rate, after the env has scheduled the users and allocated the power.

    ## Start
    The model's `reset` samples the layout.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    Those of `SteeredConfig`; docs/envs/controllable.md describes them.

    ## Versions
    v0: the first.
    """

    arguments = SteeredConfig
    draw_control = staticmethod(draw_control)


class SteeredVectorEnv(BaseVectorEnv, VectorEnv):
    member = SteeredEnv
