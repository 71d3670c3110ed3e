"""The nearest member of a space that stays between two bounds, also between its nodes."""

import numpy as np

from ..model.checks import Array
from .linalg import Inverse
from .space import Space

# The bounds are checked at the points that cut each edge into so many parts. Between six, P2 can
# bulge by little more than a hundredth of its range in the cell.
PARTS = {1: 1, 2: 6}
# The steps end when no value is beyond its bounds by this share of the distance between them.
BREACH, MOST_STEPS = 5e-3, 200


def nearest_within(space: Space, target: Array, low: Array, high: Array) -> Array:
    """Minimise ‖q − target‖ in L², with q from `low` to `high` in each cell. NaN is no bound.

    This is the alternating direction method of multipliers, on the cells that have a bound.
    """
    parts, nodes = PARTS[space.degree], space.basis.element_dofs
    lattice = np.array([(i, j) for i in range(parts + 1) for j in range(parts + 1 - i)]).T / parts
    cells = np.flatnonzero(np.isfinite(low))
    probes = space.probes_in(cells, lattice)
    low, high = np.repeat([low[cells], high[cells]], lattice.shape[1], axis=1)
    start = probes @ target
    if not np.any((start < low) | (start > high)):
        return target

    areas = np.repeat(space.weights.sum(axis=0)[cells], lattice.shape[1])
    springs = probes.T.multiply(areas).tocsr()  # they tie the function to its clipped values
    solve = Inverse(space.mass + springs @ probes, np.unique(nodes[:, cells]))
    values, excess = start, np.zeros(start.size)
    for _ in range(MOST_STEPS):
        clipped = np.fmin(np.fmax(values + excess, low), high)
        excess += values - clipped
        change = solve(springs @ (clipped - excess - start))
        values = start + probes @ change
        if not np.any(np.abs(values - clipped) > BREACH * (high - low)):
            break
    return target + change
