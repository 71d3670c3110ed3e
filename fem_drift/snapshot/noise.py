"""Estimate the noise in samples from their roughness, with no model of what they show."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.checks import Array
from ..model.patches import Patches
from ..model.samples import Samples

# Differences of this order take smooth data down to round-off, and leave the noise.
ORDER = 8
MOST_LINES = 200
MOST_PATCHES = 3000
MEDIAN_OF_ABS_NORMAL = 0.6745


def estimate_noise(samples: Samples) -> float:
    """The standard deviation of independent errors. Kinks along a few lines do not count."""
    grid = samples.grid
    if grid is None or min(grid.values.shape) <= ORDER:
        centres = np.random.default_rng(0).permutation(len(samples))[:MOST_PATCHES]
        return _spread(Patches(samples).scatter(centres))
    along_x, along_y = _differences(grid.x, grid.values), _differences(grid.y, grid.values.T)
    lower, higher = sorted([_spread(along_x), _spread(along_y)])
    # Data that are constant along one axis hide their rounding there.
    return higher if higher > 1.2 * lower else (lower + higher) / 2


def _differences(line: Array, values: Array) -> Array:
    """Divided differences along the rows, scaled to have the variance of the noise."""
    nodes = sliding_window_view(line, ORDER + 1)
    gaps = (nodes[:, :, None] - nodes[:, None]) / (nodes[:, -1] - nodes[:, 0])[:, None, None]
    weights = 1 / (gaps + np.eye(ORDER + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = sliding_window_view(values[:: -(-len(values) // MOST_LINES)], ORDER + 1, axis=1)
    return np.einsum("rwk,wk->rw", windows - windows[..., :1], weights)


def _spread(residuals: Array) -> float:
    """The root mean square, without outliers, and without the zeros of flat or clipped areas."""
    sizes = np.abs(residuals[residuals != 0])
    if sizes.size == 0:
        return 0.0
    rough = np.median(sizes) / MEDIAN_OF_ABS_NORMAL
    return float(np.sqrt(np.mean(sizes[sizes < 4 * rough] ** 2)))
