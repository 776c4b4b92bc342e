"""NOMA-Beams-v0."""

from gymnasium.vector import VectorEnv

from noma_gym.core import BaseVectorEnv
from noma_gym.scenarios.beams.config import BeamsConfig
from noma_gym.scenarios.beams.picture import draw_control
from noma_gym.scenarios.controllable import ControllableEnv


class BeamsEnv(ControllableEnv):
    """The agent sets the precoder of a base station with A antennas. Users share each beam by NOMA.

    ## Action
    `Box(-1, 1, (2 * A * A,))`: beam by beam, each antenna's real and imaginary part, in any scale.

    ## Observation
    Each user's SNR, and the direction of its channel.
    Then come the weights, the users' average rates and the episode's progress.

    ## Reward
    The slot's weighted sum-rate, after the env has scheduled the users and allocated the power.

    ## Start
    Each user gets a random angle and path loss.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    Those of `BeamsConfig`; docs/envs/controllable.md describes them.

    ## Versions
    v0: the first.
    """

    arguments = BeamsConfig
    row_name = "beam"
    draw_control = staticmethod(draw_control)


class BeamsVectorEnv(BaseVectorEnv, VectorEnv):
    member = BeamsEnv
