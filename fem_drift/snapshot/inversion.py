"""What both methods start from, and what they give at each step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from skfem import MeshTri

from ..fem.field import Field
from ..fem.region import MeshLike, make_mesh, mesh_box, square_cells
from ..fem.simulate import Evolution, check_problem, evolve
from ..fem.space import Space
from ..fem.system import System
from ..fem.time.krylov import TOLERANCE
from ..inference.noise import estimate_noise
from ..inference.observations import Observations
from ..inference.posterior import Posterior
from ..model.checks import Array, bounding_box, number
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.samples import Samples
from .data import as_samples, keep, within_box

# Noise below this share of the data's range leaves the mesh as the main source of error.
NEARLY_EXACT = 1e-5
# Cells of P2 along a side. Exact data earn about two for every three samples; noisy data need
# only enough for the state, which changes over a diffusion length.
EXACT_CELLS_PER_SAMPLE, EXACT_CELLS = 0.64, (32, 96)
NOISY_CELLS_PER_LENGTH, NOISY_CELLS = 1.5, (30, 80)
# A sample counts as inside up to this share of an edge beyond it, as on a curved wall.
SAMPLE_REACH = 0.05
# A rougher forward solution would spoil the derivative that is taken along it.
ROUGHEST = 1e-4


class Estimate(NamedTuple):
    """A drift, with what the method knows of it."""

    drift: Array
    noise: float
    evolution: Evolution | None = None
    posterior: Posterior | None = None
    weight: float | None = None

    def __str__(self) -> str:
        return f"drift from {self.drift.min():.5g} to {self.drift.max():.5g}"


@dataclass(frozen=True)
class Inversion:
    """The problem on a mesh, with the data that its state is to match."""

    problem: Problem
    space: Space
    system: System
    data: Observations
    time_steps: int | None
    users_mesh: bool

    def evolve(self, drift: Array, tolerance: float = TOLERANCE) -> Evolution:
        return evolve(self.system, drift, self.time_steps, tolerance)

    def evolve_to_noise(self, drift: Array) -> Evolution:
        """The forward solution, only as accurate as all samples together can tell."""
        visible = 0.1 * self.data.noise / (self.data.norm or 1)
        return self.evolve(drift, float(np.clip(visible, TOLERANCE, ROUGHEST)))


def pose(
    problem: Problem,
    data: Samples | Field,
    mesh: MeshLike = None,
    degree: int = 2,
    noise: float | None = None,
    time_steps: int | None = None,
) -> Inversion:
    """Check the arguments of a reconstruction, mesh its region, and tie the data to the mesh."""
    check_problem(problem, time_steps)
    noise = None if noise is None else number(noise, "noise", "zero or more")
    if mesh is None and isinstance(data, Field):
        own = data.basis.mesh
        mesh = own if problem.domain in (None, bounding_box(*own.p)) else None
    samples = within_box(as_samples(data), mesh_box(problem, mesh))
    roughness = estimate_noise(samples)

    exact = nearly_exact(samples, roughness if noise is None else noise)
    space = Space(make_mesh(problem, mesh, degree, lambda: _cells(problem, samples, exact)), degree)
    system = System(problem, space)
    if system.loads.free.size == 0:
        raise InputError("Every node of the mesh lies on a Dirichlet side. Use a finer mesh.")

    probes, inside = space.probes(samples.x, samples.y, SAMPLE_REACH)
    if not inside.all():
        samples = keep(samples, inside)
        roughness = estimate_noise(samples)
    observations = Observations(samples, space, probes, roughness, noise)
    return Inversion(problem, space, system, observations, time_steps, isinstance(mesh, MeshTri))


def nearly_exact(samples: Samples, noise: float) -> bool:
    return bool(noise <= NEARLY_EXACT * np.ptp(samples.values))


def _cells(problem: Problem, samples: Samples, exact: bool) -> tuple[int, int]:
    region, grid = mesh_box(problem, None), samples.grid
    sides = np.ptp(region, axis=1)
    if not exact:
        lengths = sides.max() / np.sqrt(problem.diffusivity * problem.final_time)
        cells = int(np.clip(NOISY_CELLS_PER_LENGTH * lengths, *NOISY_CELLS))
        return square_cells(region, cells, at_least=NOISY_CELLS[0] // 2)
    evenly = sides * np.sqrt(len(samples) / sides.prod())
    counts = evenly if grid is None else np.array([grid.x.size, grid.y.size])
    columns, rows = np.clip(EXACT_CELLS_PER_SAMPLE * counts, *EXACT_CELLS)
    return int(columns), int(rows)
