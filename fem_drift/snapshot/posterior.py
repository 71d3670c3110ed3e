"""The Gaussian posterior of a free constant plus cosine waves, given a sketch of the data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..model.checks import Array
from .cosines import Cosines
from .sketch import Summary

# Given a stated noise, the misfit may fall to this share of what such noise would leave.
LOWEST_MISFIT = 0.97


@dataclass(frozen=True)
class Posterior:
    """The Gaussian posterior of the unknown at the nodes."""

    waves: Cosines
    design: Array
    """The effect of each wave on each direction of the data."""
    constant: float
    """The effect of the constant on the first direction. It has none on the others."""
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
        left = max(summary.samples - 2 * self.determined, 0)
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
        weights = axes @ (self.data[1:] @ axes / (variances + self.variance))
        amplitudes = self.spectrum * (weights @ self.design[1:])
        constant = (self.data[0] - self.design[0] @ amplitudes) / self.constant
        return constant + self.waves.synthesise(amplitudes)

    @cached_property
    def _explained(self) -> Array:
        """E, where the whitened amplitudes have the posterior covariance I − E Eᵀ."""
        variances, axes = self.eigen
        root = self.design[1:] * np.sqrt(self.spectrum)
        return root.T @ (axes / np.sqrt(variances + self.variance))

    def _whitened(self, waves: Array) -> Array:
        """Rows of Φ, with the constant's share taken out, for amplitudes of unit variance."""
        return (waves - self.design[0] / self.constant) * np.sqrt(self.spectrum)

    def covariance(self, nodes: np.ndarray) -> Array:
        """The covariance among `nodes`."""
        whitened = self._whitened(self.waves.at(nodes))
        explained = whitened @ self._explained
        return whitened @ whitened.T - explained @ explained.T + self._constant_variance

    def pulled(self, nodes: np.ndarray, forces: Array) -> Array:
        """The mean plus the covariance with `nodes` times `forces`."""
        pull = forces @ self._whitened(self.waves.at(nodes))
        amplitudes = np.sqrt(self.spectrum) * (pull - self._explained @ (pull @ self._explained))
        constant = self._constant_variance * forces.sum()
        constant -= self.design[0] @ amplitudes / self.constant
        return self.mean + constant + self.waves.synthesise(amplitudes)

    @property
    def _constant_variance(self) -> float:
        return self.variance / self.constant**2

    def deviation(self) -> Array:
        """The standard deviation at each node."""
        variances = []
        for _, waves in self.waves.blocks():
            whitened = self._whitened(waves)
            explained = whitened @ self._explained
            variances.append((whitened**2).sum(axis=1) - (explained**2).sum(axis=1))
        return np.sqrt(np.maximum(np.concatenate(variances), 0) + self._constant_variance)
