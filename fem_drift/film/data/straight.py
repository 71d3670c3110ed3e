"""A pattern that varies in one direction only: stripes, or a straight front.

It shows nothing of the flow along it. A fit would take that from the guesses at the picture's
edges and in its gaps, which have slopes of their own.
"""

import numpy as np

from ...model.checks import Array
from .grid import pool, spread_out
from .pyramid import Level

# The share of the squared slopes that may lie along it. It is that of wiggles by six degrees.
STRAIGHT = 0.01
# Larger pixels are tried until that share is known to be below or above it, by so many deviations.
BINNINGS, BELOW, ABOVE = (1, 2, 3, 4), 2.0, 5.0
SURVEYED = 8


def is_straight(level: Level) -> bool:
    """Whether all that changes in the film is the same along one direction."""
    frames = level.seen(spread_out(len(level.frames), SURVEYED))
    changes = frames - np.roll(frames, len(frames) // 2, axis=0)
    for binning in BINNINGS:
        rows, columns = np.array(level.grid.shape) // binning
        sides, corners = _slopes(pool(changes, binning)[:, :rows, :columns])
        tensor = sides @ corners.T
        (least, most), (along, _) = (part.T for part in np.linalg.eigh(tensor + tensor.T))
        chance = 2 * np.linalg.norm((along @ sides) * (along @ corners))
        if abs(least) + BELOW * chance < STRAIGHT * most:
            return True
        if least - ABOVE * chance > STRAIGHT * most:
            break
    return False


def _slopes(images: Array) -> tuple[Array, Array]:
    """From the sides and from the corners of each pixel clear of gaps. They share no noise."""
    along_x, along_y = images[..., 2:] - images[..., :-2], images[:, 2:] - images[:, :-2]
    sides = np.array([along_x[:, 1:-1], along_y[..., 1:-1]])
    corners = np.array([along_x[:, 2:] + along_x[:, :-2], along_y[..., 2:] + along_y[..., :-2]])
    clear = np.isfinite(sides + corners).all(axis=0)
    return sides[:, clear], corners[:, clear]
