"""Estimate the noise in samples from their roughness, with no model of what they show."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.checks import Array
from ..model.patches import Patches
from ..model.samples import Samples
from ..model.series import distinct
from .regression.tiles import is_series

# Differences of this order take smooth data down to round-off, and leave the noise.
ORDER = 8
MOST_LINES, MOST_PATCHES, MOST_GROUPS = 200, 3000, 5
MEDIAN_OF_ABS_NORMAL = 0.6745


def estimate_noise(samples: Samples) -> float:
    """The standard deviation of independent errors. Kinks along a few lines do not count."""
    if samples.times is None or not np.ptp(samples.times):
        return _at_one_time(samples)
    place, moment = distinct(samples.points)[1], np.unique(samples.times, return_inverse=True)[1]
    if is_series(place, moment):
        groups = [Samples.at(samples.times[own], samples.values[own]) for own in _some(place)]
    else:
        groups = [samples.only(own) for own in _some(moment)]
    return float(np.median([_at_one_time(group) for group in groups]))


def _some(labels: np.ndarray) -> list[np.ndarray]:
    """Masks of a few of the groups, from among the largest."""
    counts = np.bincount(labels)
    large = np.flatnonzero(counts >= counts.max() / 2)
    return [labels == label for label in large[:: -(-large.size // MOST_GROUPS)]]


def _at_one_time(samples: Samples) -> float:
    grid = samples.grid
    if grid is None or min(grid.values.shape) <= ORDER:
        centres = np.random.default_rng(0).permutation(len(samples))[:MOST_PATCHES]
        return _spread(Patches(samples).scatter(centres))
    spreads = [
        _spread(_differences(line, np.moveaxis(grid.values, -1 - axis, -1).reshape(-1, line.size)))
        for axis, line in enumerate(grid.axes)
    ]
    # Data that are constant along one axis hide their rounding there.
    return max(spreads) if max(spreads) > 1.2 * min(spreads) else float(np.mean(spreads))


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
