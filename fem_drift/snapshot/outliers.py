"""Tell the samples that are wrong from a model that is.

u is continuous, and so is the error of any model of it: a large residual falls off to small ones
through its neighbours. What is cut off from them by a jump is no value of u. That finds a single
hot pixel, a dead line, a patch, and a sensor's wild readings alike.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..model.checks import Array
from .noise import MEDIAN_OF_ABS_NORMAL
from .observations import Observations

# In standard deviations: a residual that needs an explanation, and the largest step within it.
LARGE, STEP = 5, 3
# By dimension. They reach across a dead line.
NEIGHBOURS = {1: 8, 2: 12, 3: 26}
# A value is stuck if it is this many times as common as the next ones, yet is no background.
PILE, BACKGROUND = 5, 0.25

Neighbours = Callable[[np.ndarray], np.ndarray]
"""From the numbers of some samples to a row of those of their neighbours."""


def outliers(data: Observations, residual: Array, least: Array | float) -> np.ndarray:
    """Which samples to set aside. No sample's error is taken to be below the `least`."""
    residual = (residual - np.median(residual)) / data.pattern
    scores = residual / np.maximum(np.median(np.abs(residual)) / MEDIAN_OF_ABS_NORMAL, least)
    if np.abs(scores).max() <= LARGE:
        return np.zeros(len(data), dtype=bool)
    return cut_off(scores, _neighbours(data)) | _stuck(data.samples.values, scores)


def cut_off(scores: Array, neighbours: Neighbours) -> np.ndarray:
    """The large scores that no chain of usual steps joins to a small one."""
    is_large = np.abs(scores) > LARGE
    large, usual = np.flatnonzero(is_large), np.ones(scores.size)
    table = neighbours(large)
    near = np.union1d(large, table)
    steps = np.abs(scores[neighbours(near)] - scores[near, None])
    usual[near] = np.maximum(np.median(steps, axis=1), 1)
    first = np.broadcast_to(large[:, None], table.shape)
    joined = np.abs(scores[table] - scores[first]) <= STEP * np.minimum(usual[table], usual[first])
    links = np.ones(joined.sum()), (first[joined], table[joined])
    _, parts = connected_components(coo_matrix(links, (scores.size,) * 2), directed=False)
    return ~np.isin(parts, parts[~is_large])


def nearest(points: Array, dimension: int) -> Neighbours:
    tree = KDTree(points.T, balanced_tree=False)
    ranks = np.arange(2, min(NEIGHBOURS[dimension] + 1, tree.n) + 1)
    return lambda samples: tree.query(tree.data[samples], ranks)[1]


def _neighbours(data: Observations) -> Neighbours:
    """A sensor's next readings, or the nearest places in the same snapshot."""
    if data.is_series:
        order = np.lexsort([data.moment, data.place])
        return nearest(np.array([np.argsort(order) + len(data) * data.place], dtype=float), 1)
    apart = 2 * np.ptp(data.places, axis=1).sum() * data.moment
    return nearest(np.vstack([data.samples.points, apart]), data.samples.dimension)


def _stuck(values: Array, scores: Array) -> np.ndarray:
    """The samples with a value that noise would never repeat so often, and the model misses."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    padded = np.pad(counts, 1, constant_values=1)
    piles = (counts >= PILE * np.maximum(padded[:-2], padded[2:])) & (
        counts < BACKGROUND * values.size
    )
    missed = np.bincount(which, np.minimum(np.abs(scores), 1e3) ** 2) > STEP**2 * counts
    return (piles & missed)[which]
