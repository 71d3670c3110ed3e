"""What both methods start from: the discretised problem, and the data tied to its mesh."""

from functools import cached_property

import numpy as np
from scipy.sparse import spmatrix

from ..fem.field import Field
from ..fem.region import MeshLike, make_mesh, mesh_box, square_cells
from ..fem.simulate import Evolution, check_problem, evolve
from ..fem.space import Space
from ..fem.system import System
from ..fem.time.krylov import TOLERANCE
from ..inference.noise import estimate_noise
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
ROUGHEST = 1e-4


class Setup:
    """The checked arguments of a reconstruction."""

    def __init__(
        self,
        problem: Problem,
        data: Samples | Field,
        mesh: MeshLike = None,
        degree: int = 2,
        noise: float | None = None,
        time_steps: int | None = None,
    ) -> None:
        check_problem(problem, time_steps)
        self.problem, self.time_steps = problem, time_steps
        self.stated_noise = None if noise is None else number(noise, "noise", "zero or more")
        if mesh is None and isinstance(data, Field):
            own = data.basis.mesh
            mesh = own if problem.domain in (None, bounding_box(*own.p)) else None
        self.mesh = mesh
        self.samples = within_box(as_samples(data), mesh_box(problem, mesh))
        self.space = Space(make_mesh(problem, mesh, degree, self._cells_for_data), degree)
        self.system = System(problem, self.space)
        if self.system.loads.free.size == 0:
            raise InputError("Every node of the mesh lies on a Dirichlet side. Use a finer mesh.")
        self.probes, inside = self.space.probes(self.samples.x, self.samples.y, SAMPLE_REACH)
        if not inside.all():
            self.samples = keep(self.samples, inside)
            vars(self).pop("roughness", None)
        self._last: Evolution | None = None

    @cached_property
    def roughness(self) -> float:
        """The noise that the samples show by themselves."""
        return estimate_noise(self.samples)

    @property
    def noise(self) -> float:
        return self.roughness if self.stated_noise is None else self.stated_noise

    def noise_given(self, fitted: float) -> float:
        """The noise to report. Where samples are sparse a fit tells it better than roughness."""
        plausible = fitted < self.roughness * (1 + 3 / np.sqrt(len(self.samples)))
        return fitted if plausible and self.stated_noise is None else self.noise

    @property
    def nearly_exact(self) -> bool:
        return bool(self.noise <= NEARLY_EXACT * np.ptp(self.samples.values))

    @cached_property
    def gram(self) -> spmatrix:
        """The inner product that the samples give to the space."""
        return (self.probes.T @ self.probes).tocsr()

    def evolve(self, drift: Array, tolerance: float = TOLERANCE) -> Evolution:
        """The forward solution. The last one is kept, as it is often asked for again."""
        last = self._last
        if last is None or last.tolerance > tolerance or not np.array_equal(last.drift, drift):
            last = self._last = None  # frees the memory first
            last = self._last = evolve(self.system, drift, self.time_steps, tolerance)
        return last

    def evolve_to_noise(self, drift: Array) -> Evolution:
        """The same, only as accurate as all samples together can tell."""
        visible = 0.1 * self.noise / (np.linalg.norm(self.samples.values) or 1)
        return self.evolve(drift, float(np.clip(visible, TOLERANCE, ROUGHEST)))

    def residual(self, state: Array) -> Array:
        """Data minus state, at the samples."""
        return self.samples.values - self.probes @ state

    def _cells_for_data(self) -> tuple[int, int]:
        problem, grid = self.problem, self.samples.grid
        region = mesh_box(problem, None)
        sides = np.ptp(region, axis=1)
        if not self.nearly_exact:
            lengths = sides.max() / np.sqrt(problem.diffusivity * problem.final_time)
            cells = int(np.clip(NOISY_CELLS_PER_LENGTH * lengths, *NOISY_CELLS))
            return square_cells(region, cells, at_least=NOISY_CELLS[0] // 2)
        evenly = sides * np.sqrt(len(self.samples) / sides.prod())
        counts = evenly if grid is None else np.array([grid.x.size, grid.y.size])
        columns, rows = np.clip(EXACT_CELLS_PER_SAMPLE * counts, *EXACT_CELLS)
        return int(columns), int(rows)
