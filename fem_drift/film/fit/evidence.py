"""The one rule by which the data choose: the marginal likelihood of a term's prior.

Each coefficient is seen once, as z with a noise of the variance n, so z ~ N(0, s + n) under a
prior of the variance s. The most likely smooth s is the term's prior. The logarithm of the ratio
to the likelihood of s = 0 is its evidence.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.special import softmax

from ...model.checks import Array
from ..terms.spectrum import Spectrum
from .blocks import Information, Leverages

# The noise's power is known to about a fifth, which no number of coefficients improves on. So no
# entry of a spectrum counts as more than this many.
MOST_COUNTED = 50
# A term must stand out from this many times the noise that was measured.
SAFETY = 2.0
# The evidence in one entry of a spectrum that lifts it at once.
REVIVAL = 5.0
# The most by which the logarithm of a variance moves at once, and the least that it can be.
STRIDE, LOWEST = 1.5, -60.0
SCORING_STEPS = 4


@dataclass(frozen=True, eq=False)
class Evidence:
    spectrum: Spectrum
    squares: Array
    """z²"""
    noises: Array
    counts: Array
    """How much of an independent observation each is."""

    @classmethod
    def of_absent(cls, scores: Array, information: Information, dispersion: float) -> "Evidence":
        """For a term that is not in the model, from Jᵀ times the residuals."""
        diagonal = information.diagonal + 1e-30
        noises = dispersion / (diagonal * information.overlap)
        squares = scores**2 / (diagonal * dispersion) * noises
        counts = (information.diagonal > 0) / information.overlap
        return cls(information.basis.spectrum, squares, noises, counts)

    @classmethod
    def of_present(
        cls, spectrum: Spectrum, coefficients: Array, variances: Array, leverages: Leverages
    ) -> "Evidence":
        counts, shares = leverages.counts, np.clip(leverages.shares, 1e-30, 1 - 1e-15)
        noises = variances * (1 - shares) / shares
        return cls(
            spectrum,
            coefficients**2 / (counts * shares**2 + 1e-100),
            noises,
            counts * (leverages.shares > 0),
        )

    @cached_property
    def _weights(self) -> Array:
        totals = self.spectrum.summed(self.counts)
        return self.counts * self.spectrum.at(1 / (1 + totals / MOST_COUNTED))

    def first_guess(self) -> Array:
        """A table of log-variances that lies below the noise wherever nothing stands out."""
        weights = self.counts / self.noises**2
        totals = self.spectrum.summed(weights)
        excess = self.spectrum.summed(weights * (self.squares - SAFETY * self.noises))
        least = self.spectrum.summed(weights * self.noises) / 30
        found = totals > 0
        table = np.full(found.shape, np.inf)
        table[found] = np.log(np.maximum(excess, least)[found] / totals[found])
        return np.where(found, table, table.min() if found.any() else LOWEST)

    def likeliest(self, table: Array) -> Array:
        """Fisher's scoring, from this table of log-variances."""
        spectrum = self.spectrum
        for _ in range(SCORING_STEPS):
            variances = np.exp(spectrum.at(table))
            totals = variances + self.noises
            shares, ratios = variances / totals, self.squares / totals
            slope = spectrum.summed(self._weights * shares * (ratios - 1)).ravel() / 2
            curvature = spectrum.summed(self._weights * shares**2).ravel() / 2
            pull, band = spectrum.smoothness.newton(table)
            band[0] += curvature + np.abs(slope) / STRIDE + 1e-3
            change = cho_solve_banded((cholesky_banded(band, lower=True), True), slope - pull)
            table = np.maximum(
                table + np.clip(change, -2 * STRIDE, 2 * STRIDE).reshape(table.shape), LOWEST
            )
        return table

    def revived(self, table: Array) -> Array:
        """The likelihood is flat where a prior allows nothing, so scoring would not leave it."""
        guess = self.first_guess()
        is_wanted = self.spectrum.summed(self._weights * self._gains(guess)) > REVIVAL
        return np.where(is_wanted, np.maximum(table, guess), table)

    def of(self, table: Array, counted: bool = True) -> float:
        """The evidence. If not `counted`, it is as if the noise were known exactly."""
        return float(np.sum((self._weights if counted else self.counts) * self._gains(table)))

    def expected_factor(self, table: Array, known: Array | float = 0.0) -> float:
        """The posterior mean of a factor on a prior that adds to the `known` variances.

        Before the film is seen, its fourth root is anywhere between zero and one.
        """
        variances, factors = np.exp(self.spectrum.at(table)), np.geomspace(1e-8, 1, 33)
        likelihoods = [
            np.vdot(
                self.counts, _likelihoods(self.squares, factor * variances, self.noises + known)
            )
            for factor in factors
        ]
        return float(softmax(likelihoods + np.log(factors) / 4) @ factors)

    def _gains(self, table: Array) -> Array:
        return _likelihoods(self.squares, np.exp(self.spectrum.at(table)), SAFETY * self.noises)


def _likelihoods(squares: Array, variances: Array, noises: Array) -> Array:
    """The logarithm of N(z; 0, s + n) / N(z; 0, n)."""
    ratios = variances / noises
    return (squares / noises * ratios / (1 + ratios) - np.log1p(ratios)) / 2
