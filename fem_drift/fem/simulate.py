"""The forward problem: u(T) from the drift."""

import numpy as np

from ..model.checks import Array, count, place
from ..model.errors import DriftWarning, InputError, ResolutionWarning, warn
from ..model.limits import MAX_TIME_STEPS
from ..model.problem import Problem
from ..model.quantity import Quantity, QuantityLike
from .field import Field
from .region import MeshLike, make_mesh, mesh_box, square_cells
from .space import Space
from .system import System
from .time.euler import EulerEvolution
from .time.krylov import TOLERANCE, KrylovEvolution

Evolution = KrylovEvolution | EulerEvolution

DEFAULT_CELLS = 64


def simulate(
    problem: Problem,
    drift: QuantityLike,
    *,
    mesh: MeshLike = None,
    degree: int = 2,
    time_steps: int | None = None,
) -> Field:
    """u(T) for the given drift.

    `mesh` is the number of cells along the longer side, or a `skfem.MeshTri`. `time_steps=N`
    is backward Euler; None makes the time error negligible.
    """
    check_problem(problem, time_steps)
    cells = square_cells(mesh_box(problem, mesh), DEFAULT_CELLS, at_least=DEFAULT_CELLS // 2)
    space = Space(make_mesh(problem, mesh, degree, lambda: cells), degree)
    system = System(problem, space)
    evolution = evolve(system, discretise(drift, "drift", space), time_steps)
    for warning in accuracy_warnings(evolution):
        warn(warning)
    if not np.isfinite(evolution.state).all():
        raise InputError(
            "The state grows beyond the range of floating-point numbers. Check the sign of the "
            "potential and the units of the drift, or use a finer mesh."
        )
    return space.field(evolution.state)


def check_problem(problem: Problem, time_steps: int | None) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Problem, not {problem!r:.60}. read_problem makes one from a file."
        )
    if time_steps is not None:
        count(time_steps, "time_steps", MAX_TIME_STEPS)


def discretise(drift: QuantityLike, name: str, space: Space) -> Array:
    """The coefficients of a drift: its values at the nodes."""
    same = isinstance(drift, Field) and np.array_equal(drift.basis.doflocs, space.basis.doflocs)
    if isinstance(drift, Field) and same and np.isfinite(drift.coefficients).all():
        return drift.coefficients
    return np.array(Quantity(drift, name)(*space.basis.doflocs))


def evolve(
    system: System, drift: Array, time_steps: int | None, tolerance: float = TOLERANCE
) -> Evolution:
    if time_steps is None:
        return KrylovEvolution(system, drift, tolerance)
    return EulerEvolution(system, drift, time_steps)


def accuracy_warnings(evolution: Evolution) -> list[DriftWarning]:
    """What a user should know about this solution's accuracy."""
    peclet, mesh = evolution.system.peclet(evolution.drift), evolution.system.space.mesh
    if not peclet.max() > 1:  # beyond one, Galerkin's method oscillates across a layer
        return [*evolution.warnings]
    worst = place(*mesh.p[:, mesh.t[:, peclet.argmax()]].mean(axis=1))
    too_coarse = ResolutionWarning(
        f"The mesh is too coarse for this drift: the cell Péclet number reaches {peclet.max():.3g} "
        f"at {worst}, so the solution may oscillate. Use a mesh {np.ceil(peclet.max()):.0f} times "
        "as fine, or check the diffusivity."
    )
    return [too_coarse, *evolution.warnings]
