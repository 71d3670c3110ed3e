"""Differentiate noisy data without taking differences.

Let u be the state for the best uniform values of the unknowns, and A their operator. The equation
gives A u, and the remainder solves A (g − u) = p with zero boundary values. Here p is nearly the
unknowns' variation times their columns, so it is fitted to the samples as the size of those times
a smooth field. That gives Δg, and respects the boundary conditions.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy.sparse import diags

from ...fem.linalg import Inverse
from ...fem.medium import DIFFUSIVITY, POTENTIAL
from ...fem.region import box_mesh, even_cells
from ...fem.time.evolution import Evolution, History
from ...model.checks import Array
from ..diagnosis import WELL_ABOVE
from ..experiment import Experiment
from ..inversion import Inversion
from ..methods import Regularized
from ..regression.posterior import DIRECTIONS_PER_PARAMETER, Posterior
from ..regression.prior import Block, Choice, Design, choose
from ..regression.sketch import MOST_TILES, Sketch, rank_for
from ..regression.waves import Waves
from ..regularized.fit import uniform_start
from ..regularized.linearisation import waves_for

logger = logging.getLogger(__name__)

# The smoother works in P2 whatever the inversion uses, and gains nothing from more cells along
# a side, or in all, than these by dimension.
MOST_CELLS, MOST_IN_ALL = {1: 512, 2: 40, 3: 8}, 30_000
# Where the columns that are known so far vanish, p keeps this share of its usual freedom.
LEAST_FREEDOM = 0.2
# The fit is repeated for as long as that lowers the noise below this share.
FALLING = 0.95
FIRST_RANK = 64


class Smoother:
    """`typical` has the best uniform value of each unknown entry."""

    def __init__(self, inversion: Inversion) -> None:
        self._nodes, own = inversion.space.nodes, _in_p2(inversion)
        _, values = uniform_start(own, {}, Regularized(), may_refine=False)
        self._inversion, self._medium = own, own.layout.medium(own.layout.vector(values))
        self._medium = self._medium.changed({e: self._medium.mean(e) for e in own.entries})
        self.typical = np.array([self._medium.mean(entry) for entry in own.entries])
        self._references = own.evolve(self._medium)

    def terms(self, number: int) -> tuple[Array, float]:
        """An experiment's forcing and columns at the nodes, and the noise that the fit leaves."""
        experiment, u = self._inversion.experiments[number], self._references[number]
        space, medium = self._inversion.space, self._medium
        # The shift makes the operator invertible also with fluxes on all sides and C ≤ 0.
        shift = medium.mean(DIFFUSIVITY) / space.length**2 + medium.growth
        inverse = experiment.system.resolvent(medium, shift)

        p = remainder = np.zeros(space.size)
        rank, wanted, left = 0, FIRST_RANK, np.inf
        while wanted > rank:
            logger.info("Smoothing the data along %d directions.", rank := wanted)
            columns = self._columns(u, remainder, p - shift * remainder)
            sizes = np.mean(columns**2 / (np.mean(columns**2, 1, keepdims=True) + 1e-300), axis=0)
            freedom = np.sqrt(sizes + LEAST_FREEDOM**2)
            p, determined, noises = _fit(experiment, u.state, inverse, freedom, rank)
            remainder = inverse(space.mass @ p)
            # Signal that the sketch misses can pass for noise that neighbours share.
            missed, left = WELL_ABOVE * experiment.noise < noises[-1] < FALLING * left, noises[-1]
            needed = max(DIRECTIONS_PER_PARAMETER * determined, 1.5 * rank * missed)
            wanted = rank_for(min(needed, len(experiment.data)), space.size)

        columns = self._columns(u, remainder, added := p - shift * remainder)
        terms = [u.rate + self.typical @ columns - added, *columns]
        return np.array([space.field(row).extended(*self._nodes) for row in terms]), noises[0]

    def _columns(self, u: Evolution, remainder: Array, added: Array) -> Array:
        """Those of g = u + `remainder`, where A g = f − u_t + `added`."""
        space, medium, system, g = (
            self._inversion.space,
            self._medium,
            u.system,
            u.state + remainder,
        )
        slopes, columns = space.slopes(g), []
        for entry in self._inversion.entries:
            if entry == DIFFUSIVITY:
                rest = np.sum(space.values(medium.velocity) * slopes, axis=0)
                rest += medium.at(POTENTIAL) * space.values(g) - system.loads.source.values(
                    system.end
                )
                columns.append((added - u.rate - space.project(rest)) / medium.mean(entry))
            else:
                columns.append(g if entry.axis is None else space.project(slopes[entry.axis]))
        return np.array(columns)


def _fit(
    experiment: Experiment, state: Array, inverse: Inverse, freedom: Array, rank: int
) -> tuple[Array, float, Array]:
    """p = freedom × a Matérn field, whose response is the data's difference from `state`.

    With it come the number of parameters that the data determine, and their noise by scale.
    """
    data, space, one = experiment.data, experiment.system.space, np.ones((1, 1))
    load, tiles = space.mass @ diags(freedom), data.tiles(MOST_TILES)
    reader, waves = data.reader(tiles, one), Waves.independent(space, waves_for(rank), 1)
    response = np.abs(inverse(load @ np.ones(space.size))).max()
    broad = np.full((space.size, 1), 1e3 * (experiment.spread or 1) / response)
    block = Block("p", slice(0, space.size), broad, waves)
    floor = max(experiment.stated_noise or 0, 1e-9 * np.linalg.norm(data.samples.values), 1e-100)
    level = np.array([max(experiment.noise, floor)])
    sketch = Sketch([tiles], level, reader @ inverse(load @ block.trials(rank)))
    rows = (load.T @ inverse.transposed(reader.T @ sketch.directions[0])).T

    z, noise, choice = np.zeros(space.size), np.inf, Choice({})
    while True:
        # The signal that misses the sketch counts as noise, until the last fit subtracts it.
        residuals = [data.residual(History(one, (state + inverse(load @ z))[None]))]
        errors = sketch.noise(residuals, np.array([floor]))
        whiten = np.linalg.inv(np.linalg.cholesky(errors.covariance))
        design, seen = (
            Design([block], whiten @ rows),
            whiten @ (sketch.components(residuals) + rows @ z),
        )
        posterior = Posterior(design, choice := choose(design, seen, errors, choice))
        deviations = np.sqrt(errors.scaled(choice.factor)[0])
        z, last, noise = posterior.mean(seen), noise, deviations[-1]
        if not noise < FALLING * last:
            return freedom * z, posterior.determined(), deviations


def _in_p2(inversion: Inversion) -> Inversion:
    space, most = inversion.space, MOST_CELLS[inversion.space.dimension]
    if inversion.cells and np.prod(inversion.cells) > most**space.dimension:
        cells = even_cells(space.box, most)
        inversion = inversion.on(box_mesh(space.box, cells, 2), cells, degree=2)
    elif space.degree == 1 and space.mesh.nelements <= MOST_IN_ALL:
        inversion = inversion.on(space.mesh, inversion.cells, degree=2)
    return replace(inversion, time_steps=None)
