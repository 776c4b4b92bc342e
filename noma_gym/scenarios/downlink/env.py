"""NOMA-v0, its other sizes, and NOMA-Mobile-v0. The action lists the users of each sub-channel."""

from gymnasium.vector import VectorEnv

from noma_gym.core import SlotVectorEnv
from noma_gym.scenarios.scheduling.env import SchedulingEnv


class NomaEnv(SchedulingEnv):
    """Downlink NOMA scheduling in one cell: the agent assigns sub-channels, the env allocates power.

    M users with full buffers share K sub-channels. NOMA-v0 has 30 users on 10, NOMA-Small-v0 has 4 on 2, and
    NOMA-Large-v0 has 100 on 25.

    ## Action
    `MultiDiscrete([M + 1] * (K * d_f))`. Entry `k * d_f + s` is the user in place s of sub-channel k, and M
    leaves it empty. A repeated user counts once; a user on more than d_v sub-channels keeps its strongest.

    ## Observation
    A flat float32 `Box`: each link's rate at equal power, each user's weight and average rate, and the
    episode's progress. `to_slot` turns it back into the slot.

    ## Reward
    The weighted sum-rate, unless `reward` names another.

    ## Start
    Users are placed at random, with equal average rates.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    docs/environment.md describes them.

    ## Versions
    v0: the first.
    """


class NomaVectorEnv(SlotVectorEnv, VectorEnv):
    member = NomaEnv


class MobileEnv(NomaEnv):
    """NOMA-v0 with moving users, shadowing, and a channel estimate that is one slot old.

    ## Action
    `MultiDiscrete([M + 1] * (K * d_f))`: the users of each sub-channel, as in NOMA-v0.

    ## Observation
    NOMA-v0's, with the estimated gains in place of the true ones.

    ## Reward
    The weighted sum-rate that is delivered. Rates are chosen for gains `backoff_db` below the estimate, and a
    layer whose true gain is lower still delivers nothing.

    ## Start
    Users are placed at random, each with its own random shadowing.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    NOMA-v0's; docs/model.md describes those of the fading and the estimate.

    ## Versions
    v0: the first.
    """
