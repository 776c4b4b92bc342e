"""NOMA-Uplink-v0."""

from noma_gym.scenarios.downlink.env import NomaEnv


class UplinkEnv(NomaEnv):
    """Uplink NOMA scheduling in one cell: the agent assigns sub-channels, the env allocates power.

    Each user has its own power budget. The base station decodes a sub-channel's layers by successive
    interference cancellation, in the order that `decoding` names.

    ## Action
    `MultiDiscrete([M + 1] * (K * d_f))`. Entry `k * d_f + s` is the user who sends in place s of sub-channel
    k, and M leaves it empty.

    ## Observation
    A flat float32 `Box`: each link's rate with the user's budget spread evenly over the band, each user's
    weight and average rate, and the episode's progress.

    ## Reward
    The weighted sum-rate at the base station, unless `reward` names another.

    ## Start
    Users are placed at random, with equal average rates.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    NOMA-v0's, with `user_power_dbm` in place of `power_dbm`; docs/envs/uplink.md describes them.

    ## Versions
    v0: the first.
    """
