"""How fine a mesh the data deserve, where the user has given none."""

import numpy as np

from ..fem.linalg import Inverse
from ..fem.region import even_cells, make_mesh, mesh_box
from ..fem.space import Space
from ..model.problem import Problem
from ..model.samples import Samples
from .observations import Observations

# Noise below the first share of the data's range leaves the mesh as the main source of error.
# Below the second it is round-off.
NEARLY_EXACT, EXACT = 1e-5, 1e-9
# Cells of P2 along a side. Exact data earn about two for every three samples; noisy data need
# only enough for the state, which changes over a diffusion length.
EXACT_CELLS_PER_SAMPLE, EXACT_CELLS = 0.64, (32, 96)
NOISY_CELLS_PER_LENGTH, NOISY_CELLS = 1.5, (30, 80)
# A mesh holds the data if it can follow them to within this multiple of their noise, which is
# judged from at most so many samples.
HOLDS, MOST_SAMPLES = 1.1, 50_000


def default_cells(problem: Problem, samples: Samples, noise: float) -> tuple[int, ...]:
    region, grid = mesh_box(problem, None), samples.grid
    sides = np.ptp(region, axis=1)
    if noise > NEARLY_EXACT * np.ptp(samples.values):
        lengths = sides.max() / np.sqrt(problem.diffusivity * problem.final_time)
        return _square(problem, int(np.clip(NOISY_CELLS_PER_LENGTH * lengths, *NOISY_CELLS)))
    evenly = sides * np.sqrt(len(samples) / sides.prod())
    counts = evenly if grid is None else np.array([grid.x.size, grid.y.size])
    columns, rows = np.clip(EXACT_CELLS_PER_SAMPLE * counts, *EXACT_CELLS)
    return int(columns), int(rows)


def coarser_space(problem: Problem, data: Observations) -> Space | None:
    """A coarser space that holds the data, if any, for a fit with its hundreds of solves."""
    samples, degree, spread = data.samples, data.space.degree, np.ptp(data.samples.values)
    if data.noise <= EXACT * spread:
        return None
    first = problem.initial
    some = np.random.default_rng(0).permutation(len(samples))[:MOST_SAMPLES]
    allowed = np.hypot(
        HOLDS * max(data.noise, data.roughness, data.rounding), NEARLY_EXACT * spread
    )
    for cells in (NOISY_CELLS[0], 42, 58):  # each has twice the nodes of the last
        mesh = make_mesh(problem, None, degree, _square(problem, cells))
        if mesh.nelements >= data.space.mesh.nelements:
            break
        space = Space(mesh, degree)
        if isinstance(first, Samples) and space.size > max(len(first), len(samples)):
            return space  # neither frame shows anything finer
        probes, inside = space.probes(samples.x[some], samples.y[some])
        values, gram = samples.values[some][inside], probes.T @ probes
        if (freedom := values.size - space.size) < values.size / 4:
            break
        faint = 1e-9 * values.size / space.area * space.mass
        residual = values - probes @ Inverse(gram + faint)(probes.T @ values)
        if residual @ residual <= freedom * allowed**2:
            return space
    return None


def _square(problem: Problem, cells: int) -> tuple[int, ...]:
    return even_cells(mesh_box(problem, None), cells, at_least=NOISY_CELLS[0] // 2)
