"""Linear regression under a Matérn prior whose size, range and smoothness come from the data.

The unknown is a free constant plus Φz. The marginal likelihood weighs a grid of Matérn spectra
for z, and the prior is their weighted mean. A mean, unlike a maximum, moves continuously with
the data, and keeps a variance at the limit of detection where the data show no variation.
"""

from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg import qr

from ..model.checks import Array
from .posterior import Posterior
from .sketch import Sketch, Summary

SMOOTHNESS = (0.5, 1.0, 2.0, 5.0)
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


class Regression:
    """All that depends on the sketch and not on the data."""

    def __init__(self, sketch: Sketch) -> None:
        self.waves = sketch.waves
        constant = sketch.rows.sum(axis=1)
        # After this rotation only the first direction sees the constant, and is spent on it.
        self.rotation = qr(constant[:, None])[0].T
        self.constant = float(self.rotation[0] @ constant)
        self.design = self.rotation @ self.waves.analyse(sketch.rows)

    @cached_property
    def _candidates(self) -> list[tuple[Array, Array, Array]]:
        """Each spectrum, for a variance of one, with its `eigen`."""
        spectra = []
        for smoothness, reach in product(SMOOTHNESS, RANGES):
            spectrum = (8 * smoothness + (reach * self.waves.wavenumbers) ** 2) ** (-1 - smoothness)
            spectrum[0] = 0
            spectra.append(spectrum / spectrum.sum())
        return [(spectrum, *self.eigen(spectrum)) for spectrum in spectra]

    def eigen(self, spectrum: Array) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of the signal's covariance."""
        root = self.design[1:] * np.sqrt(spectrum)
        variances, axes = np.linalg.eigh(root @ root.T)
        return np.maximum(variances, 0), axes

    def with_prior_of(self, other: Posterior, summary: Summary) -> Posterior:
        data, eigen = self.rotation @ summary.components, self.eigen(other.spectrum)
        return replace(other, design=self.design, constant=self.constant, data=data, eigen=eigen)

    def posterior(
        self, summary: Summary, stated_noise: float | None, credible: float = np.inf
    ) -> Posterior:
        """The posterior under the prior that these data speak for.

        A standard deviation of the unknown well above `credible` is ruled out.
        """
        data = self.rotation @ summary.components
        free = summary.samples - 1
        floor = max((stated_noise or 0) ** 2, SOLVER_ERROR**2 * summary.total, 1e-300)
        evidence, noises, signals = [], [], []
        for _, variances, axes in self._candidates:
            ratios = SIGNAL_TO_NOISE / (variances.max(initial=0) or 1)
            totals = 1 + np.outer(ratios, variances)
            squares = np.outer(1 / totals @ (data[1:] @ axes) ** 2, 1 / INFLATIONS) + summary.rest
            noise = np.maximum(squares / free, floor)
            deviance = np.log(totals).sum(axis=1)[:, None] + variances.size * np.log(INFLATIONS)
            deviance += free * np.log(noise) + squares / noise
            signal = ratios[:, None] * INFLATIONS * noise
            # The standard deviations of signal and noise have flat priors.
            flat = (
                np.log(signal * variances.max(initial=1e-300)) + np.log(noise)
            ) / 2 - signal / credible**2 / 2
            evidence.append(flat + np.log(INFLATION_ODDS) - deviance / 2)
            noises.append(noise)
            signals.append(signal)
        odds = np.exp(np.array(evidence) - np.max(evidence)) + 1e-300
        odds /= odds.sum()

        def typical(values: Array, axis: tuple[int, int] | None = None) -> Array:
            return np.exp((odds * np.log(values)).sum(axis=axis) / odds.sum(axis=axis))

        shares = odds.sum(axis=(1, 2)) * typical(np.array(signals), axis=(1, 2))
        spectrum = shares @ np.array([spectrum for spectrum, _, _ in self._candidates])
        variance = float(typical(np.array(noises)))
        return Posterior(
            waves=self.waves,
            design=self.design,
            constant=self.constant,
            data=data,
            spectrum=spectrum,
            noise=variance**0.5,
            variance=variance * float(typical(INFLATIONS)),
            eigen=self.eigen(spectrum),
        )
