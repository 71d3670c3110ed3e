"""How fine a mesh K deserves, where the user has given none."""

import numpy as np

from ...fem.region import even_cells
from ..inversion import Task
from ..noise import estimate_noise

# Noise below this share of the data's range leaves the mesh as the main source of error.
NEARLY_EXACT = 1e-5
# Exact data earn about two cells of P2 for every three samples along a side, within these limits
# by dimension. Noisy data get the fewest.
CELLS_PER_SAMPLE, CELLS = 0.64, {1: (64, 512), 2: (32, 96), 3: (6, 10)}


def default_cells(task: Task) -> tuple[int, ...]:
    if task.mesh is not None:
        return ()
    samples, noise, limits = task.samples[0], task.noises[0], CELLS[len(task.region)]
    if (estimate_noise(samples) if noise is None else noise) > NEARLY_EXACT * np.ptp(
        samples.values
    ):
        return even_cells(task.region, limits[0], at_least=limits[0] // 2)
    sides = np.ptp(task.region, axis=1)
    counts = sides * (len(samples) / sides.prod()) ** (1 / sides.size)
    if samples.grid is not None:
        counts = np.array([line.size for line in samples.grid.axes])
    return tuple(np.clip(CELLS_PER_SAMPLE * counts, *limits).astype(int).tolist())
