"""Choose one column (a set of users) for each sub-channel, under the limit d_v. HiGHS is the solver.

Values are in units of the incumbent's utility. They are scaled up, since HiGHS's tolerances are absolute.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from noma_gym.model import EMPTY
from noma_gym.utils import Array

_SCALE = 1e3


class Master:
    """The master problem over `columns` (n, 1 + d_f), where each row is a sub-channel and then its users."""

    def __init__(self, columns: Array, shape: tuple[int, int], max_subchannels: int) -> None:
        self._columns = columns
        self._num_subchannels = num_subchannels = shape[0]
        column, layer = np.nonzero(columns != EMPTY)
        row = columns[column, layer] + num_subchannels * (layer > 0)
        self._uses = sparse.csr_array((np.ones(len(row)), (row, column)), shape=(sum(shape), len(columns)))
        self._limits = np.repeat([1.0, max_subchannels], shape)

    def relax(self, surpluses: Array, seconds: float) -> tuple[float, Array] | None:
        """Return the linear relaxation's value and the price of each user's d_v, or None if time ran out."""
        options = {"time_limit": seconds, "presolve": False}
        result = linprog(
            -_SCALE * surpluses, A_ub=self._uses, b_ub=self._limits, method="highs-ds", options=options
        )
        if result.status != 0:
            return None
        prices = -result.ineqlin.marginals[self._num_subchannels :] / _SCALE
        return -result.fun / _SCALE, np.maximum(prices, 0.0)

    def choose(
        self, surpluses: Array, constants: Array, gap: float, seconds: float
    ) -> tuple[Array | None, float]:
        """Maximise the minimum of `constants + surpluses @ choice`, which has one row for each water level.

        Return the best assignment (K, d_f) that was found, or None, and an upper bound on that maximum.
        """
        count = len(self._columns)
        rows = sparse.block_array(
            [[self._uses, None], [-_SCALE * surpluses, np.ones((len(surpluses), 1))]], format="csr"
        )
        binary = np.append(np.ones(count), 0)
        result = milp(
            binary - 1,
            constraints=LinearConstraint(rows, ub=np.append(self._limits, _SCALE * constants)),
            integrality=binary,
            bounds=Bounds(0, np.where(binary, 1, np.inf)),
            options={"time_limit": seconds, "mip_rel_gap": gap, "presolve": False},
        )
        if result.x is None or result.status not in (0, 1):
            return None, np.inf
        chosen = self._columns[result.x[:count] > 0.5]
        seats = np.full((self._num_subchannels, chosen.shape[1] - 1), EMPTY)
        seats[chosen[:, 0]] = chosen[:, 1:]
        return seats, -result.mip_dual_bound / _SCALE
