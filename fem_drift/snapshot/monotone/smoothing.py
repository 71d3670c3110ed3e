"""Differentiate noisy data without taking differences.

Let u_c be the state for the best constant drift c. The equation gives its Laplacian, and the
remainder solves (−κΔ + C)(g − u_c) = p with zero boundary values. A smooth p fitted to the
samples therefore gives Δg, and respects the boundary conditions.
"""

from dataclasses import replace

import numpy as np

from ...inference.matern import Matern
from ...inference.sketch import RANKS, Sketch
from ...model.checks import Array
from ..constant import best_constant
from ..inversion import Inversion, pose

# The smoother works in P2 whatever the inversion uses, and gains nothing from a finer mesh.
MOST_CELLS = 48
MOST_TRIANGLES = 30_000


def smooth(inversion: Inversion) -> tuple[Array, Array, float]:
    """f + κΔg − Cg and g_x at the nodes, and the noise that the fit leaves."""
    nodes, inversion = inversion.space.basis.doflocs, _in_p2(inversion)
    problem, space, system = inversion.problem, inversion.space, inversion.system
    constant = best_constant(inversion)
    reference = inversion.evolve(np.full(space.size, constant))

    # The shift makes the operator invertible also with Neumann sides alone and C ≤ 0.
    shift = problem.diffusivity / system.length**2 + max(0.0, -problem.potential)
    inverse = system.resolvent(system.operator(np.zeros(space.size)), shift)

    def respond(p: Array) -> Array:
        return inverse(space.mass @ p)

    rank, p, remainder = RANKS[0], np.zeros(space.size), np.zeros(space.size)
    while True:
        sketch = Sketch(inversion.data, respond, lambda load: space.mass @ inverse(load), rank)
        # A little of the signal misses the sketch and counts as noise, unless it is subtracted.
        summary = sketch.summarise(inversion.data.residual(reference.state + remainder), about=p)
        posterior = Matern(sketch).posterior(summary)
        p, remainder = posterior.mean, respond(posterior.mean)
        if (rank := sketch.rank_for(posterior.determined)) == sketch.rank:
            break

    reference_slope = space.project(space.slope(reference.state))
    forcing = reference.rate + constant * reference_slope - p + shift * remainder
    slope = reference_slope + space.project(space.slope(remainder))
    forcing, slope = (space.field(values).extended(*nodes) for values in (forcing, slope))
    return forcing, slope, posterior.noise


def _in_p2(inversion: Inversion) -> Inversion:
    mesh, degree, data = inversion.space.mesh, inversion.space.degree, inversion.data
    if not inversion.users_mesh and mesh.nelements > 2 * MOST_CELLS**2:
        mesh = MOST_CELLS
    elif degree == 2 or mesh.nelements > MOST_TRIANGLES:
        return replace(inversion, time_steps=None)
    return pose(inversion.problem, data.samples, mesh, 2, data.stated_noise)
