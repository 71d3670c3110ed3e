"""A term's prior: independent normal coefficients, whose variance is smooth in their frequency."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter

from ...model.checks import Array


class Smoothness(NamedTuple):
    """Differences of a table, each of up to four entries, with its prior mean and deviation."""

    entries: Array
    weights: Array
    means: Array
    below: Array
    above: Array
    """The deviations on either side of the mean."""

    def newton(self, table: Array) -> tuple[Array, Array]:
        """The gradient of the penalty, and the lower band of its Hessian."""
        entries, weights, size = self.entries, self.weights, table.size
        bends = np.sum(table.ravel()[entries] * weights, axis=1) - self.means
        stiff = weights * np.where(bends < 0, self.below, self.above)[:, None] ** -2.0
        gradient = np.bincount(entries.ravel(), (stiff * bends[:, None]).ravel(), size)
        later, earlier = np.tril_indices(4)
        offsets = entries[:, later] - entries[:, earlier]
        places, products = (
            offsets * size + entries[:, earlier],
            stiff[:, later] * weights[:, earlier],
        )
        band = np.bincount(places.ravel(), products.ravel(), (offsets.max(initial=0) + 1) * size)
        return gradient, band.reshape(-1, size).astype(float)


# The orders of a difference in time, direction and wavenumber; its mean; and its two deviations.
# Spectra fall, and steepen far more readily than they level off.
DIFFERENCES = (
    ((0, 0, 1), -2.0, 4.0, 2.0),
    ((0, 0, 2), -0.1, 0.8, 0.3),
    ((1, 0, 0), -0.5, 4.0, 2.0),
    ((2, 0, 0), 0.0, 1.5, 1.0),
    ((1, 0, 1), 0.0, 0.4, 0.4),
    ((0, 1, 0), 0.0, 2.0, 2.0),
    ((0, 1, 1), 0.0, 0.5, 0.5),
    ((1, 1, 0), 0.0, 0.3, 0.3),
)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Where each coefficient lies in a table of log-variances, by time, direction and wavenumber.

    Between the table's wavenumbers the logarithm is linear.
    """

    shape: tuple[int, ...]
    cells: Array
    """For each coefficient, the table's flat index at the next lower wavenumber."""
    shares: Array
    """And the share of the way to the next higher one."""
    smooth: bool = True

    def at(self, table: Array) -> Array:
        flat = np.append(table, 0)
        lower = flat[self.cells]
        return lower + self.shares * (flat[self.cells + 1] - lower)

    def summed(self, values: Array) -> Array:
        """The transpose of `at`."""
        size, cells = int(np.prod(self.shape)), self.cells.ravel()
        higher = np.bincount(cells, (values * self.shares).ravel(), size)
        total = np.bincount(cells, values.ravel(), size) - higher
        total[1:] += higher[:-1]
        return total.reshape(self.shape)

    @cached_property
    def counts(self) -> Array:
        return self.summed(np.ones(self.cells.shape))

    def averaged(self, values: Array, weights: Array) -> Array:
        """For each coefficient, the mean of the values of those that are like it."""
        total, weight = (
            gaussian_filter(self.summed(part), 0.7 * self.smooth, mode="constant")
            for part in (values * weights, weights)
        )
        return self.at(total) / (self.at(weight) + 1e-300)

    @property
    def smoothness(self) -> Smoothness:
        return _smoothness(self.shape, self.smooth)


@lru_cache(32)
def _smoothness(shape: tuple[int, ...], smooth: bool) -> Smoothness:
    indices = np.arange(np.prod(shape)).reshape(shape)
    parts = [(np.zeros((0, 4), int), np.zeros((0, 4)), np.zeros((0, 3)))]
    for orders, *prior in DIFFERENCES * smooth:
        stencil = reduce(np.multiply.outer, (np.diff(np.eye(n + 1), n)[:, 0] for n in orders))
        if np.all(np.less_equal(stencil.shape, shape)):
            entries = sliding_window_view(indices, stencil.shape).reshape(-1, stencil.size)
            unused = (0, 0), (0, 4 - stencil.size)
            weights = np.pad(np.tile(stencil.ravel(), (len(entries), 1)), unused)
            parts.append(
                (np.pad(entries, unused, "edge"), weights, np.tile(prior, (len(entries), 1)))
            )
    entries, weights, priors = map(np.vstack, zip(*parts, strict=True))
    return Smoothness(entries, weights, *priors.T)
