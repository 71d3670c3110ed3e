"""The two priors. Each gives the most probable drift of a linear model, and itself as then chosen.

The fit minimises ½χ² + weight × penalty. The smooth penalty is half the squared Matérn norm of
q L/κ for a variance of one, and the blocky one is ∫|∇q|/κ, so that a weight has no units.
"""

from typing import NamedTuple, Self

import numpy as np

from ...model.checks import Array
from ..inversion import Inversion
from ..regression.posterior import Posterior
from .bounds import bounded_mean
from .variation import Duals, TotalVariation

# The blocky penalty at the smooth fit, per parameter that the data determine. The evidence of a
# Gaussian prior asks for a number near one; the error changes little between one and two.
TV_FACTOR = 1.3
# A stated noise doubles that weight until the misfit respects it, or the drift is flat.
MOST_DOUBLINGS = 20


class Smooth(NamedTuple):
    given: float | None
    bounds: tuple[float, float]
    weight: float | None = None
    """The one given, or else the data's last choice."""

    def optimum(self, inversion: Inversion, posterior: Posterior, _: Array) -> tuple[Array, Self]:
        unit = (inversion.problem.diffusivity / inversion.system.length) ** 2
        if self.given:
            posterior = posterior.scaled(unit / self.given / posterior.spectrum.sum())
        else:
            posterior = posterior.clear_of_noise()
        chosen = self._replace(weight=self.given or float(unit / posterior.spectrum.sum()))
        return bounded_mean(posterior, inversion.space, *self.bounds), chosen


class Blocky(NamedTuple):
    given: float | None
    bounds: tuple[float, float]
    weight: float | None = None
    variation: TotalVariation | None = None
    duals: Duals | None = None
    doublings: int = 0

    def optimum(self, inversion: Inversion, posterior: Posterior, q: Array) -> tuple[Array, Self]:
        variation = self.variation or TotalVariation(inversion.space, posterior.mean, self.bounds)
        rows, summary, duals = posterior.sketch.rows, posterior.summary, self.duals
        unit, deviation = inversion.problem.diffusivity, posterior.variance**0.5
        whitened = rows / deviation, summary.components / deviation
        natural = unit * TV_FACTOR * posterior.determined / variation(posterior.mean)
        for doublings in range(self.doublings, MOST_DOUBLINGS + 1):
            weight = self.given or natural * 2**doublings
            q, duals = variation.minimise(*whitened, weight / unit, q, duals)
            squares = np.sum((rows @ q - summary.components) ** 2) + summary.rest
            if self.given or squares >= posterior.least_squares:
                break
        return q, type(self)(self.given, self.bounds, weight, variation, duals, doublings)
