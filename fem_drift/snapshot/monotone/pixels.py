"""Differences on a grid, its jumps, and the smooth background that they stand on.

NaN marks a pixel that has no value.
"""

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
    """The typical distance between lines, along x and along y."""
    return np.array([np.median(np.diff(grid.x)), np.median(np.diff(grid.y))])


def laplacian(grid: Grid) -> Array:
    """By nine points. Five would overshoot a slanted edge by a twentieth of the jump."""
    (x, y), g = grid
    g_xx, g_yy = _second_differences(x, g.T).T, _second_differences(y, g)
    squares = np.gradient(x) ** 2 + np.gradient(y)[:, None] ** 2
    return g_xx + g_yy + squares / 12 * _second_differences(y, g_xx)


def _second_differences(line: Array, values: Array) -> Array:
    """Along the first axis. At its two ends they are NaN."""
    slopes = np.diff(values, axis=0) / np.diff(line)[:, None]
    second = np.full(values.shape, np.nan)
    second[1:-1] = 2 * np.diff(slopes, axis=0) / (line[2:] - line[:-2])[:, None]
    return second


def find_jumps(values: Array, floor: float) -> Array:
    """The pixels around which `values` change as no smooth function on them could."""
    found = np.zeros(values.shape, dtype=bool)
    for lines, marks in ((values, found), (values.T, found.T)):
        second, fifth = (np.abs(np.diff(lines, order, axis=0)) for order in (2, 5))
        sharpest = np.maximum.reduce([second[k : k + len(fifth)] for k in range(4)])
        marks[2:-3] |= fifth > np.maximum(SHARP * sharpest, floor)
    return found


def background(grid: Grid, jumps: Array) -> Array:
    """The values without their `jumps`, up to a constant.

    Their gradient is the grid's own, but on a jump that beside it. It is integrated by least
    squares: cosines solve Poisson's equation for its divergence.
    """
    bends = sum(np.abs(correlate1d(grid.values, [1, -2, 1], axis)) for axis in (0, 1))
    straight = bends <= STRAIGHT * maximum_filter(np.nan_to_num(bends), 5)
    clear = np.where(maximum_filter(jumps, 5) & ~straight, np.nan, grid.values)
    divergence = np.zeros(clear.shape)
    for values, line, sums in ((clear, grid.y, divergence), (clear.T, grid.x, divergence.T)):
        run = np.diff(line)[:, None]
        slope = np.diff(values, axis=0) / run
        rise = run * np.where(np.isnan(slope), uniform_filter(filled(slope), RINGING), slope)
        sums[:-1] += rise
        sums[1:] -= rise
    along_y, along_x = (2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in clear.shape)
    eigenvalues = along_x + along_y[:, None]
    eigenvalues[0, 0] = np.inf
    return idctn(dctn(divergence) / eigenvalues)


def filled(values: Array) -> Array:
    """Each gap takes the nearest value, or zero if there is none."""
    return np.nan_to_num(nearest_filled(values, np.isnan(values)))
