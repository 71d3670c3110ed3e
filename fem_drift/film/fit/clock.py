"""Intervals in which the dye went a whole number of times as far as it should have."""

import numpy as np
from scipy.ndimage import median_filter

from ...model.checks import Array
from ..terms.camera import POSE
from ..transport.diffusion import blurred, gradient
from .model import Model

# The intervals whose median tells how far the dye should have gone.
WINDOW = 7
# By this share a count may be off a whole one, and the displacement off a multiple of the usual.
SLACK = 0.25
# The share of the flow's jumps that a mended clock may leave.
SMOOTHER = 0.7
# The flow is taken at about so many points along the picture's shorter side.
POINTS = 12


def ticks(model: Model) -> Array | None:
    """For each frame, the usual intervals since the one before, if they are not as stated.

    A negative count is a frame out of order. None means that the clock is not to blame.
    """
    level, timeline = model.level, model.level.timeline
    linked, stated = timeline.linked, timeline.durations
    is_even = np.allclose(stated, stated.round(), atol=0.02)
    if (model.steady and POSE not in model.parts) or linked.sum() < WINDOW - 2 or not is_even:
        return None
    stride = max(min(level.grid.shape) // POINTS, 1)
    velocity = model.mean_velocities(*(axis[::stride] for axis in level.grid.axes))
    if POSE in model.parts:
        jumps = np.diff(model.coefficients[POSE][:, :2], axis=0)[linked[1:]]
        velocity = velocity + (jumps / stated[linked, None])[..., None, None]
    usual = median_filter(velocity, WINDOW, mode="mirror", axes=0)
    # Along the dye's stripes the fit keeps to the usual flow, so only that across them counts.
    slopes = gradient(blurred(level.frames[linked], 1))[..., ::stride, ::stride]
    slopes *= level.grid.fluid[::stride, ::stride] / level.grid.spacing[:, None, None]
    velocity, usual = (np.sum(b * slopes, axis=1).reshape(len(b), -1) for b in (velocity, usual))
    squares = np.sum(usual**2, axis=1) + 1e-30
    factors = np.sum(velocity * usual, axis=1) / squares
    astray = np.linalg.norm(velocity - factors[:, None] * usual, axis=1) / np.sqrt(squares)
    counts = factors * stated[linked]
    is_whole = np.abs(counts - counts.round()) < SLACK * np.abs(counts.round())
    is_whole &= astray < 2 * SLACK * np.abs(factors)
    found = stated.copy()
    found[linked] = np.where(is_whole, counts.round(), stated[linked].round())
    # A wrong clock makes the flow jump. One that swings to and fro is smooth as it is.
    mended = velocity * (stated[linked] / found[linked])[:, None]
    before, after = (np.linalg.norm(np.diff(b, 2, axis=0)) for b in (velocity, mended))
    return found if is_whole.mean() > 0.85 and after < SMOOTHER * before else None
