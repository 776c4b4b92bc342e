"""NOMA-UAV-v0."""

from gymnasium.vector import VectorEnv

from noma_gym.core import BaseVectorEnv
from noma_gym.scenarios.controllable import ControllableEnv
from noma_gym.scenarios.uav.config import UavConfig
from noma_gym.scenarios.uav.picture import draw_control


class UavEnv(ControllableEnv):
    """The agent flies a base station over hot spots of users.

    ## Action
    `Box(-1, 1, (2,))`: the velocity, over the top speed. A longer vector than 1 is shortened.

    ## Observation
    The way to each user, the UAV's place and the fading.
    Then come the weights, the users' average rates and the episode's progress.

    ## Reward
    The gain in the sum of the logarithms of the users' total rates.

    ## Start
    The hot spots are placed at random, and the UAV is over the area's centre.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    Those of `UavConfig`; docs/envs/uav.md describes them.

    ## Versions
    v0: the first.
    """

    arguments = UavConfig
    draw_control = staticmethod(draw_control)


class UavVectorEnv(BaseVectorEnv, VectorEnv):
    member = UavEnv
