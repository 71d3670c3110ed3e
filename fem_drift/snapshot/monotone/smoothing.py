"""Differentiate noisy data without taking differences.

Let u_c be the state for the best constant drift c. The equation gives its Laplacian, and the
remainder solves (−κΔ + c ∂ₓ + C)(g − u_c) = p with zero boundary values. Here p is nearly
(c − q) g_x, so it is fitted to the samples as g_x times a smooth field. That gives Δg, and
respects the boundary conditions.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy.sparse import diags
from skfem import MeshTri

from ...fem.linalg import Inverse
from ...fem.region import checked_mesh, mesh_box
from ...fem.space import Space
from ...model.checks import Array
from ..constant import best_constant
from ..diagnosis import WELL_ABOVE
from ..inversion import Inversion
from ..observations import Observations
from ..regression.matern import Matern
from ..regression.posterior import Posterior
from ..regression.sketch import RANKS, Sketch

logger = logging.getLogger(__name__)

# The smoother works in P2 whatever the inversion uses, and gains nothing from a finer mesh.
MOST_CELLS = 40
MOST_TRIANGLES = 30_000
# Where the slope that is known so far vanishes, p keeps this share of its usual freedom.
LEAST_FREEDOM = 0.2
# The fit is repeated for as long as that lowers the noise below this share.
FALLING = 0.95


def smooth(inversion: Inversion) -> tuple[Array, Array, float, float]:
    """f + κΔg − Cg and g_x at the nodes, the noise that the fit leaves, and the constant c."""
    nodes, inversion = inversion.space.basis.doflocs, _in_p2(inversion)
    problem, space, system = inversion.problem, inversion.space, inversion.system
    constant = best_constant(inversion)
    reference = inversion.evolve(np.full(space.size, constant))

    # The shift makes the operator invertible also with Neumann sides alone and C ≤ 0.
    shift = problem.diffusivity / system.length**2 + max(0.0, -problem.potential)
    inverse = system.resolvent(system.operator(reference.drift), shift)

    reference_slope = slope = space.project(space.slope(reference.state))
    rank, left = RANKS[0], np.inf
    while True:
        logger.info("Smoothing the data along %d directions.", rank)
        freedom = np.hypot(slope / (np.sqrt(np.mean(slope**2)) or 1), LEAST_FREEDOM)
        p, posterior = _fit(inversion.data, reference.state, inverse, freedom, rank)
        remainder = inverse(space.mass @ p)
        slope = reference_slope + space.project(space.slope(remainder))
        # Signal that the sketch misses can pass for noise that neighbours share.
        missed = WELL_ABOVE * inversion.data.noise < posterior.noise < FALLING * left
        rank, left = max(posterior.rank, posterior.sketch.rank_for(rank + missed)), posterior.noise
        if rank == posterior.sketch.rank:
            break

    forcing = reference.rate + constant * slope - p + shift * remainder
    forcing, slope = (space.field(values).extended(*nodes) for values in (forcing, slope))
    return forcing, slope, posterior.noise, constant


def _fit(
    data: Observations, state: Array, inverse: Inverse, freedom: Array, rank: int
) -> tuple[Array, Posterior]:
    """p = freedom × a Matérn field, whose response is the data's difference from `state`."""
    load = data.space.mass @ diags(freedom)
    sketch = Sketch(
        data, lambda z: inverse(load @ z), lambda v: load.T @ inverse.transposed(v), rank
    )
    priors, z, noise = Matern(sketch), np.zeros(state.size), np.inf
    while True:
        # The signal that misses the sketch counts as noise, until the last fit subtracts it.
        posterior = priors.posterior(sketch.summarise(data.residual(state + inverse(load @ z)), z))
        if not posterior.noise < FALLING * noise:
            return freedom * posterior.mean, posterior
        z, noise = posterior.mean, posterior.noise


def _in_p2(inversion: Inversion) -> Inversion:
    space = inversion.space
    if not isinstance(inversion.mesh, MeshTri) and space.mesh.nelements > 2 * MOST_CELLS**2:
        coarser = checked_mesh(MOST_CELLS, mesh_box(inversion.problem, None), 2)
        inversion = inversion.on(Space(coarser, 2))
    elif space.degree == 1 and space.mesh.nelements <= MOST_TRIANGLES:
        inversion = inversion.on(Space(space.mesh, 2))
    return replace(inversion, time_steps=None)
