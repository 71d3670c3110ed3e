"""The forward problem: u from the medium, at the final time or at several."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..model.checks import count, place, real_array
from ..model.errors import DriftWarning, InputError, ResolutionWarning, warn
from ..model.limits import MAX_TIME_STEPS
from ..model.problem import Problem
from ..model.quantity import QuantityLike, components, is_vector
from ..model.timeline import timeline
from .field import Field
from .medium import Entry, Medium, at_nodes
from .overshoot import overshoot_warnings
from .region import MeshLike, even_cells, make_mesh, mesh_box
from .space import Space
from .system import System
from .time.euler import EulerEvolution
from .time.evolution import Evolution, SteadyEvolution
from .time.krylov import TOLERANCE, KrylovEvolution
from .time.radau import RadauEvolution
from .vector import VectorField

# By dimension. With P2 they give five digits of a smooth state in the plane, and four in a solid.
DEFAULT_CELLS = {1: 1024, 2: 64, 3: 12}

VelocityLike = QuantityLike | Sequence[QuantityLike] | VectorField


@overload
def simulate(
    problem: Problem,
    drift: VelocityLike | None = None,
    *,
    times: None = None,
    mesh: MeshLike = None,
    degree: int = 2,
    time_steps: int | None = None,
) -> Field: ...
@overload
def simulate(
    problem: Problem,
    drift: VelocityLike | None = None,
    *,
    times: ArrayLike,
    mesh: MeshLike = None,
    degree: int = 2,
    time_steps: int | None = None,
) -> list[Field]: ...


def simulate(
    problem: Problem,
    drift: VelocityLike | None = None,
    *,
    times: ArrayLike | None = None,
    mesh: MeshLike = None,
    degree: int = 2,
    time_steps: int | None = None,
) -> Field | list[Field]:
    """Solve u_t − ∇·(κ∇u) + b·∇u + C u = f.

    Args:
        problem: The equation.
        drift: In place of the problem's velocity: a quantity for each axis, or a `VectorField`;
            or a single quantity, for b along x alone.
        times: When u is wanted, in any order. One solve serves them all.
        mesh: The number of cells along the longest side, or a mesh of scikit-fem's.
        degree: 1 or 2, for P1 or P2 elements.
        time_steps: The number of steps of backward Euler. None makes the time error negligible.

    Returns:
        u at the final time, or a list with u at each of the `times`. A `ResolutionWarning` tells
        where the mesh or the time integration is too coarse.

    Raises:
        InputError: An argument cannot be used, or the state overflows.

    Examples:
        >>> import fem_drift as fd
        >>> walls = {"rest": fd.Dirichlet("x + y - 5*t")}
        >>> problem = fd.Problem(initial="x + y", boundaries=walls, final_time=0.1)
        >>> print(fd.simulate(problem, (2, 3), mesh=4)(0.5, 0.25).round(6))
        0.25
    """
    check_problem(problem, time_steps)
    problem, start, asked = timeline(problem, None if times is None else _times(times, problem))
    region = mesh_box(problem, mesh)
    cells = even_cells(region, DEFAULT_CELLS[len(region)], DEFAULT_CELLS[len(region)] // 2)
    space = Space(make_mesh(problem, mesh, degree, cells), degree)
    wanted, moments = np.unique(asked - start, return_inverse=True)
    system = System(problem, space, wanted, start)
    u = evolve(system, _medium(problem, drift, space), time_steps)
    check_level(u)
    warnings = accuracy_warnings(u)
    warn(*warnings)
    if not np.isfinite(u.state).all():
        raise InputError(
            "The state grows beyond the range of floating-point numbers. Check the sign of the "
            "potential and the units of the drift, or use a finer mesh."
        )
    if not warnings:  # those name other causes of an overshoot
        warn(*overshoot_warnings(u, lambda system, medium: evolve(system, medium, time_steps)))
    if times is None:
        return space.field(u.state)
    weights, states = u.history
    return [space.field(weights[moment] @ states) for moment in moments]


def check_problem(problem: Problem, time_steps: int | None) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Problem, not {problem!r:.60}. read_problem makes one from a file."
        )
    if time_steps is not None:
        count(time_steps, "time_steps", MAX_TIME_STEPS)


def check_level(u: Evolution) -> None:
    if u.system.is_singular(u.medium):
        raise InputError(
            "Nothing sets the level of this steady state. Give some side a Dirichlet or a Robin "
            "condition, or an Inflow where fluid enters; or give a potential."
        )


def _times(times: ArrayLike, problem: Problem) -> np.ndarray:
    if problem.steady:
        raise InputError("A steady problem has no times. Leave them out, or give it a start.")
    array = np.atleast_1d(real_array(times, "times"))
    if array.ndim != 1 or array.size == 0 or not np.isfinite(array).all():
        raise InputError(f"times must be a list of finite numbers, not {times!r:.60}.")
    return array


def _medium(problem: Problem, drift: Any, space: Space) -> Medium:
    if is_vector(drift):
        problem = replace(problem, velocity=components(drift, "drift", space.dimension))
    medium = Medium.of(problem, space)
    if drift is None or is_vector(drift):
        return medium
    return medium.changed({Entry("velocity", 0): at_nodes(drift, "drift", space)})


def evolve(
    system: System, medium: Medium, time_steps: int | None = None, tolerance: float = TOLERANCE
) -> Evolution:
    if system.problem.steady:
        return SteadyEvolution(system, medium)
    if time_steps is not None:
        return EulerEvolution(system, medium, time_steps)
    if system.separated.inseparable:
        return RadauEvolution(system, medium)
    return KrylovEvolution(system, medium, tolerance)


def accuracy_warnings(u: Evolution) -> list[DriftWarning]:
    """What a user should know about this solution's accuracy."""
    peclet, mesh = u.medium.peclet(), u.system.space.mesh
    if not peclet.max() > 1:  # beyond one, Galerkin's method oscillates across a layer
        return [*u.warnings]
    worst = place(*mesh.p[:, mesh.t[:, peclet.argmax()]].mean(axis=1))
    too_coarse = ResolutionWarning(
        f"The mesh is too coarse for this drift: the cell Péclet number reaches {peclet.max():.3g} "
        f"at {worst}, so the solution may oscillate. Use a mesh {np.ceil(peclet.max()):.0f} times "
        "as fine, or check the diffusivity."
    )
    return [too_coarse, *u.warnings]
