"""The Gaussian posterior of the model, given the moments. Its precision is a band with a border."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.sparse import bsr_matrix, spmatrix

from ..model.checks import Array
from .design import Paths
from .model import DIFFUSIVITY, Model
from .moments import Moments
from .splines import Splines

# No camera and no interpolation is better than this share of the contrast.
LEAST_NOISE = 1e-4


class Prior(NamedTuple):
    reach: float
    """The distance over which the velocity is alike."""
    spreads: tuple[float, ...]
    """The standard deviations of curl ψ and, if the flow may be compressible, of ∇φ."""
    centres: Array
    deviations: Array
    """Of the model's numbers. A deviation of zero fixes a number."""


class Regression:
    """The normal equations on one set of splines."""

    def __init__(self, moments: Moments, paths: Paths, splines: Splines, potentials: int) -> None:
        self.moments, self.paths, self.splines = moments, paths, splines
        self.potentials = potentials
        self.design = paths.by_potentials(splines, potentials)
        matrix = moments.total
        bins = np.arange(len(matrix) + 1)
        slopes = bsr_matrix((matrix[:, :2, :2], bins[:-1], bins)).tocsr()
        self.band = lower_band(self.design.T.tocsr() @ (slopes @ self.design))
        self.border, self.corner = self.gather(matrix @ paths.by_numbers)
        self.load = self.gather(
            moments.vector.sum(axis=0)[..., None] + matrix @ paths.present[..., None]
        )

    def gather(self, by_bin: Array) -> tuple[Array, Array]:
        """The transposed design times columns of the bins' five unknowns."""
        bins, _, columns = by_bin.shape
        return (
            self.design.T @ by_bin[:, :2].reshape(2 * bins, columns),
            self.paths.by_numbers.reshape(5 * bins, -1).T @ by_bin.reshape(5 * bins, columns),
        )

    def scatter(self, potentials: Array, numbers: Array) -> Array:
        """The design times columns of coefficients."""
        by_bin = self.paths.by_numbers @ numbers
        by_bin[:, :2] += (self.design @ potentials).reshape(len(by_bin), 2, -1)
        return by_bin

    def unknowns(self, model: Model) -> Array:
        """The design times a model on the same splines."""
        potentials = np.pad(model.potentials, ((0, 0), (0, 1)))[:, : self.potentials]
        return self.scatter(potentials.reshape(-1, 1), model.numbers[:, None])[..., 0]


