"""The action with HARQ: M priorities, and M more entries that shift each user's back-off for this slot."""

from noma_gym.model import Info
from noma_gym.simulation.actions import Priorities
from noma_gym.utils import Array, kernel
from noma_gym.utils.layout import Field, Layout, joined

STEP_DB = 6.0  # the most that an action can add to a user's back-off, or subtract from it


@kernel
def _shift(env_indices: Array, actions: Array, planned: Array) -> None:
    num_users = planned.shape[2]
    for i in env_indices:
        for j in range(num_users):
            share = 10.0 ** (-STEP_DB * actions[i, num_users + j] / 10.0)
            for k in range(planned.shape[1]):
                planned[i, k, j] *= share


class PrioritiesAndBackoffs(Priorities):
    @property
    def size(self) -> int:
        return 2 * self._config.num_users

    def layout(self) -> Layout:
        backoffs = Field(
            "user", about=f"An entry a adds {STEP_DB:g} a dB to the user's back-off in this slot."
        )
        return joined(super().layout(), Layout(self._config.axis_sizes, action={"backoffs": backoffs}))

    def plan(self, env_indices: Array, actions: Array, info: Info) -> None:
        _shift(env_indices, actions, self._problems.gains)
        super().plan(env_indices, actions, info)
