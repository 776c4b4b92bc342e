"""NOMA-UAV-v0."""

from gymnasium.vector import VectorEnv

from noma_gym.core import BaseVectorEnv
from noma_gym.scenarios.controllable import ControllableEnv
from noma_gym.scenarios.uav.config import UavConfig
from noma_gym.scenarios.uav.picture import draw_control


class UavEnv(ControllableEnv):
    """The agent flies a base station over hot spots of users.

    ## Action
    `Box(-1, 1, (2,))`: the velocity, divided by the top speed. A vector longer than 1 is shortened to 1.

    ## Observation
    The vector from the UAV to each user, the UAV's position and the fading.
    Then come the weights, the users' average rates and the episode's progress.

    ## Reward
    The increase in the sum of the logarithms of the users' total rates.

    ## Start
    The hot spots are placed at random, and the UAV is over the area's centre.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    Those of `UavConfig`; docs/envs/controllable.md describes them.

    ## Versions
    v0: the first.
    """

    arguments = UavConfig
    draw_control = staticmethod(draw_control)


class UavVectorEnv(BaseVectorEnv, VectorEnv):
    member = UavEnv
