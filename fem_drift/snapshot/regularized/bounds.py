"""The most probable drift of a Gaussian posterior, within bounds."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from ...fem.space import Space
from ...model.checks import Array
from ..regression.posterior import Posterior

# A smooth field that keeps the bounds at this many spread nodes all but keeps them in between.
MOST_POSTS = 1200
# Each bound gives way by this share of the variance, which keeps the small system definite.
GIVE = 1e-6


def bounded_mean(posterior: Posterior, space: Space, low: float, high: float) -> Array:
    """Solve the dual problem for the forces that hold the field back, then clip what is left."""
    drift, posts = posterior.mean, _spread_nodes(space)
    nodes, signs = np.empty(0, dtype=int), np.empty(0)
    while True:
        breach = np.setdiff1d(posts[(drift[posts] < low) | (drift[posts] > high)], nodes)
        if breach.size == 0:
            return np.clip(drift, low, high)
        nodes, signs = np.r_[nodes, breach], np.r_[signs, np.where(drift[breach] < low, 1.0, -1.0)]
        shortfall = signs * (np.where(signs > 0, low, high) - posterior.mean[nodes])
        covariance = posterior.covariance(nodes) * np.outer(signs, signs)
        give = GIVE * covariance.diagonal().max() + 1e-13 * posterior.spectrum.sum()
        root = cholesky(covariance + give * np.eye(nodes.size))
        forces, _ = nnls(
            root, solve_triangular(root, shortfall, trans="T"), maxiter=50 * nodes.size
        )
        drift = posterior.pulled(nodes, signs * forces)


def _spread_nodes(space: Space) -> np.ndarray:
    """One node from each tile of the region."""
    points = space.basis.doflocs
    tiles = np.rint((points - points.min(axis=1, keepdims=True)) / np.sqrt(space.area / MOST_POSTS))
    return np.sort(np.unique(tiles, axis=1, return_index=True)[1])
