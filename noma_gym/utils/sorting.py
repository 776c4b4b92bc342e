"""A sort for kernels. Numba's own stable sort takes a second to compile."""

import numpy as np

from noma_gym.utils.jit import Array, helper


@helper
def falling_order(values: Array) -> Array:
    """Return the indices in order of decreasing value, the lower index first in a tie (Shell's sort)."""
    order, gap = np.empty(len(values), np.int64), len(values)
    for n in range(len(values)):
        order[n] = n
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for n in range(gap, len(values)):
            index, rank = order[n], n
            while rank >= gap:
                other = order[rank - gap]
                if values[other] > values[index] or (values[other] == values[index] and other < index):
                    break
                order[rank], rank = other, rank - gap
            order[rank] = index
    return order
