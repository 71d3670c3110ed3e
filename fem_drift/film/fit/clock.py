"""Intervals in which the dye went a whole number of times as far as it should have."""

import numpy as np
from scipy.ndimage import median_filter

from ...model.checks import Array
from ..terms.term import Channel
from .model import Model

# The intervals whose median tells how far the dye should have gone.
WINDOW = 7
# A count may be this far from whole, and the displacement from a multiple of the usual one.
SLACK = 0.25


def ticks(model: Model) -> Array | None:
    """For each frame, the usual intervals since the one before, if they are not as stated.

    A negative count is a frame out of order. None means that the clock is not to blame.
    """
    level, timeline = model.level, model.level.timeline
    linked, stated = timeline.linked, timeline.durations
    is_even = np.allclose(stated, stated.round(), atol=0.02)
    if (model.steady and not model.has(Channel.SHIFT)) or linked.sum() < WINDOW - 2 or not is_even:
        return None
    x, y = (axis[axis.size // 8 :: axis.size // 4] for axis in level.grid.axes)
    velocity = model.mean_velocities(x, y)
    if model.has(Channel.SHIFT):
        now, _, before, _ = np.split(model[Channel.SHIFT][linked], (2, 3, 5), axis=1)
        velocity = velocity + (now - before) / stated[linked, None, None, None]
    velocity = velocity.reshape(len(velocity), -1)
    usual = median_filter(velocity, WINDOW, mode="mirror", axes=0)
    squares = np.sum(usual**2, axis=1) + 1e-30
    factors = np.sum(velocity * usual, axis=1) / squares
    astray = np.linalg.norm(velocity - factors[:, None] * usual, axis=1) / np.sqrt(squares)
    counts = factors * stated[linked]
    is_whole = (np.abs(counts - counts.round()) < SLACK * np.abs(counts.round()) ** 0.5) & (
        astray < 2 * SLACK * np.abs(factors)
    )
    found = stated.copy()
    found[linked] = np.where(is_whole, counts.round(), stated[linked].round())
    return found if is_whole.mean() > 0.85 and np.any(found != stated.round()) else None
