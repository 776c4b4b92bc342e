"""NOMA-RIS-v0."""

from gymnasium.vector import VectorEnv

from noma_gym.core import BaseVectorEnv
from noma_gym.scenarios.controllable import ControllableEnv
from noma_gym.scenarios.ris.config import RisConfig
from noma_gym.scenarios.ris.picture import draw_control


class RisEnv(ControllableEnv):
    """The agent sets the phases of a reflecting surface, which helps a blocked downlink.

    ## Action
    `Box(-1, 1, (N,))`: each element's phase, divided by pi.

    ## Observation
    Each user's position, and its direct and cascaded channels.
    Then come the weights, the users' average rates and the episode's progress.

    ## Reward
    The slot's weighted sum-rate, after the env has scheduled the users and allocated the power.

    ## Start
    Users are placed at random within 30 m of the surface.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    Those of `RisConfig`; docs/envs/controllable.md describes them.

    ## Versions
    v0: the first.
    """

    arguments = RisConfig
    draw_control = staticmethod(draw_control)


class RisVectorEnv(BaseVectorEnv, VectorEnv):
    member = RisEnv
