"""The most probable parameters of a Gaussian posterior, within bounds."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from ...model.checks import Array
from ...model.errors import InputError
from ..methods import Interval
from ..regression.posterior import Posterior
from ..unknowns.layout import Layout

# A smooth field that keeps the bounds at this many spread nodes all but keeps them in between.
MOST_POSTS = 1200
# Each bound gives way by this share of the variance, which keeps the small system definite.
GIVE = 1e-6

Bounds = tuple[Array, Array]
"""The least and the greatest value of each parameter."""


def parameter_bounds(layout: Layout, intervals: Mapping[str, Interval]) -> Bounds:
    ends = []
    for unknown in layout.unknowns:
        low, high = intervals.get(unknown.name, (None, None))
        ends.append([-np.inf if low is None else low, np.inf if high is None else high])
        if unknown.is_logarithmic:
            if ends[-1][1] <= 0:
                raise InputError(f"The {unknown.name} is positive, so its upper bound must be too.")
            ends[-1] = [np.log(end) if end > 0 else -np.inf for end in ends[-1]]
    lows, highs = zip(*ends, strict=True)
    return layout.spread(lows), layout.spread(highs)


def bounded_mean(posterior: Posterior, mean: Array, layout: Layout, bounds: Bounds) -> Array:
    """Solve the dual problem for the forces that hold the `mean` back, then clip what is left."""
    (low, high), found = bounds, mean
    held, signs = np.empty(0, dtype=int), np.empty(0)
    while (beyond := (found < low) | (found > high)).any():
        if (breach := np.setdiff1d(np.flatnonzero(beyond & _posts(layout)), held)).size == 0:
            break
        held, signs = np.r_[held, breach], np.r_[signs, np.where(found < low, 1.0, -1.0)[breach]]
        covariance = posterior.covariance(held) * np.outer(signs, signs)
        deviations = np.sqrt(covariance.diagonal())
        shortfall = signs * (np.where(signs > 0, low[held], high[held]) - mean[held]) / deviations
        root = cholesky(covariance / np.outer(deviations, deviations) + GIVE * np.eye(held.size))
        forces, _ = nnls(root, solve_triangular(root, shortfall, trans="T"), maxiter=50 * held.size)
        found = mean + posterior.pulled(held, signs * forces / deviations)
    return np.clip(found, low, high)


def _posts(layout: Layout) -> np.ndarray:
    """Which parameters are numbers, or lie at one node of each tile of the region."""
    space = layout.space
    side = (space.volume / MOST_POSTS) ** (1 / space.dimension)
    tiles = np.rint((space.nodes - space.nodes.min(axis=1, keepdims=True)) / side)
    chosen = np.isin(np.arange(space.size), np.unique(tiles, axis=1, return_index=True)[1])
    shapes = layout.shapes.values()
    return np.concatenate([np.tile(chosen if size > 1 else True, count) for count, size in shapes])
