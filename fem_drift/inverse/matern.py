"""Linear regression under a Matérn prior whose size, range and smoothness come from the data.

The unknown is a free constant plus Φz. The marginal likelihood weighs a grid of Matérn spectra
for z, and the prior is their weighted mean. A mean, unlike a maximum, moves continuously with
the data, and keeps a variance at the limit of detection where the data show no variation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg import qr
from scipy.optimize import brentq

from ..model.checks import Array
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

# Given a stated noise, the misfit may fall to this share of what such noise would leave.
LOWEST_MISFIT = 0.97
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

    def with_prior_of(self, other: "Posterior", summary: Summary) -> "Posterior":
        data = self.rotation @ summary.components
        return replace(other, regression=self, data=data, eigen=self.eigen(other.spectrum))

    def posterior(self, summary: Summary, stated_noise: float | None) -> "Posterior":
        """The posterior under the prior that these data speak for."""
        data = self.rotation @ summary.components
        free = summary.count - 1
        floor = max((stated_noise or 0) ** 2, SOLVER_ERROR**2 * summary.total, 1e-300)
        evidence, noises, signals = [], [], []
        for _, variances, axes in self._candidates:
            ratios = SIGNAL_TO_NOISE / (variances.max(initial=0) or 1)
            totals = 1 + np.outer(ratios, variances)
            squares = np.outer(1 / totals @ (data[1:] @ axes) ** 2, 1 / INFLATIONS) + summary.rest
            noise = np.maximum(squares / free, floor)
            deviance = np.log(totals).sum(axis=1)[:, None] + variances.size * np.log(INFLATIONS)
            deviance += free * np.log(noise) + squares / noise
            # The standard deviations of signal and noise have flat priors.
            flat = np.sqrt(np.outer(SIGNAL_TO_NOISE, INFLATIONS)) * noise
            evidence.append(np.log(flat) + np.log(INFLATION_ODDS) - deviance / 2)
            noises.append(noise)
            signals.append(ratios[:, None] * INFLATIONS * noise)
        odds = np.exp(np.array(evidence) - np.max(evidence)) + 1e-300
        odds /= odds.sum()

        def typical(values: Array, axis: tuple[int, int] | None = None) -> Array:
            return np.exp((odds * np.log(values)).sum(axis=axis) / odds.sum(axis=axis))

        shares = odds.sum(axis=(1, 2)) * typical(np.array(signals), axis=(1, 2))
        spectrum = shares @ np.array([spectrum for spectrum, _, _ in self._candidates])
        variance = float(typical(np.array(noises)))
        return Posterior(
            regression=self,
            data=data,
            spectrum=spectrum,
            noise=variance**0.5,
            variance=variance * float(typical(INFLATIONS)),
            eigen=self.eigen(spectrum),
        )


@dataclass(frozen=True)
class Posterior:
    """The Gaussian posterior of the unknown at the nodes."""

    regression: Regression
    data: Array
    spectrum: Array
    """The prior variance of each wave."""
    noise: float
    """The standard deviation of the error of one sample."""
    variance: float
    """The variance of the error along one direction of the sketch."""
    eigen: tuple[Array, Array]

    @property
    def determined(self) -> float:
        """How many parameters the data determine."""
        return 1 + float(np.sum(self.eigen[0] / (self.eigen[0] + self.variance)))

    def scaled(self, factor: float) -> "Posterior":
        """The posterior with `factor` times the prior's variance."""
        variances, axes = self.eigen
        return replace(self, spectrum=factor * self.spectrum, eigen=(factor * variances, axes))

    def least_squares(self, noise: float | None, summary: Summary) -> float:
        """The sum of squared residuals below which a fit would be closer than `noise` allows."""
        left = max(summary.count - 2 * self.determined, 0)
        return (LOWEST_MISFIT * (noise or 0)) ** 2 * (left - 3 * np.sqrt(2 * left))

    def no_closer_than(self, noise: float | None, summary: Summary) -> "Posterior":
        """The posterior with a prior narrow enough that the fit stays clear of the noise."""
        variances, axes = self.eigen
        components, least = self.data[1:] @ axes, self.least_squares(noise, summary)

        def excess(log_factor: float) -> float:
            residual = components / (1 + np.exp(log_factor) * variances / self.variance)
            return float(residual @ residual + summary.rest - least)

        if excess(0) >= 0:
            return self
        return self.scaled(np.exp(brentq(excess, -60, 0) if excess(-60) > 0 else -60))

    @cached_property
    def mean(self) -> Array:
        variances, axes = self.eigen
        design = self.regression.design
        weights = axes @ (self.data[1:] @ axes / (variances + self.variance))
        amplitudes = self.spectrum * (weights @ design[1:])
        constant = (self.data[0] - design[0] @ amplitudes) / self.regression.constant
        return constant + self.regression.waves.synthesise(amplitudes)

    @cached_property
    def _explained(self) -> Array:
        """E, where the whitened amplitudes have the posterior covariance I − E Eᵀ."""
        variances, axes = self.eigen
        root = self.regression.design[1:] * np.sqrt(self.spectrum)
        return root.T @ (axes / np.sqrt(variances + self.variance))

    def _whitened(self, waves: Array) -> Array:
        """Rows of Φ, with the constant's share taken out, for amplitudes of unit variance."""
        regression = self.regression
        return (waves - regression.design[0] / regression.constant) * np.sqrt(self.spectrum)

    def covariance(self, nodes: np.ndarray) -> Array:
        """The covariance among `nodes`."""
        whitened = self._whitened(self.regression.waves.at(nodes))
        explained = whitened @ self._explained
        return whitened @ whitened.T - explained @ explained.T + self._constant_variance

    def pulled(self, nodes: np.ndarray, forces: Array) -> Array:
        """The mean plus the covariance with `nodes` times `forces`."""
        regression = self.regression
        pull = forces @ self._whitened(regression.waves.at(nodes))
        amplitudes = np.sqrt(self.spectrum) * (pull - self._explained @ (pull @ self._explained))
        constant = self._constant_variance * forces.sum()
        constant -= regression.design[0] @ amplitudes / regression.constant
        return self.mean + constant + regression.waves.synthesise(amplitudes)

    @property
    def _constant_variance(self) -> float:
        return self.variance / self.regression.constant**2

    def deviation(self) -> Array:
        """The standard deviation at each node."""
        variances = []
        for _, waves in self.regression.waves.blocks():
            whitened = self._whitened(waves)
            explained = whitened @ self._explained
            variances.append((whitened**2).sum(axis=1) - (explained**2).sum(axis=1))
        return np.sqrt(np.maximum(np.concatenate(variances), 0) + self._constant_variance)
