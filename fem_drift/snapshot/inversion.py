"""What both methods start from, and what they give at each step."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..fem.field import Field
from ..fem.region import MeshLike, make_mesh, mesh_box
from ..fem.simulate import Evolution, check_problem, evolve
from ..fem.space import Space
from ..fem.system import System
from ..fem.time.krylov import TOLERANCE
from ..model.checks import Array, bounding_box, number
from ..model.errors import DriftWarning, InputError
from ..model.problem import Problem
from ..model.samples import Samples
from .data import as_samples, keep, keep_inside, within_box
from .noise import estimate_noise
from .observations import Observations
from .orientation import check_orientation
from .regression.posterior import Posterior
from .resolution import default_cells
from .screening import mend_initial, screen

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
    mesh: MeshLike
    """As the user gave it."""
    warnings: tuple[DriftWarning, ...]
    """What was found amiss in the data."""

    def on(self, space: Space) -> "Inversion":
        """The same on another mesh of the region."""
        probes, inside = space.probes(self.data.samples.x, self.data.samples.y, SAMPLE_REACH)
        samples = keep(self.data.samples, inside)
        data = replace(self.data, samples=samples, space=space, probes=probes)
        return replace(self, space=space, system=System(self.problem, space), data=data)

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

    cells = default_cells(problem, samples, roughness if noise is None else noise)
    space = Space(make_mesh(problem, mesh, degree, cells), degree)
    problem, mended = mend_initial(problem, space)
    system = System(problem, space)
    if system.loads.free.size == 0:
        raise InputError("Every node of the mesh lies on a Dirichlet side. Use a finer mesh.")

    probes, inside = space.probes(samples.x, samples.y, SAMPLE_REACH)
    if not inside.all():
        samples = keep_inside(samples, inside)
        roughness = estimate_noise(samples)
    observations, spoilt = screen(system, Observations(samples, space, probes, roughness, noise))
    warnings = (*mended, *spoilt, *check_orientation(system, observations.samples, roughness))
    return Inversion(problem, space, system, observations, time_steps, mesh, warnings)
