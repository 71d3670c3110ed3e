"""Linear regression under a Matérn prior whose size, range and smoothness come from the data.

The unknown is a free constant plus Φz. The marginal likelihood weighs a grid of Matérn spectra
for z, and the prior is their weighted mean. A mean, unlike a maximum, moves continuously with
the data, and keeps a variance at the limit of detection where the data show no variation.
"""

from itertools import product

import numpy as np

from ...model.checks import Array
from .posterior import Posterior
from .sketch import Sketch, Summary

SMOOTHNESS = (0.5, 1.0, 2.0, 5.0, 15.0)
"""Numbers of derivatives: from a field with steps to one that is all but analytic."""
RANGES = (0.15, 0.3, 0.6, 1.2, 2.4)
"""Distances over which the correlation fades, in longer sides of the region."""
SIGNAL_TO_NOISE = np.logspace(-3, 14, 103)
"""The ratios of variances to try, in the best-seen direction."""

# Errors that neighbours share, and errors of the model, are stronger along the sketch's smooth
# directions than between samples. These are the factors on the variance, and their prior odds.
INFLATIONS = 2.0 ** np.arange(21)
INFLATION_ODDS = np.where(INFLATIONS == 1, 1.0, 1e-3)

# No noise is taken to be below this share of the data's norm, the forward solver's own error.
SOLVER_ERROR = 1e-9


class Matern:
    """The candidate priors, as one sketch sees them."""

    def __init__(self, sketch: Sketch) -> None:
        self.sketch, k = sketch, sketch.waves.wavenumbers
        spectra = np.array(
            [(8 * nu + (reach * k) ** 2) ** (-1 - nu) for nu, reach in product(SMOOTHNESS, RANGES)]
        )
        spectra *= sketch.waves.weights
        spectra[:, 0] = 0  # the constant is free
        self.spectra = spectra / spectra.sum(axis=1, keepdims=True)
        eigens = map(sketch.eigen, self.spectra)
        self._variances, self._axes = map(np.array, zip(*eigens, strict=True))

    def deviances(self, summary: Summary) -> tuple[Array, Array, Array]:
        """−2 log likelihood, and signal and noise as variances: by spectrum, ratio, inflation."""
        data, free = self.sketch.data, len(self.sketch.data.samples) - 1
        floor = max(data.stated_noise or 0, SOLVER_ERROR * data.norm, 1e-150) ** 2
        ratios = SIGNAL_TO_NOISE / self._variances.max(axis=1, keepdims=True, initial=1e-250)
        totals = 1 + ratios[..., None] * self._variances[:, None]
        squares = 1 / totals @ (summary.components[1:] @ self._axes)[..., None] ** 2
        squares = squares / INFLATIONS + summary.rest
        noise = np.maximum(squares / free, floor)
        volume = np.log(totals).sum(axis=2, keepdims=True) + totals.shape[2] * np.log(INFLATIONS)
        deviance = volume + free * np.log(noise) + squares / noise
        return deviance, ratios[..., None] * INFLATIONS * noise, noise

    def posterior(self, summary: Summary, credible: float = np.inf) -> Posterior:
        """The posterior under the prior that these data speak for.

        A standard deviation of the unknown well above `credible` is ruled out.
        """
        deviance, signal, noise = self.deviances(summary)
        # The standard deviations of signal and noise have flat priors.
        flat = np.log(SIGNAL_TO_NOISE[:, None] * INFLATIONS) / 2 + np.log(noise)
        evidence = flat + np.log(INFLATION_ODDS) - (deviance + signal / credible**2) / 2
        odds = np.exp(evidence - evidence.max()) + 1e-300
        odds /= odds.sum()

        def typical(values: Array, axis: tuple[int, int] | None = None) -> Array:
            return np.exp((odds * np.log(values)).sum(axis=axis) / odds.sum(axis=axis))

        shares = odds.sum(axis=(1, 2)) * typical(signal, axis=(1, 2))
        variance = float(typical(noise))
        inflated = variance * float(typical(INFLATIONS))
        return Posterior(self.sketch, summary, shares @ self.spectra, variance**0.5, inflated)
