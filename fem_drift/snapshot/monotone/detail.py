"""What the interpolant may add to the smoother, scale by scale and node by node.

The two differ by the interpolant's noise and by the smoother's bias. By Stein's rule, their
difference is kept to the degree that noise cannot account for it. The bias lies at sharp features,
and the noise at the boundary and in the finest scales.
"""

import numpy as np

from ...fem.space import Space
from ...model.checks import Array

# Errors that are not white may exceed the effect of white noise by this factor.
MARGIN = 3
# In spacings: the blurs that part three scales, and the lengths over which each one is judged.
PARTING, NEARBY = (0.58, 1), (1.7, 3, 5.2)


def trusted(space: Space, detail: Array, noise: Array, typical: Array, samples: int) -> Array:
    """The part to keep of the `detail`, whose rows are in the forcing and in the columns.

    `noise` is a trial of what the data's errors do to the equation, whose unknowns are `typical`.
    """
    spacing = max(space.volume / samples, space.spacing.prod()) ** (1 / space.dimension)
    coarser = [np.column_stack([*detail, noise])]
    for length in PARTING:  # noise in Δg grows as the wavenumber squared, and so needs two passes
        coarser.append(_blurred(space, coarser[-1], length * spacing, passes=2))
    scales = -np.diff(coarser, axis=0, append=0)

    boundary = np.isin(np.arange(space.size), space.basis.get_dofs().all())
    kept = np.zeros(detail.shape)
    for (forcing, *columns, trial), length in zip(scales.mT, NEARBY, strict=True):
        # Errors that leave the equation as it is do no harm.
        squares = (MARGIN * trial) ** 2, (forcing - typical @ columns) ** 2, boundary
        chance, both, rim = np.abs(_blurred(space, np.transpose(squares), length * spacing)).T
        # At the boundary the noise hangs on few samples, so one trial may show it far too low.
        chance = np.maximum(chance, chance.max() * rim / np.median(rim[boundary]))
        kept += (1 - chance / np.maximum(both, chance + 1e-300)) * [forcing, *columns]
    return kept


def _blurred(space: Space, columns: Array, length: float, passes: int = 1) -> Array:
    solve = space.inverse(space.mass + length**2 * space.stiffness)
    for _ in range(passes):
        columns = solve(space.mass @ columns)
    return columns
