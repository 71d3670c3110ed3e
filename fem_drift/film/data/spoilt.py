"""Pixels and frames that say nothing about the dye."""

import numpy as np
from scipy.ndimage import (
    binary_dilation,
    binary_opening,
    binary_propagation,
    label,
    maximum_filter,
    median,
    uniform_filter,
)

from ...model.checks import Array
from .grid import pool, unpool

# Gaussian noise strays this many deviations from its neighbours in one pixel of a million.
HOT = 5.0
# The share of the contrast by which a pixel may stray in any case, as on the peaks of exact films.
HARMLESS = 0.05
# The share of its own excess that a hot pixel may seem to give to its sides.
SHOULDER = 0.12
# A frame is blank if its contrast is below this share of that before it and after it.
BLANK = 0.3
# An area of more than so many pixels is lifeless if it varies less than this share of what is
# lively, and its rim more than this.
LEAST_AREA = 80
QUIET, SHARP = 0.03, 0.3
# A step in the level at its rim counts as a variation that is this many times smaller.
STEP = 3


def repeated(frames: Array) -> Array:
    """Whether each frame is a copy of the one before. In a film of nothing else, none is.

    A copy may differ a little by compression, but far less than fresh noise would make it.
    """
    some = np.nan_to_num(frames[:, :: 1 + frames.shape[1] // 64])
    changes = np.mean(np.diff(some, axis=0) ** 2, axis=(1, 2))
    noise = np.median(np.diff(some[:: 1 + len(some) // 4], 4) ** 2) / 70
    same = (changes <= noise / 2) & (changes < np.quantile(changes, 0.9) / 100)
    return np.r_[False, same]


def blank(frames: Array) -> Array:
    """Whether each frame is empty, black or white, while frames on either side show a pattern."""
    known = [frame[~np.isnan(frame)] for frame in frames]
    contrasts = np.array([part.std() if part.size else 0 for part in known])
    before, after = np.maximum.accumulate(contrasts), np.maximum.accumulate(contrasts[::-1])[::-1]
    # At either end, dye may come or go by itself, but not within one frame.
    before[0], after[-1] = contrasts[1], contrasts[-2]
    return contrasts <= BLANK * np.minimum(before, after)


def stuck(frames: Array) -> Array:
    """The few pixels that never change while the others do: dead, painted over or written on."""
    same = np.all(frames == frames[0], axis=0)
    return same & (len(frames) > 4 and same.mean() < 0.5)


def lifeless(frames: Array) -> Array:
    """Areas that show only noise, and end sharply in the pattern: a window's rim, or an obstacle.

    Where there is merely no dye, the pattern fades out instead.
    """
    known = ~np.isnan(frames).any(axis=0)
    values = np.nan_to_num(frames)
    width = 1 + 2 * (len(frames) < 8) + 2 * (len(frames) < 4)  # few frames tell a variance poorly
    local = uniform_filter(values.var(axis=0), width)
    if not known.any():
        return np.zeros(frames.shape[1:], bool)
    lively = np.quantile(local[known], 0.75)
    quiet = known & (local < QUIET * lively)
    quiet = binary_propagation(binary_opening(quiet, np.ones((5, 5))), mask=quiet)
    areas, count = label(quiet)
    if not count:
        return quiet
    # A pattern that has only just reached the rim, in a frame or two, does not count.
    usual = np.median(values, axis=0)
    lasting = uniform_filter(2 * np.median((values - usual) ** 2, axis=0), width)
    reach = 2 + width // 2
    rims = (
        maximum_filter(areas, 2 * reach + 1)
        * ~binary_dilation(quiet, np.ones((3, 3)), reach - 1)
        * known
    )
    levels = np.r_[0, median(usual, areas, range(1, count + 1))]
    lasting = np.maximum(lasting, (usual - levels[rims]) ** 2 / STEP**2)
    sharp = np.nan_to_num(median(lasting, rims, range(1, count + 1))) > SHARP * lively
    sharp &= np.bincount(areas.ravel())[1:] > LEAST_AREA
    sharp &= np.bincount(rims.ravel(), minlength=count + 1)[1:] > 0
    return binary_dilation(np.r_[False, sharp][areas], np.ones((3, 3)), 1 + width // 2) & known


def hot(values: Array, seen: Array) -> Array:
    """Lone pixels that stand out from all of their neighbours but one, by more than these vary."""
    rows, columns = values.shape
    padded = np.pad(values, 1, "reflect", reflect_type="odd")
    sides = [padded[j : j + rows, i : i + columns] for j, i in ((0, 1), (1, 0), (1, 2), (2, 1))]
    excess = np.abs(values - sum(sides) / 4) * seen
    # The noise may grow with the signal, so its deviation is taken nearby.
    total, count = pool(np.array([excess, seen], np.float32), 12)
    deviation = (np.pi / 2) ** 0.5 * total / np.maximum(count, 1)
    found = excess > unpool(HOT * deviation, 12, values.shape)
    j, i = np.nonzero(found)
    around = np.array([padded[j + dj, i + di] for dj, di in np.ndindex(3, 3) if (dj, di) != (1, 1)])
    # What a quadratic through the neighbours cannot explain: a ridge or a front is no hot pixel.
    ring = np.sort(around, axis=0)
    beyond = np.maximum(values[j, i] - ring[-2], ring[1] - values[j, i])
    # A particle lifts the pixels beside it above those at its corners.
    beside, corners = around[[1, 3, 4, 6]].mean(axis=0), around[[0, 2, 5, 7]].mean(axis=0)
    is_lone = (beside - corners) * (values[j, i] - beside) < SHOULDER * (values[j, i] - beside) ** 2
    found[j, i] = is_lone & (beyond > np.maximum((ring[-2] - ring[1]) / 2, HARMLESS))
    return found
