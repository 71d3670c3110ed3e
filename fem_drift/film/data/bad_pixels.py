"""Pixels and frames that say nothing about the dye."""

import numpy as np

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
# The share of the picture from which clipping misleads the fit.
MUCH = 0.4
# It takes so many runs of equal rows or columns to show that a picture was enlarged.
LEAST_RUNS = 6


def repeated(frames: Array) -> Array:
    """Whether each frame is a copy of the one before. In a film of nothing else, none is.

    A copy may differ a little by compression, but far less than fresh noise would make it.
    """
    some = np.nan_to_num(frames[:, :: 1 + frames.shape[1] // 64])
    changes = np.mean(np.diff(some, axis=0) ** 2, axis=(1, 2))
    same = (changes <= noise_of(some) / 4) & (changes < np.quantile(changes, 0.9) / 100)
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


def enlargement(frames: Array) -> int:
    """How many times each pixel is repeated along both axes, as in a picture that was scaled up."""
    runs = []
    for axis, others in ((1, (0, 2)), (2, (0, 1))):
        steps = np.fmax.reduce(np.abs(np.diff(frames, axis=axis)), axis=others)
        gaps = np.diff(np.flatnonzero(steps != 0))  # a masked line counts as a step
        runs.append(np.quantile(gaps, 0.9, method="lower") if gaps.size > LEAST_RUNS else 1)
    return int(min(runs))


def stuck(frames: Array) -> Array:
    """The few pixels that never change while the others do: dead, painted over or written on."""
    same = np.all(frames == frames[0], axis=0)
    return same & (len(frames) > 4 and same.mean() < FEW)


def noise_of(frames: Array) -> float:
    """Its variance, roughly, from fourth differences along some rows. Flat areas have none."""
    squares = np.diff(frames[:: 1 + len(frames) // 4, :: 1 + frames.shape[1] // 64], 4) ** 2
    squares = squares[squares > 1e-12 * squares.max()]
    return float(np.median(squares) / (70 * 0.455)) if squares.size else 0.0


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


def is_clipped(frames: Array) -> bool:
    """Whether much of the picture lies at an extreme level, and the pattern is cut off there.

    A slope that is cut within a pixel keeps a third of its square. Dye that fades keeps far less.
    """
    flat = max(frames == np.nanmin(frames), frames == np.nanmax(frames), key=np.count_nonzero)
    if flat.sum() < MUCH * np.isfinite(frames).sum():
        return False
    squares = np.concatenate([np.diff(frames, axis=axis) ** 2 for axis in (1, 2)], axis=None)
    ends = np.concatenate(
        [flat[:, 1:] * 1 + flat[:, :-1], flat[..., 1:] * 1 + flat[..., :-1]], None
    )
    rim, inside = (squares[(ends == count) & np.isfinite(squares)] for count in (1, 0))
    return bool(3 * rim.sum() * inside.size > inside.sum() * rim.size)


def is_centred(values: Array) -> bool:
    """Whether nearly all pixels reach the lowest level and leave it, as when each lost its mean."""
    lowest = values == np.nanmin(values)
    return bool(np.mean(lowest.all(axis=0) | ~lowest.any(axis=0)) < FEW)
