"""NOMA-HARQ-v0 and NOMA-HARQ-v1."""

from noma_gym.scenarios.downlink.box_envs import PriorityEnv


class HarqEnv(PriorityEnv):
    """Downlink NOMA with deadlines, a late channel estimate, link adaptation and retransmissions (HARQ).

    A transport block may fail. The base station learns of it `feedback_slots` later, and resends the bits.

    ## Action
    `Box(-1, 1, (2 * M,))`. A value a in entry j scales user j's weight by exp(6 a). A value b in entry M + j
    adds 6 b dB to its back-off for this slot. The zero action is `m-lwdf` with outer-loop link adaptation.

    ## Observation
    That of NOMA-Traffic-v0 with the estimated gains, then each user's back-off, bits in flight and feedback,
    then the three previous estimates. `feature_names` names the entries.

    ## Reward
    Minus the frames lost in the slot, unless `reward` names another. It can reveal a failure before the
    feedback does, so a policy must not take it as an input.

    ## Start
    Users are placed at random, each with its own speed, an empty queue and no block in flight.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    Those of NOMA-Traffic-v0, and `feedback_slots`, `combining`, `link_adaptation` and `cancellation`;
    docs/envs/harq.md describes them.

    ## Versions
    v0: the first, with Shannon's rate and 6 Mbit/s per user.
    v1: link="nr", and 5.5 Mbit/s per user.
    """
