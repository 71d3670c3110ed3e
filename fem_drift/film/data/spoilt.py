"""Pixels and frames that say nothing about the dye."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import (
    binary_opening,
    binary_propagation,
    find_objects,
    label,
    maximum_filter,
    median_filter,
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
# More than this share of unchanging pixels is a plain area, and no fault of the sensor.
FEW = 0.15
# A frame is blank if its contrast is below this share of that before it and after it.
BLANK = 0.3
# An area is quiet if it varies by less than so many times the noise, within these shares of what
# is lively. It must have so many pixels.
NOISY, QUIET, LEAST_AREA = 2.0, (0.03, 0.12), 80
# Its rim is sharp if that varies by this share of what is lively, and by this many times that
# limit; or if the square of the step in the level there is this share of the picture's variance.
SHARP, ABOVE, STEP = 0.3, 5.0, 0.4
# In fewer frames, any pattern varies in some places and not in others.
ENOUGH = 11


def repeated(frames: Array) -> Array:
    """Whether each frame is a copy of the one before. In a film of nothing else, none is.

    A copy may differ a little by compression, but far less than fresh noise would make it.
    """
    some = np.nan_to_num(frames[:, :: 1 + frames.shape[1] // 64])
    changes = np.mean(np.diff(some, axis=0) ** 2, axis=(1, 2))
    same = (changes <= _noise(some) / 4) & (changes < np.quantile(changes, 0.9) / 100)
    copies = np.r_[False, same]
    # If each is shown several times, the film may begin amid its first, whose time is then unknown.
    if copies.mean() > 0.4 and (fresh := np.diff(np.flatnonzero(~copies))).size > 2:
        copies[0] = fresh[0] < np.median(fresh)
    return copies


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
    return same & (len(frames) > 4 and same.mean() < FEW)


def lifeless(frames: Array) -> Array:
    """Areas that show only noise, and end sharply in the pattern: a window's rim, or an obstacle.

    Where there is merely no dye, the pattern fades out instead.
    """
    known, values = np.all(~np.isnan(frames), axis=0), np.nan_to_num(frames)
    if not np.any(known):
        return np.zeros(frames.shape[1:], bool)
    is_long = len(frames) >= ENOUGH
    width = 1 if is_long else 3 if len(frames) > 3 else 5  # few frames tell a variance poorly
    local, usual = uniform_filter(values.var(axis=0), width), np.median(values, axis=0)
    lively, pattern = np.quantile(local[known], 0.75), values[:, known].var()
    limit = np.clip(NOISY * _noise(values), *np.multiply(QUIET, lively))
    quiet = known & (median_filter(local, 3) < limit)
    quiet = binary_propagation(binary_opening(quiet, np.ones((5, 5))), mask=quiet | (local < limit))

    found, reach = np.zeros_like(quiet), 2 + width // 2
    for box, area in _areas(quiet, reach):
        covered = maximum_filter(area, 2 * reach - 1)
        if not (rim := maximum_filter(covered, 3) & ~covered & known[box]).any():
            continue
        inside, beside = usual[box][area], values[:, *box][:, rim]
        # A pattern that has only just reached the rim, in a frame or two, does not count.
        lasting = 2 * np.median(np.median((beside - usual[box][rim]) ** 2, axis=0))
        is_lively = is_long and lasting > max(SHARP * lively, ABOVE * limit)
        # The step must be there all the time. That of a moving front, or of rain, is not.
        step = np.quantile((beside - np.median(inside)) ** 2, 0.25)
        if is_lively or (inside.var() < limit and step > STEP * pattern):
            found[box] |= covered
    return found & known


def _areas(where: Array, margin: int) -> Iterator[tuple[tuple[slice, ...], Array]]:
    """Each large connected area: a box around it, and which of the box's pixels it has."""
    areas, _ = label(where)
    for number, sides in enumerate(find_objects(areas), 1):
        box = tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in sides)
        if (area := areas[box] == number).sum() > LEAST_AREA:
            yield box, area


def _noise(frames: Array) -> float:
    """Its variance, roughly, from fourth differences along some rows."""
    some = frames[:: 1 + len(frames) // 4, :: 1 + frames.shape[1] // 64]
    return float(np.median(np.diff(some, 4) ** 2) / (70 * 0.455))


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
