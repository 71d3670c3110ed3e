"""The forward problem: u(T) from a drift along x, or from a velocity."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..model.checks import Array, count, place
from ..model.errors import DriftWarning, InputError, ResolutionWarning, warn
from ..model.limits import MAX_TIME_STEPS
from ..model.problem import Problem
from ..model.quantity import Quantity, QuantityLike
from .field import Field
from .overshoot import overshoot_warnings
from .region import MeshLike, even_cells, make_mesh, mesh_box
from .space import Space
from .system import System
from .time.euler import EulerEvolution
from .time.krylov import TOLERANCE, KrylovEvolution
from .time.radau import RadauEvolution
from .vector import VectorField

Evolution = KrylovEvolution | RadauEvolution | EulerEvolution

DEFAULT_CELLS = 64  # enough, with P2, for five digits of a smooth state


def simulate(
    problem: Problem,
    drift: QuantityLike | Sequence[QuantityLike] | VectorField,
    *,
    mesh: MeshLike = None,
    degree: int = 2,
    time_steps: int | None = None,
) -> Field:
    """Solve u_t − κΔu + b·∇u + C u = f up to the problem's final time.

    Args:
        problem: All of the equation but b.
        drift: A quantity q, for b = (q, 0); a pair of quantities; or a flow's `velocity`.
        mesh: The number of cells along the longer side, or a `skfem.MeshTri`.
        degree: 1 or 2, for P1 or P2 elements.
        time_steps: The number of steps of backward Euler. None makes the time error negligible.

    Returns:
        u(T). A `ResolutionWarning` tells where the mesh or the time integration is too coarse.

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
    cells = even_cells(mesh_box(problem, mesh), DEFAULT_CELLS, at_least=DEFAULT_CELLS // 2)
    space = Space(make_mesh(problem, mesh, degree, cells), degree)
    system = System(problem, space)
    evolution = evolve(system, _velocity(drift, space), time_steps)
    warnings = accuracy_warnings(evolution)
    warn(*warnings)
    if not np.isfinite(evolution.state).all():
        raise InputError(
            "The state grows beyond the range of floating-point numbers. Check the sign of the "
            "potential and the units of the drift, or use a finer mesh."
        )
    if not warnings:  # those name other causes of an overshoot
        solve = partial(evolve, drift=evolution.drift, time_steps=time_steps)
        warn(*overshoot_warnings(system, evolution.state, lambda other: solve(other).state))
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
    if (
        isinstance(drift, Field)
        and drift.is_on(space.basis)
        and np.isfinite(drift.coefficients).all()
    ):
        return drift.coefficients
    return np.array(Quantity(drift, name)(*space.basis.doflocs))


def _velocity(drift: Any, space: Space) -> Array:
    """The coefficients of q, or a row of them for each component of b."""
    if isinstance(drift, VectorField):
        drift = drift.x, drift.y
    if not isinstance(drift, tuple | list) and getattr(drift, "shape", None) != (2,):
        return discretise(drift, "drift", space)
    if len(drift) != 2:
        raise InputError(
            f"drift has {len(drift)} components. Give a pair, along x and along y, or a single "
            "quantity for a drift along x."
        )
    names = "The drift along x", "The drift along y"
    return np.array([discretise(*part, space) for part in zip(drift, names, strict=True)])


def evolve(
    system: System, drift: Array, time_steps: int | None, tolerance: float = TOLERANCE
) -> Evolution:
    if time_steps is not None:
        return EulerEvolution(system, drift, time_steps)
    if system.separated_loads is None:
        return RadauEvolution(system, drift)
    return KrylovEvolution(system, drift, tolerance)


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
