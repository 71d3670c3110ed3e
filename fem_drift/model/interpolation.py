"""Values and derivatives between samples: a spline on a grid, local polynomials elsewhere."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import BSpline, make_interp_spline
from scipy.linalg import qr

from .checks import Array, describe, place
from .errors import InputError
from .grid import Grid, grid_lines
from .patches import Orders, Patches
from .samples import Samples

SPLINE_DEGREE, WALL_DEGREE = 5, 3
# Pixel centres stop half a spacing short of the edge, and a cropped image up to a whole one.
SPLINE_REACH = 1.01
# Points this share of their extent away from a line or a plane are on it.
OFF_THE_WALL = 1e-5
POINTS_AT_ONCE = 4096

# From flat points and orders to the derivatives, and to whether the samples cover each point.
Evaluator = Callable[[Array, Orders], tuple[Array, Array]]


class Spline:
    """The tensor spline through a grid, of the highest odd degree that each axis allows."""

    def __init__(self, grid: Grid, degree: int) -> None:
        self._axes, self._knots, self._coefficients = grid.axes, [], grid.values.T
        for axis, line in enumerate(grid.axes):
            k = min(degree, line.size // 2 * 2 - 1)
            spline = make_interp_spline(line, self._coefficients, k, axis=axis)
            self._coefficients = np.ascontiguousarray(np.moveaxis(spline.c, 0, axis))
            self._knots.append((spline.t, k))

    def __call__(self, points: Array, orders: Orders) -> tuple[Array, Array]:
        covered = np.all([*map(_reached, points, self._axes)], axis=0)
        lines = [np.unique(along) for along in points]
        if math.prod(line.size for line in lines) <= 8 * points.shape[1]:
            return self._on_lines(points, lines, orders), covered
        parts = np.array_split(points, 1 + points.shape[1] // POINTS_AT_ONCE, axis=1)
        return np.hstack([self._anywhere(part, orders) for part in parts]), covered

    def _on_lines(self, points: Array, lines: list[Array], orders: Orders) -> Array:
        """The points of a structured mesh share their coordinates, so go one axis at a time."""
        tables: dict[tuple[int, ...], Array] = {(): self._coefficients}
        for axis, (line, (knots, k)) in enumerate(zip(lines, self._knots, strict=True)):
            tables = {
                order: BSpline(knots, tables[order[:-1]], k, axis=axis)(line, order[-1])
                for order in {tuple(order[: axis + 1]) for order in orders}
            }
        at = tuple(map(np.searchsorted, lines, points))
        return np.array([tables[tuple(order)][at] for order in orders])

    def _anywhere(self, points: Array, orders: Orders) -> Array:
        """Sum the block of coefficients around each point, once for all orders."""
        firsts, weights = [], []
        for along, (knots, k), most in zip(points, self._knots, np.max(orders, 0), strict=True):
            first = np.searchsorted(knots[k + 1 : -k - 1], along, side="right")
            # Of every (k + 1)th B-spline, just one is not zero at a point.
            combs = np.eye(k + 1)[np.arange(knots.size - k - 1) % (k + 1)]
            values = np.stack([BSpline(knots, combs, k)(along, nu) for nu in range(most + 1)], 2)
            which = (first[:, None] + np.arange(k + 1)) % (k + 1)
            weights.append(values[np.arange(along.size)[:, None], which])
            firsts.append(first)
        blocks = sliding_window_view(self._coefficients, [k + 1 for _, k in self._knots])
        sums = blocks[tuple(firsts)]
        for weight in weights:
            sums = sums.reshape(*weight.shape[:2], -1).transpose(0, 2, 1) @ weight
        sums = sums.reshape(-1, *(weight.shape[2] for weight in weights))
        return np.array([sums[(..., *order)] for order in orders])


class Wall:
    """Values within the line or the plane that holds all samples, as of sensors on one side."""

    def __init__(self, samples: Samples, along: Array, across: Array) -> None:
        self._origin, self._across = samples.points.mean(axis=1, keepdims=True), across
        self._thickness = OFF_THE_WALL * np.ptp(along @ samples.points, axis=1).max()
        # The coordinates that change most within the wall tell its points apart.
        self._kept = np.sort(qr(along, pivoting=True)[2][: len(along)])
        degree = WALL_DEGREE if len(along) == 1 else SPLINE_DEGREE
        self._within = _through(Samples.at(samples.points[self._kept], samples.values), degree)

    def __call__(self, points: Array, orders: Orders) -> tuple[Array, Array]:
        values, covered = self._within(points[self._kept], [(0,) * self._kept.size] * len(orders))
        on_it = np.all(np.abs(self._across @ (points - self._origin)) <= self._thickness, axis=0)
        return values, covered & on_it & (not np.any(orders))


class Constant:
    """The same value everywhere, in any dimension."""

    def __init__(self, value: float) -> None:
        self._value = value

    def __call__(self, points: Array, orders: Orders) -> tuple[Array, Array]:
        covered = np.full(points.shape[1], True)
        return np.outer([0.0 if any(order) else self._value for order in orders], covered), covered


def _through(samples: Samples, degree: int) -> Evaluator:
    if not np.ptp(samples.points, axis=1).any():
        return Constant(samples.values.mean())
    if samples.dimension == 1:
        line, which = grid_lines(samples.x)
        means = np.bincount(which, samples.values) / np.bincount(which)
        return Spline(Grid((line,), means), degree)
    if samples.grid is not None:
        return Spline(samples.grid, degree)
    spreads, axes = np.linalg.eigh(np.cov(samples.points, bias=True))
    is_thin = spreads < OFF_THE_WALL**2 * spreads[-1]
    return Wall(samples, axes.T[~is_thin], axes.T[is_thin]) if is_thin.any() else Patches(samples)


def _reached(points: Array, lines: Array) -> Array:
    first, last = lines[[0, -1]] + SPLINE_REACH * (lines[[0, -1]] - lines[[1, -2]])
    return (first <= points) & (points <= last)


class Interpolant:
    """A smooth function through samples at one time. It refuses points that they do not cover."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples

    @cached_property
    def _evaluate(self) -> Evaluator:
        return _through(self.samples, SPLINE_DEGREE)

    def __call__(self, points: Array | Sequence[Array]) -> Array:
        """The values at points of the shape (dimension, ...)."""
        return self.derivatives(points, [(0,) * len(points)])[0]

    def derivatives(self, points: Array | Sequence[Array], orders: Orders) -> Array:
        """A derivative for each of the `orders`, which say how often to take it along each axis."""
        points, samples = np.asarray(points, dtype=float), self.samples
        if len(points) != samples.dimension and not isinstance(self._evaluate, Constant):
            raise InputError(
                f"The samples span {describe(samples.box)}, but the region has the axes "
                f"{', '.join('xyz'[: len(points)])}. Give each sample those coordinates."
            )
        result = np.empty((len(orders), *points.shape[1:]))
        if result.size == 0:
            return result
        for part, values in zip(_parts(points), _parts(result), strict=True):
            values[:], covered = self._evaluate(part, orders)
            if not covered.all():
                gap = np.flatnonzero(~covered)[(~covered).sum() // 2]
                raise InputError(
                    f"The samples do not cover the region: there are none near "
                    f"{place(*part[:, gap])}. They span {describe(samples.box)}. "
                    "Check their units and the domain, or add samples there."
                )
        return result


def _parts(array: Array) -> Array:
    """Views with two axes. A few points in each of many cells go one point of the rule at a time,
    since on a structured mesh those lie on a grid."""
    if array.ndim == 3 and max(array.shape[1:]) > 10 * min(array.shape[1:]):
        return np.moveaxis(array, 1 + int(np.argmin(array.shape[1:])), 0)
    return array.reshape(1, len(array), -1)
