"""Fine detail that does not move, as the frames show it before any flow is known."""

import numpy as np
from scipy.ndimage import binary_erosion

from ...model.checks import Array
from ..transport.diffusion import blurred
from .grid import pool
from .pyramid import Level

# Noise, and dye that passes, have as much power in their mean over time as in a slow change.
STILL = 2.0
# The standard errors by which a share of light must stand out, from tiles of this side.
CLEAR, TILE = 4.0, 8


def has_still_detail(level: Level) -> bool:
    """Whether the finest detail has far more power in its mean than in its slowest change."""
    phases = np.linspace(0, np.pi, 2 * len(level.frames) + 1, dtype=np.float32)[1::2]
    courses = np.array([np.ones_like(phases), 2**0.5 * np.cos(phases)])
    mean, slow = _detail(np.tensordot(courses, level.frames, 1), level)
    return bool(np.sum(mean**2) > STILL * np.sum(slow**2))


def share_of_light(level: Level) -> float:
    """The logarithm of the light for each unit of still detail, or zero if that only adds.

    Light prints its detail on all that changes, in proportion to the change.
    """
    mean = level.frames.mean(axis=0, keepdims=True)
    changes = level.frames - mean
    printed = _detail(mean, level) * blurred(changes, 2)
    products = pool(np.sum(printed * _detail(changes, level), axis=0), TILE)
    if abs(products.sum()) <= CLEAR * products.std() * products.size**0.5:
        return 0.0
    return float(products.sum() / np.sum(printed**2))


def _detail(images: Array, level: Level) -> Array:
    for _ in range(2):
        images = images - blurred(images, 0.5)
    return images * binary_erosion(np.all(level.depths == 0, axis=0), iterations=3)
