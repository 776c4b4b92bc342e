"""NOMA-Power-v0."""

from gymnasium.vector import VectorEnv

from noma_gym.envs.seats import NomaEnv
from noma_gym.envs.vector import NomaVectorEnv


class PowerEnv(NomaEnv):
    """NOMA-v0 with no inner solve: the agent sets the powers.

    ## Action
    `Box(-1, 1, (K * M,))`: entry `k * M + j` is user j's power on sub-channel k, on a log scale. 1 is the
    whole budget, each 0.1 less is 6 dB less, and the last few dB taper to none at -1. Links are taken from
    the highest down while both caps allow, and `info["repaired"]` counts the others. If the powers then
    exceed the budget, all are scaled down to it.

    ## Observation
    A flat float32 `Box`: each link's rate at equal power, each user's weight and average rate, and the
    episode's progress.

    ## Reward
    The weighted sum-rate at the agent's powers, unless `reward` names another.

    ## Start
    Users are placed at random, with equal average rates.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    NOMA-v0's, except `power`; docs/envs/power.md describes the env.

    ## Versions
    v0: the first.
    """

    default_action = "powers"


class PowerVectorEnv(NomaVectorEnv, VectorEnv):
    member = PowerEnv
