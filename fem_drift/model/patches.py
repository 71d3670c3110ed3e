"""Polynomials fitted to scattered samples, one around each sample that is needed."""

from collections.abc import Sequence
from itertools import product
from math import comb, perm, prod

import numpy as np
from scipy.spatial import KDTree

from .checks import Array
from .grid import grid_lines
from .samples import Samples

# By dimension. In a solid, a quintic would take three times as long as a quartic.
DEGREES = {1: 5, 2: 5, 3: 4}
NEIGHBOURS_PER_TERM = 2.5
# A point is covered if it lies within this share of a patch's radius from the patch's centre.
REACH = 0.6
# Samples along a few lines leave a polynomial open, and the patch then grows until they do not.
WELL_POSED = 1e-11
MOST_GROWTH = 16
ENTRIES_AT_ONCE = 2_000_000

Orders = Sequence[tuple[int, ...]]


class Patches:
    """Weighted least-squares polynomials, each on the samples nearest to its centre."""

    def __init__(self, samples: Samples) -> None:
        dimension = samples.dimension
        degree = DEGREES[dimension]
        while degree and len(samples) < 1.5 * comb(degree + dimension, dimension):
            degree -= 1
        self.degree = degree
        every = product(range(degree + 1), repeat=dimension)
        self._powers = [powers for powers in every if sum(powers) <= degree]
        self._values, self._unit = samples.values, spacing(samples)
        self._points = np.ascontiguousarray(samples.points.T) / self._unit
        self._tree = KDTree(self._points, balanced_tree=False)
        self._neighbours = min(len(samples), int(NEIGHBOURS_PER_TERM * len(self._powers)))
        self._row = np.full(len(samples), -1)
        self._fits = np.empty((0, len(self._powers) + 3))

    def __call__(self, points: Array, orders: Orders) -> tuple[Array, Array]:
        """The derivatives of the given orders, and whether the samples cover each point."""
        points = points.T / self._unit
        distance, centres = self._tree.query(points)
        radius, open_ended, _, *coefficients = self._around(centres)
        monomials = self._monomials((points - self._points[centres]) / radius[:, None])
        by_powers = dict(zip(self._powers, monomials, strict=True))
        result = np.zeros((len(orders), len(points)))
        for values, order in zip(result, orders, strict=True):
            for coefficient, powers in zip(coefficients, self._powers, strict=True):
                if factor := prod(map(perm, powers, order)):
                    values += factor * coefficient * by_powers[tuple(np.subtract(powers, order))]
            values /= radius ** sum(order) * np.prod(self._unit**order)
        return result, (distance <= REACH * radius) & ~(np.any(orders) & (open_ended > 0))

    def _monomials(self, offsets: Array) -> Array:
        """Each of the polynomial's terms, at offsets whose last axis has the coordinates."""
        along = np.ascontiguousarray(np.moveaxis(offsets, -1, 0))
        result = np.ones((len(self._powers), *along.shape[1:]))
        for row, powers in enumerate(self._powers[1:], 1):
            axis = int(np.argmax(powers))
            lower = tuple(power - (i == axis) for i, power in enumerate(powers))
            np.multiply(result[self._powers.index(lower)], along[axis], out=result[row])
        return result

    def scatter(self, centres: np.ndarray) -> Array:
        """The residual at these samples, scaled to have the variance of the noise."""
        return self._around(centres)[2]

    def _around(self, centres: np.ndarray) -> Array:
        new = np.unique(centres[self._row[centres] < 0])
        self._row[new] = len(self._fits) + np.arange(new.size)
        self._fits = np.vstack([self._fits, self._fit(new, self._neighbours)])
        return self._fits[self._row[centres]].T

    def _fit(self, centres: np.ndarray, neighbours: int) -> Array:
        """For each centre: radius, whether ill-posed, scaled residual, and the coefficients."""
        if centres.size == 0:
            return self._fits[:0]
        parts = min(centres.size, centres.size * neighbours * len(self._powers) // ENTRIES_AT_ONCE)
        if parts > 1:
            return np.vstack([self._fit(p, neighbours) for p in np.array_split(centres, parts)])
        distance, near = self._tree.query(self._points[centres], k=np.arange(1, neighbours + 1))
        radius = np.where(distance[:, -1:] > 0, 1.05 * distance[:, -1:], 1.0)
        offsets = (self._points[near] - self._points[centres, None]) / radius[..., None]
        design = self._monomials(offsets).transpose(1, 0, 2)
        weighted = design * ((1 - (distance / radius) ** 2) ** 4)[:, None]
        normal = weighted @ design.transpose(0, 2, 1)
        ridge = 1e-15 * normal[:, :1, :1] * np.eye(len(self._powers))
        inverse = np.linalg.inv(normal + ridge)
        values = (self._values[near] - self._values[centres, None])[..., None]
        coefficients = inverse @ (weighted @ values)
        coefficients += inverse @ (weighted @ (values - design.transpose(0, 2, 1) @ coefficients))

        residual_weights = (near == centres[:, None]) - (inverse[:, :1] @ weighted)[:, 0]
        spread = np.maximum(np.linalg.norm(residual_weights, axis=1), 1e-6)
        scatter = coefficients[:, 0, 0] / spread
        coefficients[:, 0, 0] += self._values[centres]
        ill_posed = np.trace(inverse, axis1=1, axis2=2) * normal[:, 0, 0] * WELL_POSED > 1
        fits = np.column_stack([radius, ill_posed, scatter, coefficients[..., 0]])
        if neighbours < min(self._values.size, MOST_GROWTH * self._neighbours):
            again = np.flatnonzero(ill_posed)
            grown = self._fit(centres[again], min(2 * neighbours, self._values.size))
            fits[again[grown[:, 1] == 0]] = grown[grown[:, 1] == 0]
        return fits


def spacing(samples: Samples) -> Array:
    """A unit for each axis, in which neighbours lie about as close along one as along another."""
    lines = [grid_lines(coordinates)[0] for coordinates in samples.points]
    if min(map(len, lines)) > 2 and prod(map(len, lines)) < 4 * len(samples):
        return np.array([np.median(np.diff(along)) for along in lines])  # a grid with gaps
    return np.ones(samples.dimension)
