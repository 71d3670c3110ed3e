"""Fine detail that does not move, as the frames show it before any flow is known."""

import numpy as np
from scipy.ndimage import binary_erosion

from ...model.checks import Array
from ..transport.diffusion import blurred
from .pyramid import Level

# Noise, and dye that passes, have as much power in their mean over time as in a slow change.
STILL = 2.0


def has_still_detail(level: Level) -> bool:
    """Whether the finest detail has far more power in its mean than in its slowest change."""
    phases = np.linspace(0, np.pi, 2 * len(level.frames) + 1, dtype=np.float32)[1::2]
    courses = np.array([np.ones_like(phases), 2**0.5 * np.cos(phases)])
    mean, slow = _detail(np.tensordot(courses, level.frames, 1), level)
    return bool(np.sum(mean**2) > STILL * np.sum(slow**2))


def _detail(images: Array, level: Level) -> Array:
    for _ in range(2):
        images = images - blurred(images, 0.5)
    return images * binary_erosion(np.all(level.depths == 0, axis=0), iterations=3)
