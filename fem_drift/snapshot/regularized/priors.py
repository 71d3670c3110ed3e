"""The two priors. Each finds its weight, and the most probable drift of a linear model.

The fit minimises ½χ² + weight × penalty. The smooth penalty is half the squared Matérn norm of
q L/κ for a variance of one, and the blocky one is ∫|∇q|/κ, so that a weight has no units.
"""

import numpy as np

from ...model.checks import Array
from ..posterior import Posterior
from ..setup import Setup
from ..sketch import Sketch, Summary
from .bounds import bounded_mean
from .variation import TotalVariation

# The blocky penalty at the smooth fit, per parameter that the data determine. The evidence of a
# Gaussian prior asks for a number near one; the error changes little between one and two.
TV_FACTOR = 1.3
# A stated noise doubles that weight until the misfit respects it, or the drift is flat.
MOST_DOUBLINGS = 20


class Prior:
    """`weight` is the one last used: the one given, or else the data's choice."""

    def __init__(self, setup: Setup, weight: float | None, bounds: tuple[float, float]) -> None:
        self.setup, self.given, self.weight, self.bounds = setup, weight, weight, bounds

    def target(self, sketch: Sketch, summary: Summary, posterior: Posterior, start: Array) -> Array:
        raise NotImplementedError


class Smooth(Prior):
    def target(self, sketch: Sketch, summary: Summary, posterior: Posterior, start: Array) -> Array:
        unit = (self.setup.problem.diffusivity / self.setup.system.length) ** 2
        if self.given:
            posterior = posterior.scaled(unit / self.given / posterior.spectrum.sum())
        else:
            posterior = posterior.no_closer_than(self.setup.stated_noise, summary)
            self.weight = float(unit / posterior.spectrum.sum())
        return bounded_mean(posterior, self.setup.space, *self.bounds)


class Blocky(Prior):
    _variation: TotalVariation | None = None
    _doublings = 0

    def target(self, sketch: Sketch, summary: Summary, posterior: Posterior, start: Array) -> Array:
        self._variation = self._variation or TotalVariation(self.setup.space, posterior.mean)
        unit, deviation = self.setup.problem.diffusivity, posterior.variance**0.5
        rows, data = sketch.rows / deviation, summary.components / deviation
        least = posterior.least_squares(self.setup.stated_noise, summary)
        natural = unit * TV_FACTOR * posterior.determined / self._variation(posterior.mean)
        drift = start
        while True:
            self.weight = weight = self.given or natural * 2**self._doublings
            drift = self._variation.minimise(rows, data, weight / unit, drift, *self.bounds)
            squares = np.sum((sketch.rows @ drift - summary.components) ** 2) + summary.rest
            if squares >= least or self.given or self._doublings == MOST_DOUBLINGS:
                return drift
            self._doublings += 1
