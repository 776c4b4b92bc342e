"""Hexagonal cells that wrap around, so that none lies at an edge. Points are complex numbers, in m.

A cluster of i^2 + ij + j^2 cells tiles the plane. If i and j have no common factor, a straight row of sites
passes through all its cells before it repeats. So the offset from cell c to cell c + 1 is the same as
the offset from cell 0 to cell 1.
"""

import math

import numpy as np

from noma_gym.utils import Array

TURN = np.exp(1j * np.pi / 3)
MAX_CELLS = 127
CLUSTERS = dict(
    sorted(
        (i * i + i * j + j * j, i + j * TURN)
        for i in range(1, 12)
        for j in range(i + 1)
        if math.gcd(i, j) == 1 and i * i + i * j + j * j <= MAX_CELLS and (i, j) != (9, 1)  # 91 is (6, 5) too
    )
)


def wrap(points: Array, period: complex) -> Array:
    """Return each point's image nearest to the origin, among its shifts by `period` in six directions."""
    scaled = points / period
    up = scaled.imag / TURN.imag
    inside = scaled - np.floor(scaled.real - up / 2) - np.floor(up) * TURN  # a rhombus of four lattice points
    images = inside[..., None] - np.array([0, 1, TURN, 1 + TURN])
    return period * np.take_along_axis(images, np.abs(images).argmin(axis=-1)[..., None], -1)[..., 0]


def sites(num_cells: int, spacing_m: float) -> tuple[Array, complex]:
    """Return the base stations' positions, and the period with which they repeat."""
    period = spacing_m * CLUSTERS[num_cells]
    return wrap(spacing_m * np.arange(num_cells, dtype=complex), period), period


def in_hexagon(rng: np.random.Generator, count: int, width_m: float) -> Array:
    """Sample uniform points in a hexagon around the origin, whose opposite sides are `width_m` apart."""
    return wrap(width_m * (rng.random((count, 2)) @ [1, TURN]), width_m)
