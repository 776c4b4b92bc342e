"""NOMA-Priority-v0."""

from gymnasium.vector import VectorEnv

from noma_gym.envs.seats import NomaEnv
from noma_gym.envs.vector import NomaVectorEnv


class PriorityEnv(NomaEnv):
    """NOMA-v0 for stock trainers: the agent weighs the users, and greedy does the matching.

    ## Action
    `Box(-1, 1, (M,))`. Entry a scales a user's weight by exp(2 a), for the matching alone. The zero action is
    the baseline `greedy`.

    ## Observation
    A flat float32 `Box`: each link's rate at equal power, each user's weight and average rate, and the
    episode's progress.

    ## Reward
    The weighted sum-rate under the env's own weights, so returns compare with NOMA-v0's.

    ## Start
    Users are placed at random, with equal average rates.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    NOMA-v0's; docs/environment.md describes them.

    ## Versions
    v0: the first.
    """

    default_action = "priorities"


class PriorityVectorEnv(NomaVectorEnv, VectorEnv):
    member = PriorityEnv
