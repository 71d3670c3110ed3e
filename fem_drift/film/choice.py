"""Let the data choose the prior: how much detail, whether compressible, whether evenly lit.

Each choice is by the marginal likelihood, but with the dispersion that the folds show among
themselves in place of the noise. So a detail must repeat in other frames to be believed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..model.checks import Array
from .model import GLOW, LIGHT, SHADES
from .regression import Posterior, Prior, Regression
from .splines import ORDER, Splines

# The evidence, as a logarithm, that earns a move of the prior's size or reach; and a new freedom.
WORTH_A_MOVE, WORTH_A_FREEDOM = 0.5, 10.0
# The ratio of one spacing of the splines to the next.
FINER = 2**-0.5
# Splines are too coarse once the data fix this many numbers a cell, the edge's included.
# They would then do the prior's work, and what they cut off would be missing from the error bars.
SPENT = 1.4
# The reach, in spacings. Above it the precision cannot be factorised, and coarser splines will do.
REACHES = 0.2, 4.1
# The deviation of the polynomials of degree one in the light and the glow. Higher ones get less.
SHADING = 0.3


@dataclass(frozen=True)
class Freedom:
    """What the data may choose."""

    finest: float
    """The least spacing of the splines."""
    compressibility: bool
    shading: bool = True
    needed: float = 2e-3
    """The radians by which a freedom must move the pattern. Interpolation alone errs by this."""
    settled: bool = False
    """Whether all choices stand."""

    def either(self, plain: Posterior, free: Posterior, details: float = 1) -> Posterior:
        """A model that is only nearly right gains from any freedom, so it must gain far more.

        The freedom could make up for the model's error in so many `details`.
        """
        gain, moments = free.evidence - plain.evidence, free.regression.moments
        if gain > 0:  # if the freedom is real, it has been the cause of much of the dispersion
            gain *= max(free.dispersion / free.doubt, 1)
        if gain < WORTH_A_FREEDOM * (1 + details * (free.wrongness - 1)):
            return plain
        return free if moments.radians(free.correction - plain.correction) >= self.needed else plain


def tune(regression: Regression, prior: Prior, dispersion: float) -> Posterior:
    """Climb the evidence from `prior`, by its size, its reach and its compressible share."""
    spacing, count = regression.splines.spacing, len(prior.spreads)
    low, high = spacing * np.array(REACHES)
    prior = _reaching(prior, np.clip(prior.reach, low, high), spacing)
    moves: list[Callable[[Prior, int], Prior]] = [
        partial(_scaled, np.full(count, 0.4)),
        lambda prior, stride: _reaching(prior, prior.reach * 2 ** (stride / 2), spacing),
        partial(_scaled, np.array([0, 0.8])),
    ]
    moves = moves[: count + 1]
    best, settled, turn = Posterior(regression, prior, dispersion), 0, 0
    while settled < len(moves):
        moved = False
        for stride in (1, -1):
            while low <= (trial := moves[turn % len(moves)](best.prior, stride)).reach <= high:
                posterior = Posterior(regression, trial, dispersion)
                if not posterior.evidence > best.evidence + WORTH_A_MOVE:
                    break
                best, moved = posterior, True
            if moved:
                break
        settled, turn = 1 if moved else settled + 1, turn + 1
    return best


def _scaled(logarithms: Array, prior: Prior, stride: int) -> Prior:
    return prior._replace(spreads=tuple(prior.spreads * np.exp(stride * logarithms)))


def _reaching(prior: Prior, reach: float, spacing: float) -> Prior:
    """With another reach, and the same power at the scale that the splines are there to show."""
    old, new = ((1 + (r / spacing) ** 2) ** (ORDER / 2) / r for r in (prior.reach, reach))
    return prior._replace(reach=reach, spreads=tuple(s * new / old for s in prior.spreads))


def explore(best: Posterior, freedom: Freedom) -> Posterior:
    """Try a wider prior, finer splines, and each freedom the other way."""
    moments, paths, dispersion = best.regression.moments, best.regression.paths, best.dispersion
    # The evidence is flat where the prior allows no detail at all, so look from the other side.
    if best.prior.spreads[0] < (wide := 0.1 * moments.displacement(paths.present) / paths.span):
        trial = best.prior._replace(spreads=(wide,) * len(best.prior.spreads))
        best = max(best, tune(best.regression, trial, dispersion), key=lambda p: p.evidence)

    while (spacing := FINER * best.regression.splines.spacing) >= freedom.finest:
        splines = Splines(best.regression.splines.pixels, spacing)
        regression = Regression(moments, paths, splines, len(best.prior.spreads))
        finer = tune(regression, best.prior, dispersion)
        cells = best.regression.splines.cells.prod() * len(best.prior.spreads)
        if best.determined < SPENT * cells and finer.evidence < best.evidence + WORTH_A_FREEDOM / 2:
            break
        best = finer

    if freedom.shading:
        deviations = best.prior.deviations.copy()
        shaded = deviations[LIGHT].any()
        deviations[LIGHT] = deviations[GLOW] = 0 if shaded else SHADING / SHADES.sum(axis=1)
        other = Posterior(best.regression, best.prior._replace(deviations=deviations), dispersion)
        even, uneven = (other, best) if shaded else (best, other)
        best = freedom.either(even, uneven, max(best.determined, 1))

    if freedom.compressibility:
        spread, *compressible = best.prior.spreads
        if compressible:
            plain = tune(best.regression, best.prior._replace(spreads=(spread,)), dispersion)
            return freedom.either(plain, best)
        regression = Regression(moments, paths, best.regression.splines, 2)
        free = Posterior(regression, best.prior._replace(spreads=(spread, spread / 10)), dispersion)
        if free.evidence > best.evidence:
            return freedom.either(best, tune(regression, free.prior, dispersion))
    return best
