"""NOMA-v0 with a `Box` as the action: priorities, powers or scores."""

from gymnasium.vector import VectorEnv

from noma_gym.scenarios.downlink.env import NomaEnv, NomaVectorEnv


class PriorityEnv(NomaEnv):
    """NOMA-v0 for off-the-shelf algorithms: the agent sets users' priorities, and greedy does the matching.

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


class PowerEnv(NomaEnv):
    """NOMA-v0 without the env's power allocation: the agent sets the powers.

    ## Action
    `Box(-1, 1, (K * M,))`: entry `k * M + j` is user j's power on sub-channel k, on a log scale. 1 is the
    whole budget, each 0.1 less is 6 dB less, and the last few dB taper to none at -1. Links are taken from
    the highest down while the limits d_f and d_v allow, and `info["repaired"]` counts the others. If the
    powers then exceed the budget, all are scaled down to it.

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
    NOMA-v0's, except `power`; docs/envs/noma.md describes the env.

    ## Versions
    v0: the first.
    """

    default_action = "powers"


class PowerVectorEnv(NomaVectorEnv, VectorEnv):
    member = PowerEnv


class ContinuousEnv(NomaEnv):
    """NOMA-v0 for SAC and TD3: the agent scores the links, the env allocates power.

    ## Action
    `Box(-1, 1, (K * M,))`: entry `k * M + j` scores user j on sub-channel k. Links with a positive score are
    taken from the highest down while the limits d_f and d_v allow. If scores are equal, the earlier entry
    goes first.

    ## Observation
    A flat float32 `Box`: each link's rate at equal power, each user's weight and average rate, and the
    episode's progress.

    ## Reward
    The weighted sum-rate, as in NOMA-v0 for the same assignment.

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
