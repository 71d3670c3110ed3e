"""Tell when a step in the initial or boundary values leaves ripples in the state.

Without a source, a potential and fluxes, u stays within the range of those values. Galerkin's
method has no such maximum principle, so what it gives beyond that range is error.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..model.checks import place
from ..model.errors import InputError, ResolutionWarning
from ..model.problem import Flux, Neumann
from ..model.samples import Samples
from .medium import DIFFUSIVITY, POTENTIAL, Medium
from .system import System
from .time.evolution import Evolution
from .time.krylov import UNSETTLED
from .time.separation import OPEN_ENDS

VISIBLE = 0.01  # the share of the range of u that shows in a picture of it


def overshoot_warnings(
    u: Evolution, evolve: Callable[[System, Medium], Evolution]
) -> list[ResolutionWarning]:
    """A warning, if the last state has such ripples."""
    system, problem, space = u.system, u.system.problem, u.system.space
    corners = space.mesh.p[:, space.mesh.t]
    longest = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=0).max()
    diffusion_length = np.sqrt(np.min(u.medium.at(DIFFUSIVITY)) * system.duration)
    if diffusion_length > longest / space.degree:
        return []  # ripples are as short as the nodes are close, so diffusion has wiped them out

    walls = {
        key: Neumann(0) if isinstance(condition, Neumann | Flux) else condition
        for key, condition in problem.boundaries.items()
    }
    passive, bounded = replace(problem, source=0, potential=0, boundaries=walls), u.state
    if passive != problem:
        other = System(passive, space, system.times[-1:], system.start)
        bounded = evolve(other, u.medium.changed({POTENTIAL: 0.0})).state
    low, high = _range(system)
    excess = np.maximum(bounded - high, low - bounded)
    remaining = excess.max() * np.exp(-max(np.min(u.medium.at(POTENTIAL)), 0) * system.duration)
    if not remaining > VISIBLE * np.ptp(u.state) + UNSETTLED * max(-low, high):
        return []
    return [
        ResolutionWarning(
            f"u overshoots the range of its initial and boundary values, {low:.3g} to {high:.3g}, "
            f"by {excess.max():.2g} at {place(*space.nodes[:, excess.argmax()])}: the mesh "
            "is too coarse for a step in them after so short a time. Smooth the step, or use cells "
            f"no larger than the diffusion length, {diffusion_length:.2g}, around it."
        )
    ]


def _range(system: System) -> tuple[float, float]:
    """The least and the greatest of the initial, Dirichlet, ambient and inflowing values."""
    loads, initial = system.loads, system.problem.initial
    if isinstance(initial, Samples):  # their interpolant rings at a step, too
        values = [initial.values]
    else:
        values = [system.initial_values(system.space.points)]
        with suppress(InputError):  # it need not have a value at a node, as log(x) has none at 0
            values.append(system.initial_values(system.space.nodes))
    edges = system.separated.panels.edges
    times = system.duration * np.union1d(edges, (edges[1:] + edges[:-1]) / 2).clip(*OPEN_ENDS)
    for side in (*loads.fixed, *(wall for wall in loads.walls if wall.exchanges)):
        values.append(side.history(times) if side.quantity.varies else side.values(0.0))
    return min(v.min() for v in values), max(v.max() for v in values)
