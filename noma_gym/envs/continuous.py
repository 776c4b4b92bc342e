"""NOMA-Continuous-v0."""

from noma_gym.envs.seats import NomaEnv


class ContinuousEnv(NomaEnv):
    """NOMA-v0 for SAC and TD3: the agent scores the links, the env allocates power.

    ## Action
    `Box(-1, 1, (K * M,))`: entry `k * M + j` scores user j on sub-channel k. Links with a positive score are
    taken from the highest down while both caps allow; of equal scores, the earlier entry goes first.

    ## Observation
    A flat float32 `Box`: each link's rate at equal power, each user's weight and average rate, and the
    episode's progress.

    ## Reward
    The weighted sum-rate that NOMA-v0 pays for the same assignment.

    ## Start
    Users are placed at random, with equal average rates.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    NOMA-v0's; docs/environment.md describes them.

    ## Versions
    v0: the first.
    """

    default_action = "scores"
