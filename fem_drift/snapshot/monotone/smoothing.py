"""Differentiate noisy data without taking differences.

Let u_c be the state for the best constant drift c. The equation gives its Laplacian, and the
remainder solves (−κΔ + C)(g − u_c) = p with zero boundary values. A smooth p fitted to the
samples therefore gives Δg, and respects the boundary conditions.
"""

from typing import NamedTuple

import numpy as np

from ...fem.field import Field
from ...model.checks import Array
from ..constant import best_constant
from ..matern import Regression
from ..setup import Setup
from ..sketch import RANKS, Sketch

# The smoother works in P2 whatever the inversion uses, and gains nothing from a finer mesh.
MOST_CELLS = 48
MOST_TRIANGLES = 30_000


class Smoothed(NamedTuple):
    forcing: Field
    """f + κΔg − Cg."""
    slope: Field
    noise: float


def smooth(setup: Setup) -> Smoothed:
    setup = _in_p2(setup)
    problem, space, system = setup.problem, setup.space, setup.system
    constant = best_constant(setup)
    reference = setup.evolve(np.full(space.size, constant))

    # The shift makes the operator invertible also with Neumann sides alone and C ≤ 0.
    shift = problem.diffusivity / system.length**2 + max(0.0, -problem.potential)
    inverse = system.resolvent(system.operator(np.zeros(space.size)), shift)

    def respond(p: Array) -> Array:
        return inverse(space.mass @ p)

    rank, p, remainder = RANKS[0], np.zeros(space.size), np.zeros(space.size)
    while True:
        sketch = Sketch(setup, respond, lambda load: space.mass @ inverse(load), rank)
        # A little of the signal misses the sketch and counts as noise, unless it is subtracted.
        summary = sketch.summarise(setup.residual(reference.state + remainder), about=p)
        posterior = Regression(sketch).posterior(summary, setup.stated_noise)
        p, remainder = posterior.mean, respond(posterior.mean)
        if (rank := sketch.rank_for(posterior.determined)) == sketch.rank:
            break

    reference_slope = space.project(space.slope(reference.state))
    forcing = reference.rate + constant * reference_slope - p + shift * remainder
    slope = reference_slope + space.project(space.slope(remainder))
    return Smoothed(space.field(forcing), space.field(slope), posterior.noise)


def _in_p2(setup: Setup) -> Setup:
    mesh, degree = setup.space.mesh, 2
    if mesh is not setup.mesh and mesh.nelements > 2 * MOST_CELLS**2:
        mesh = MOST_CELLS
    elif mesh.nelements > MOST_TRIANGLES:
        degree = setup.space.degree
    if mesh is setup.space.mesh and degree == setup.space.degree and setup.time_steps is None:
        return setup
    return Setup(setup.problem, setup.samples, mesh, degree, setup.stated_noise, None)
