"""The Gaussian posterior of a free constant plus cosine waves, given a sketch of the data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ...model.checks import Array
from .sketch import Sketch, Summary

# Given a stated noise, the misfit may fall to this share of what such noise would leave.
LOWEST_MISFIT = 0.97
# A direction can be left out if its signal has this share of the variance of the noise.
FAINT = 0.02
# The power for the roughest prior, seen through diffusion.
SLOWEST_FALL = 3.5


@dataclass(frozen=True)
class Posterior:
    """The Gaussian posterior of the unknown at the nodes."""

    sketch: Sketch
    summary: Summary
    spectrum: Array
    """The prior variance of each wave."""
    noise: float
    """The standard deviation of the error of one sample."""
    variance: float
    """The variance of the error along one direction of the sketch."""

    @cached_property
    def eigen(self) -> tuple[Array, Array]:
        return self.sketch.eigen(self.spectrum)

    @property
    def determined(self) -> float:
        """How many parameters the data determine."""
        return 1 + float(np.sum(self.eigen[0] / (self.eigen[0] + self.variance)))

    @property
    def rank(self) -> int:
        """The rank of a sketch that leaves out only directions with a faint signal."""
        falling, determined = self.eigen[0][::-1], self.determined
        if determined < 8:
            return self.sketch.rank
        # The signal falls as a power of the direction's number, and is level with the noise at
        # the last that is determined. The sketch is surest of that power in its first half.
        power = np.log2(falling[int(determined / 4)] / falling[int(determined / 2)])
        return self.sketch.rank_for(determined * FAINT ** (-1 / max(power, SLOWEST_FALL)))

    def scaled(self, factor: float) -> "Posterior":
        """The posterior with `factor` times the prior's variance."""
        return replace(self, spectrum=factor * self.spectrum)

    @property
    def least_squares(self) -> float:
        """The sum of squared residuals below which a fit is closer than a stated noise allows."""
        data = self.sketch.data
        left = max(len(data.samples) - 2 * self.determined, 0)
        return (LOWEST_MISFIT * (data.stated_noise or 0)) ** 2 * (left - 3 * np.sqrt(2 * left))

    def clear_of_noise(self) -> "Posterior":
        """The posterior with a prior narrow enough that the fit stays clear of a stated noise."""
        variances, axes = self.eigen
        components = self.summary.components[1:] @ axes

        def excess(log_factor: float) -> float:
            residual = components / (1 + np.exp(log_factor) * variances / self.variance)
            return float(residual @ residual + self.summary.rest - self.least_squares)

        if excess(0) >= 0:
            return self
        return self.scaled(np.exp(brentq(excess, -60, 0) if excess(-60) > 0 else -60))

    @cached_property
    def mean(self) -> Array:
        variances, axes = self.eigen
        sketch, components = self.sketch, self.summary.components
        weights = axes @ (components[1:] @ axes / (variances + self.variance))
        amplitudes = self.spectrum * (weights @ sketch.design[1:])
        constant = (components[0] - sketch.design[0] @ amplitudes) / sketch.constant
        return constant + sketch.waves.synthesise(amplitudes)

    @cached_property
    def _explained(self) -> Array:
        """E, where the whitened amplitudes have the posterior covariance I − E Eᵀ."""
        variances, axes = self.eigen
        root = self.sketch.design[1:] * np.sqrt(self.spectrum)
        return root.T @ (axes / np.sqrt(variances + self.variance))

    def _whitened(self, waves: Array) -> Array:
        """Rows of Φ, with the constant's share taken out, for amplitudes of unit variance."""
        return (waves - self.sketch.design[0] / self.sketch.constant) * np.sqrt(self.spectrum)

    def covariance(self, nodes: np.ndarray) -> Array:
        """The covariance among `nodes`."""
        whitened = self._whitened(self.sketch.waves.at(nodes))
        explained = whitened @ self._explained
        return whitened @ whitened.T - explained @ explained.T + self._constant_variance

    def pulled(self, nodes: np.ndarray, forces: Array) -> Array:
        """The mean plus the covariance with `nodes` times `forces`."""
        pull = forces @ self._whitened(self.sketch.waves.at(nodes))
        amplitudes = np.sqrt(self.spectrum) * (pull - self._explained @ (pull @ self._explained))
        constant = self._constant_variance * forces.sum()
        constant -= self.sketch.design[0] @ amplitudes / self.sketch.constant
        return self.mean + constant + self.sketch.waves.synthesise(amplitudes)

    @property
    def _constant_variance(self) -> float:
        return self.variance / self.sketch.constant**2

    def distance(self, field: Array) -> Array:
        """The root mean square distance from `field`, at each node."""
        variances = []
        for _, waves in self.sketch.waves.blocks():
            whitened = self._whitened(waves)
            explained = whitened @ self._explained
            variances.append((whitened**2).sum(axis=1) - (explained**2).sum(axis=1))
        variance = np.maximum(np.concatenate(variances), 0) + self._constant_variance
        return np.sqrt(variance + (self.mean - field) ** 2)
