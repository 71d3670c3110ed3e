"""Fill the gaps in a frame with a smooth guess."""

import numpy as np
from scipy.ndimage import distance_transform_cdt, laplace

from ...model.checks import Array
from ..transport.diffusion import blurred
from .grid import pool, unpool

BILAPLACIAN = laplace(laplace(np.pad([[1.0]], 2), mode="constant"), mode="constant")


def mended(values: Array, seen: Array) -> tuple[Array, Array]:
    """The frame with its gaps filled, and how many pixels each is from one that was seen."""
    if seen.all():
        return values, np.zeros_like(values)
    if not seen.any():
        return np.zeros_like(values), np.full_like(values, max(values.shape))
    depths = distance_transform_cdt(~seen).astype(np.float32)
    return _relaxed(filled(values, seen), depths == 1), depths


def all_mended(frames: Array, seen: Array) -> tuple[Array, Array]:
    """The same for a stack."""
    values, depths = zip(*map(mended, frames, seen), strict=True)
    return np.array(values), np.array(depths)


def filled(values: Array, seen: Array) -> Array:
    """Each gap takes the mean of what is seen nearby, from a coarser picture where it is wide."""
    if seen.all() or not seen.any():
        return values
    both = np.array([np.where(seen, values, 0), seen], np.float32)
    total, count = pool(both, 2)
    coarse = unpool(filled(total / np.maximum(count, 1), count > 0), 2, values.shape)
    total, weight = blurred(both, 0.18)
    return np.where(seen, values, (total + 1e-3 * coarse) / (weight + 1e-3))


def _relaxed(values: Array, gaps: Array) -> Array:
    """Relax the gaps towards Δ²u = 0. A mere mean flattens them, and would pass for diffusion."""
    padded, (rows, columns) = np.pad(values, 2, "edge"), np.nonzero(gaps)
    j, i = np.nonzero(BILAPLACIAN)
    for _ in range(4):
        bending = padded[rows[:, None] + j, columns[:, None] + i] @ BILAPLACIAN[j, i]
        padded[rows + 2, columns + 2] -= bending / 32  # half of its greatest eigenvalue
    return padded[2:-2, 2:-2].copy()
