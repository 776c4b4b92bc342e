"""NOMA-Pairing-v0."""

from typing import Any

import numpy as np

from noma_gym.core import SeatBySeatEnv
from noma_gym.model import EMPTY
from noma_gym.scenarios.pairing.config import PairingConfig
from noma_gym.scenarios.record import Arguments
from noma_gym.simulation.observations import BITS, split
from noma_gym.solvers.objectives import with_seats_filled
from noma_gym.utils import Array
from noma_gym.utils.layout import Field

_SPAN = 8 / BITS  # a rate 4 bit/s/Hz above the mean is shown as 1, and one 4 below it as 0


class PairingEnv(SeatBySeatEnv):
    """Downlink NOMA with M users in pairs on M / 2 sub-channels. The env finds the best powers.

    By default there are 6 users, the budget is 30 dBm, and the objective is the worst user's rate. A slot
    takes one step for each place on a sub-channel.

    ## Action
    `Discrete(M)`: the user for the current place. Steps 2k and 2k + 1 fill sub-channel k. `action_masks()`
    shows the users that are still free. Any other choice schedules a random free user, and counts in
    `info["repaired"]`. So every slot ends in a full pairing, and random actions give a uniformly random one.

    ## Observation
    NOMA-v0's; then for each free user how good the current sub-channel is for it, and how weak it is (M
    each); the partial assignment (K * M); and the current place, one-hot.

    ## Reward
    The objective's value at the slot's last step, or minus the mean shortfall if a minimum rate is missed.
    Before that the reward and all of `info` are zero.

    ## Start
    Users are placed at random, and the first place on sub-channel 0 is to be filled.

    ## End
    Truncated after `num_slots` slots, which are `num_slots * M` steps; never terminated.

    ## Arguments
    docs/envs/pairing.md describes them.

    ## Versions
    v0: the first.
    """

    config: PairingConfig

    def make_config(self, arguments: dict[str, Any]) -> PairingConfig:
        return PairingConfig.make(**arguments)

    def describe_config(self) -> dict[str, Any]:
        return {
            n: v for n, v in Arguments(PairingConfig).describe(self.config).items() if not isinstance(v, dict)
        }

    def action_masks(self) -> Array:
        """Return a bool mask, (M,), of the users that are not scheduled yet."""
        return self._partial.sum(axis=0) == 0

    def encode(self, assignment: Any) -> Array:
        """Return a slot's actions, one for each step.

        Users that the assignment leaves out fill its empty places.
        """
        count, seats = self.config.num_users, super().encode(assignment)
        return with_seats_filled(np.where(seats == count, EMPTY, seats), count)

    def _stand_in(self) -> int:
        return int(self._fallback_order[self.action_masks()[self._fallback_order].argmax()])

    def _own_fields(self) -> dict[str, Field]:
        lead = "How much better the current sub-channel is for a free user than its mean; 0.5 is no better."
        weakness = "How much weaker a free user is than the mean of all users; 0.5 is no weaker."
        own = {"lead": Field("user", about=lead), "weakness": Field("user", about=weakness)}
        return own | super()._own_fields()

    def _own_entries(self) -> list[Array]:
        free, k = self.action_masks(), self._seat // self.config.max_users_per_subchannel
        return [self._leads[k] * free, self._weakness * free, *super()._own_entries()]

    def _begin_slot(self, observation: Array) -> Array:
        # This is sampled in every slot, so that the random stream does not depend on the actions.
        self._fallback_order = self.np_random.permutation(self.config.num_users)
        links = split(observation, *self.config.shape)[0]
        means = links.mean(axis=0)
        self._leads = np.clip(0.5 + (links - means) / _SPAN, 0, 1)
        self._weakness = np.clip(0.5 + (means.mean() - means) / _SPAN, 0, 1)
        return super()._begin_slot(observation)
