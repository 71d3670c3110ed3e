"""Values and derivatives between samples: a spline on a grid, local polynomials elsewhere."""

from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, NdBSpline, make_interp_spline

from .checks import Array, describe, place
from .errors import InputError
from .patches import Patches
from .samples import Samples

SPLINE_DEGREE = 5
# Pixel centres stop half a spacing short of the edge, and a cropped image up to a whole one.
SPLINE_REACH = 1.01
# Points this share of their extent away from a straight line are on it.
OFF_THE_WALL = 1e-5


class Spline:
    """The tensor spline through samples on a grid."""

    def __init__(self, x: Array, y: Array, values: Array) -> None:
        self._axes = x, y
        along_y = _spline(y, values, SPLINE_DEGREE)
        along_x = _spline(x, along_y.c.T, SPLINE_DEGREE)
        self._spline = NdBSpline((along_x.t, along_y.t), along_x.c, (along_x.k, along_y.k))

    def __call__(self, x: Array, y: Array, orders: list[tuple[int, int]]) -> tuple[Array, Array]:
        covered = _reached(x, self._axes[0]) & _reached(y, self._axes[1])
        xs, ys = np.unique(x), np.unique(y)
        if xs.size * ys.size > 8 * x.size:
            points = np.column_stack([x, y])
            return np.array([self._spline(points, nu=order) for order in orders]), covered
        # The points of a structured mesh share their coordinates, so go one axis at a time.
        (tx, ty), (kx, ky) = self._spline.t, self._spline.k
        at = np.searchsorted(ys, y) * xs.size + np.searchsorted(xs, x)
        along_x = BSpline.construct_fast(tx, self._spline.c, kx)
        along_y = {
            i: BSpline.construct_fast(ty, np.ascontiguousarray(along_x(xs, i).T), ky)
            for i in {i for i, _ in orders}
        }
        return np.array([along_y[i](ys, j).take(at) for i, j in orders]), covered


class Wall:
    """The cubic spline through samples on a straight line, as of sensors along one side."""

    def __init__(self, samples: Samples, direction: Array) -> None:
        self._origin = np.array([[samples.x[0]], [samples.y[0]]])
        self._axes = np.array([direction, [-direction[1], direction[0]]])
        along, _ = self._axes @ ([samples.x, samples.y] - self._origin)
        self._stations, which = np.unique(along, return_inverse=True)
        means = np.bincount(which, samples.values) / np.bincount(which)
        self._spline = _spline(self._stations, means, 3)

    def __call__(self, x: Array, y: Array, orders: list[tuple[int, int]]) -> tuple[Array, Array]:
        along, across = self._axes @ ([x, y] - self._origin)
        on_it = np.abs(across) <= OFF_THE_WALL * np.ptp(self._stations)
        return self._spline(along), on_it & _reached(along, self._stations) & (orders == [(0, 0)])


def _spline(points: Array, values: Array, degree: int) -> BSpline:
    """Of the highest odd degree, up to `degree`, that the number of points allows."""
    return make_interp_spline(points, values, min(degree, points.size // 2 * 2 - 1))


def _reached(points: Array, lines: Array) -> Array:
    first, last = lines[[0, -1]] + SPLINE_REACH * (lines[[0, -1]] - lines[[1, -2]])
    return (first <= points) & (points <= last)


class Interpolant:
    """A smooth function through samples. It refuses points that they do not cover."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples

    @cached_property
    def _evaluate(self) -> Spline | Wall | Patches:
        samples = self.samples
        if samples.grid is not None:
            return Spline(*samples.grid)
        (narrow, wide), axes = np.linalg.eigh(np.cov(samples.x, samples.y, bias=True))
        return Wall(samples, axes[:, 1]) if narrow < OFF_THE_WALL**2 * wide else Patches(samples)

    def __call__(self, x: Array, y: Array) -> Array:
        return self.derivatives(x, y, [(0, 0)])[0]

    def derivatives(self, x: Array, y: Array, orders: list[tuple[int, int]]) -> Array:
        """∂ⁱ⁺ʲ/∂xⁱ∂yʲ at the points, for each (i, j) of `orders`."""
        result = np.empty((len(orders), *x.shape))
        by_row = result.reshape(len(orders), -1, x.shape[-1])
        for row, (xs, ys) in enumerate(
            zip(*np.reshape([x, y], (2, *by_row.shape[1:])), strict=True)
        ):
            by_row[:, row], covered = self._evaluate(xs, ys, orders)
            if not covered.all():
                gap = np.flatnonzero(~covered)[(~covered).sum() // 2]
                raise InputError(
                    f"The samples do not cover the region: there are none near "
                    f"{place(xs[gap], ys[gap])}. They span {describe(self.samples.box)}. "
                    "Check their units and the domain, or add samples there."
                )
        return result
