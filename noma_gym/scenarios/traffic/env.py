"""NOMA-Traffic-v0 and NOMA-Traffic-Priority-v0."""

from noma_gym.scenarios.downlink.box_envs import PriorityEnv
from noma_gym.scenarios.downlink.env import NomaEnv


class TrafficEnv(NomaEnv):
    """Downlink NOMA with frames that have deadlines: the agent assigns sub-channels, to lose few frames.

    ## Action
    `MultiDiscrete([M + 1] * (K * d_f))`. Entry `k * d_f + s` is the user in place s of sub-channel k, and M
    leaves it empty. The power allocation gives no user more than its backlog.

    ## Observation
    A flat float32 `Box`: each link's rate at equal power, and each user's weight, average rate and queue.
    `feature_names` names the entries.

    ## Reward
    Minus the frames that missed their deadline in the slot, unless `reward` names another.

    ## Start
    Users are placed at random, with empty queues.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    NOMA-v0's, and those of the traffic; docs/envs/traffic.md describes them.

    ## Versions
    v0: the first.
    """


class TrafficPriorityEnv(PriorityEnv):
    """NOMA-Traffic-v0, where the agent sets the priorities of waiting users, and greedy does the matching.

    ## Action
    `Box(-1, 1, (M,))`. Entry a scales a user's weight by exp(6 a), which is enough to give up a frame. The
    matching and the power allocation use the scaled weights. The zero action is the scheduler `m-lwdf`.

    ## Observation
    That of NOMA-Traffic-v0: the links, and each user's weight, average rate and queue.

    ## Reward
    Minus the frames lost in the slot, whatever the weights are.

    ## Start
    Users are placed at random, with empty queues.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    Those of NOMA-Traffic-v0; docs/envs/traffic.md describes them.

    ## Versions
    v0: the first.
    """
