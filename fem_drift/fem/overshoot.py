"""Tell when a step in the initial or boundary values leaves ripples in the state.

Without a source, a potential and fluxes, u stays within the range of those values. Galerkin's
method has no such maximum principle, so what it gives beyond that range is error.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..model.checks import Array, place
from ..model.errors import InputError, ResolutionWarning
from ..model.problem import Neumann
from ..model.quantity import Quantity
from ..model.samples import Samples
from .system import System
from .time.krylov import UNSETTLED
from .time.separation import FIRST_LEVEL, OPEN_ENDS

VISIBLE = 0.01  # the share of the range of u that shows in a picture of it
# The shares of T at which the integrator looks for pulses, too.
TIMES = np.linspace(0, 1, 8 * 2**FIRST_LEVEL + 1).clip(*OPEN_ENDS)


def overshoot_warnings(
    system: System, state: Array, solve: Callable[[System], Array]
) -> list[ResolutionWarning]:
    """A warning, if `state` has such ripples. `solve` gives the state of another system."""
    problem, space = system.problem, system.space
    ends = space.mesh.p[:, space.mesh.facets]
    diffusion_length = np.sqrt(problem.diffusivity * problem.final_time)
    if diffusion_length > np.hypot(*(ends[:, 1] - ends[:, 0])).max() / space.degree:
        return []  # ripples are as short as the nodes are close, so diffusion has wiped them out

    walls = {k: Neumann(0) if isinstance(c, Neumann) else c for k, c in problem.boundaries.items()}
    passive = replace(problem, source=0, potential=0, boundaries=walls)
    bounded = state if passive == problem else solve(System(passive, space))
    low, high = _range(system)
    excess = np.maximum(bounded - high, low - bounded)
    remaining = excess.max() * np.exp(-max(problem.potential, 0) * problem.final_time)
    if not remaining > VISIBLE * np.ptp(state) + UNSETTLED * max(-low, high):
        return []
    return [
        ResolutionWarning(
            f"u overshoots the range of its initial and boundary values, {low:.3g} to {high:.3g}, "
            f"by {excess.max():.2g} at {place(*space.basis.doflocs[:, excess.argmax()])}: the mesh "
            "is too coarse for a step in them after so short a time. Smooth the step, or use cells "
            f"no larger than the diffusion length, {diffusion_length:.2g}, around it."
        )
    ]


def _range(system: System) -> tuple[float, float]:
    """The least and the greatest of the initial, Dirichlet and ambient values."""
    problem, space = system.problem, system.space
    if isinstance(problem.initial, Samples):  # their interpolant rings at a step, too
        values = [problem.initial.values]
    else:
        initial = Quantity(problem.initial, "initial", may_vary=True)
        values = [initial(space.x, space.y)]
        with suppress(InputError):  # it need not have a value at a node, as log(x) has none at 0
            values.append(initial(*space.basis.doflocs))
    for key, wall in system.loads.walls.items():
        if not isinstance(problem.boundaries[key], Neumann):
            times = problem.final_time * (TIMES if wall.quantity.varies else TIMES[:1])
            values += map(wall.values, times.tolist())
    return min(v.min() for v in values), max(v.max() for v in values)
