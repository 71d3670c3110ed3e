"""Differences on a grid, its jumps, and the smooth background that they stand on.

NaN marks a pixel that has no value.
"""

from functools import reduce
from itertools import combinations

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import correlate1d, maximum_filter, uniform_filter

from ...model.checks import Array
from ...model.grid import Grid, nearest_filled

# At a jump, fifth differences reach this multiple of the second differences among them.
SHARP = 1.2
# A jump ends where the values bend by less than this share of the sharpest bend nearby.
STRAIGHT = 0.05
# A spline rings over a square of so many pixels, and so do data that a solver has made.
RINGING = 7


def pitch(grid: Grid) -> Array:
    """The typical distance between lines, along each axis."""
    return np.array([np.median(np.diff(line)) for line in grid.axes])


def laplacian(grid: Grid) -> Array:
    """By nine points in the plane. Five would overshoot a slanted edge by 5 % of the jump."""
    lines = grid.axes[::-1]
    bends = [_second_differences(grid.values, line, axis) for axis, line in enumerate(lines)]
    squares = np.meshgrid(*(np.gradient(line) ** 2 for line in lines), indexing="ij", sparse=True)
    mixed = (
        (squares[i] + squares[j]) / 12 * _second_differences(bends[j], lines[i], i)
        for i, j in combinations(range(len(lines)), 2)
    )
    return np.asarray(sum(bends) + sum(mixed))


def _second_differences(values: Array, line: Array, axis: int) -> Array:
    """At the two ends of the axis they are NaN."""
    slopes = np.diff(values.swapaxes(axis, -1)) / np.diff(line)
    second = np.full(values.shape, np.nan)
    second.swapaxes(axis, -1)[..., 1:-1] = 2 * np.diff(slopes) / (line[2:] - line[:-2])
    return second


def find_jumps(values: Array, floor: float) -> Array:
    """The pixels around which `values` change as no smooth function on them could."""
    found = np.zeros(values.shape, dtype=bool)
    for axis in range(values.ndim):
        lines, marks = values.swapaxes(0, axis), found.swapaxes(0, axis)
        second, fifth = (np.abs(np.diff(lines, order, axis=0)) for order in (2, 5))
        sharpest = np.maximum.reduce([second[k : k + len(fifth)] for k in range(4)])
        marks[2:-3] |= fifth > np.maximum(SHARP * sharpest, floor)
    return found


def background(grid: Grid, jumps: Array) -> Array:
    """The values without their `jumps`, up to a constant.

    Their gradient is the grid's own, but on a jump that beside it. It is integrated by least
    squares: cosines solve Poisson's equation for its divergence.
    """
    bends = sum(np.abs(correlate1d(grid.values, [1, -2, 1], axis)) for axis in range(jumps.ndim))
    straight = bends <= STRAIGHT * maximum_filter(np.nan_to_num(bends), 5)
    clear = np.where(maximum_filter(jumps, 5) & ~straight, np.nan, grid.values)
    divergence = np.zeros(clear.shape)
    for axis, line in enumerate(grid.axes[::-1]):
        run, sums = np.diff(line), divergence.swapaxes(axis, -1)
        slope = np.diff(clear.swapaxes(axis, -1)) / run
        rise = run * np.where(np.isnan(slope), uniform_filter(filled(slope), RINGING), slope)
        sums[..., :-1] += rise
        sums[..., 1:] -= rise
    along = [2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in clear.shape]
    eigenvalues = reduce(np.add.outer, along)
    eigenvalues.flat[0] = np.inf
    return idctn(dctn(divergence) / eigenvalues)


def filled(values: Array) -> Array:
    """Each gap takes the nearest value, or zero if there is none."""
    return np.nan_to_num(nearest_filled(values, np.isnan(values)))