class Posterior:
    """Under one prior, where a residual of weight one has the variance `dispersion`."""

    def __init__(self, regression: Regression, prior: Prior, dispersion: float) -> None:
        self.regression, self.prior, self.dispersion = regression, prior, dispersion
        count = len(prior.spreads)
        self._taken = taken = slice(None, None, regression.potentials // count)
        self._free = free = prior.deviations > 0
        data = regression.band[taken, taken]
        roughness, volume = _prior_band(regression.splines, prior.reach)
        band = np.zeros((max(len(data), count * len(roughness)), data.shape[1]), order="F")
        band[: len(data)] = data / dispersion
        band[0] *= 1 + 1e-10  # the data's round-off could outweigh a broad prior
        for turn, spread in enumerate(prior.spreads):
            band[: count * len(roughness) : count, turn::count] += roughness / spread**2
        self._factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

        self._border = self._lower(regression.border[taken][:, free] / dispersion)
        corner = regression.corner[free][:, free] / dispersion - self._border.T @ self._border
        self._corner = np.linalg.cholesky(corner + np.diag(prior.deviations[free] ** -2.0))

        potentials, numbers = regression.load
        known = regression.corner @ prior.centres
        self._white = self.whiten(
            potentials - (regression.border @ prior.centres)[:, None], numbers - known[:, None]
        )
        fit = sum(np.sum(part**2) for part in self._white) / 2
        fit += prior.centres @ (numbers[:, 0] - known / 2) / dispersion
        prior_volume = count * volume - regression.splines.size * np.log(prior.spreads).sum()
        self.evidence = float(
            fit
            + prior_volume
            - np.log(prior.deviations[free]).sum()
            - np.log(self._factor[0]).sum()
            - np.log(self._corner.diagonal()).sum()
        )
        """The logarithm of the marginal likelihood, up to a constant of the moments."""

    def _lower(self, loads: Array, transposed: bool = False) -> Array:
        return dtbtrs(self._factor, loads, "L", "T" if transposed else "N")[0]

    def whiten(self, potentials: Array, numbers: Array) -> tuple[Array, Array]:
        """L⁻¹ times columns of the data's loads, where L Lᵀ is the precision."""
        first = self._lower(potentials[self._taken] / self.dispersion)
        rest = numbers[self._free] / self.dispersion - self._border.T @ first
        return first, np.linalg.solve(self._corner, rest)

    def colour(self, first: Array, rest: Array) -> tuple[Array, Array]:
        """L⁻ᵀ times columns. It turns white noise into draws, and finishes a solve."""
        numbers = np.zeros((self._free.size, rest.shape[1]))
        numbers[self._free] = np.linalg.solve(self._corner.T, rest)
        potentials = np.zeros((self.regression.design.shape[1], rest.shape[1]))
        potentials[self._taken] = self._lower(first - self._border @ numbers[self._free], True)
        return potentials, numbers

    def model(self, potentials: Array, numbers: Array) -> Model:
        columns = potentials[self._taken].reshape(-1, len(self.prior.spreads))
        return Model(self.regression.splines, columns, numbers)

    @cached_property
    def _mean(self) -> tuple[Array, Array]:
        first, rest = self._white
        if self.free_diffusivity < 0:  # the most probable model among those with κ = 0
            row = np.linalg.solve(self._corner, np.eye(self._free.size)[self._free, DIFFUSIVITY])
            rest = rest - row[:, None] * self.free_diffusivity / (row @ row)
        potentials, numbers = self.colour(first, rest)
        numbers += self.prior.centres[:, None]
        numbers[DIFFUSIVITY] = np.maximum(numbers[DIFFUSIVITY], 0)
        return potentials, numbers

    @cached_property
    def free_diffusivity(self) -> float:
        """The mean of κ, were it allowed to be negative."""
        numbers = self.prior.centres.copy()
        numbers[self._free] += np.linalg.solve(self._corner.T, self._white[1][:, 0])
        return float(numbers[DIFFUSIVITY])

    @property
    def mean(self) -> Model:
        return self.model(*(part[:, 0] for part in self._mean))

    @cached_property
    def correction(self) -> Array:
        """How far the mean moves the five unknowns of each bin."""
        return self.regression.scatter(*self._mean)[..., 0] - self.regression.paths.present

    @cached_property
    def deviations(self) -> Array:
        """Of the model's numbers."""
        deviations = np.zeros(self._free.size)
        deviations[self._free] = np.linalg.norm(np.linalg.inv(self._corner), axis=0)
        return deviations

    def draws(self, count: int) -> list[Model]:
        """Errors of the mean, as the posterior has them."""
        rng = np.random.default_rng(0)
        noise = (rng.standard_normal((len(part), count)) for part in self._white)
        potentials, numbers = self.colour(*noise)
        return list(map(self.model, potentials.T, numbers.T))

    def size(self, change: Array) -> float:
        """Of a change in the bins' unknowns, in standard deviations of what the data determine."""
        total = self.regression.moments.total
        squares = np.einsum("bi,bij,bj->", change, total, change) / self.dispersion
        return float(np.sqrt(abs(squares) / max(self.determined, 1)))

    @property
    def determined(self) -> float:
        """How many numbers the data fix."""
        white = self._made_up[1]
        return float(np.mean(_squares(white)) * self.dispersion)

    @cached_property
    def disagreement(self) -> float:
        """The dispersion that the folds show among themselves.

        Each fold pulls the mean its own way. Their scatter is held against that of made-up noise.
        """
        real, *made_up = _squares(self._pulls).reshape(len(self._made_up[0]), -1).sum(axis=0)
        return float(real / (np.mean(made_up) + 1e-300))

    @property
    def wrongness(self) -> float:
        """How many times more the folds disagree than noise explains; one if the model is right.

        Noise that neighbours share, in both frames of a pair, explains 2.5 times its power.
        """
        return max(self.disagreement / (2.5 * self.regression.moments.power + 1e-30), 1)

    @property
    def doubt(self) -> float:
        """The dispersion to believe.

        Where the model errs differently in each fold, it errs about as much in a way that they
        share, which no number of folds averages out.
        """
        folds = len(self.regression.moments.matrix)
        return max(self.disagreement * (1 + folds * (1 - 1 / self.wrongness)), LEAST_NOISE**2)

    @property
    def scatter(self) -> Array:
        """The deviations of the model's numbers, each by the folds' pulls on that number alone."""
        moves = self.colour(*self._pulls)[1].reshape(self._free.size, len(self._made_up[0]), -1)
        squares = np.sum(moves**2, axis=1)
        dispersions = squares[:, 0] / (squares[:, 1:].mean(axis=1) + 1e-300)
        return self.deviations * np.sqrt(dispersions / self.dispersion)

    @cached_property
    def _made_up(self) -> tuple[Array, tuple[Array, Array]]:
        """Noise of unit dispersion in each fold's vector, and the whitened load of its sum."""
        noise = self.regression.moments.noise
        return noise, self.whiten(*self.regression.gather(noise.sum(axis=0)))

    @cached_property
    def _pulls(self) -> tuple[Array, Array]:
        """Whitened: for each fold, a column for the data and then one for each made-up noise."""
        regression, moments = self.regression, self.regression.moments
        noise, white = self._made_up
        moved = np.dstack([self.correction, regression.scatter(*self.colour(*white))])
        pulls = np.concatenate([moments.vector[..., None], noise], axis=-1) - moments.matrix @ moved
        return self.whiten(*regression.gather(np.concatenate(pulls - pulls.mean(axis=0), axis=-1)))


def _squares(white: tuple[Array, Array]) -> Array:
    return np.sum(white[0] ** 2, axis=0) + np.sum(white[1] ** 2, axis=0)


def lower_band(matrix: spmatrix) -> Array:
    """A symmetric matrix as LAPACK stores a band."""
    entries = matrix.tocoo()
    below = entries.row - entries.col
    kept = below >= 0
    band = np.zeros((below.max(initial=0) + 1, matrix.shape[0]), order="F")
    band[below[kept], entries.col[kept]] = entries.data[kept]
    return band


@lru_cache(4)
def _prior_band(splines: Splines, reach: float) -> tuple[Array, float]:
    """The prior's precision, and half of the logarithm of its determinant."""
    band = lower_band(splines.precision(reach))
    return band, float(np.log(cholesky_banded(band, lower=True, check_finite=False)[0]).sum())
