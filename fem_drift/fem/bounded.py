"""The nearest member of a space that stays between two bounds, also between its nodes."""

import numpy as np

from ..model.checks import Array
from .space import Space, mass_spectrum

# Each step for P1 leaves at most 0.6 of the distance to the minimum, so these leave 0.002.
LINEAR_STEPS = 12
# P2 is checked at the points that cut each edge into so many parts. Between them, it can bulge
# by little more than a hundredth of its range in the cell.
PARTS = 6
# Its steps end when no value is beyond its bounds by this share of the distance between them.
BREACH, MOST_STEPS = 5e-3, 200


def nearest_within(space: Space, target: Array, low: Array, high: Array) -> Array:
    """Minimise ‖q − target‖ in L², with q from `low` to `high` in each cell. NaN is no bound.

    Only the nodes of the cells that have a bound move.
    """
    cells = np.flatnonzero(np.isfinite(low))
    nearest = _linear if space.degree == 1 else _quadratic
    return nearest(space, target, cells, low[cells], high[cells])


def _linear(space: Space, target: Array, cells: np.ndarray, low: Array, high: Array) -> Array:
    """P1 has its extremes at the nodes, so Jacobi's steps need only be clipped there."""
    least, most = np.full((2, space.size), np.nan)
    for nodes in space.basis.element_dofs[:, cells]:
        np.fmax.at(least, nodes, low)
        np.fmin.at(most, nodes, high)
    rate = np.isfinite(least) / (np.mean(mass_spectrum(space.dimension, 1)) * space.mass.diagonal())
    q = target
    for _ in range(1 + LINEAR_STEPS):
        q = np.fmin(np.fmax(q - rate * (space.mass @ (q - target)), least), most)
    return q


def _quadratic(space: Space, target: Array, cells: np.ndarray, low: Array, high: Array) -> Array:
    """The alternating direction method of multipliers."""
    steps = np.indices([PARTS + 1] * space.dimension).reshape(space.dimension, -1)
    lattice = steps[:, steps.sum(axis=0) <= PARTS] / PARTS
    probes = space.probes_in(cells, lattice)
    low, high, areas = np.repeat([low, high, space.weights.sum(axis=1)[cells]], lattice.shape[1], 1)
    start = probes @ target
    if not np.any((start < low) | (start > high)):
        return target

    springs = probes.T.multiply(areas).tocsr()  # they tie the function to its clipped values
    solve = space.inverse(
        space.mass + springs @ probes, np.unique(space.basis.element_dofs[:, cells])
    )
    values, excess = start, np.zeros(start.size)
    for _ in range(MOST_STEPS):
        clipped = np.clip(values + excess, low, high)
        excess += values - clipped
        change = solve(springs @ (clipped - excess - start))
        values = start + probes @ change
        if not np.any(np.abs(values - clipped) > BREACH * (high - low)):
            break
    return target + change
