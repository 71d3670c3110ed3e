"""Areas that show only noise, and end sharply in the pattern: a window's rim, or an obstacle.

Where there is merely no dye, the pattern fades out instead.
"""

from collections.abc import Iterator
from typing import NamedTuple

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
from .bad_pixels import NOISY, noise_of

# The variance in a plain area lies within these shares of the picture's.
PLAIN = 0.002, 0.05
# The levels of plain areas that are looked at, at most.
LEVELS = 8
# The square of the step at its rim, as a share of the picture's variance, along half of the rim.
STEP = 0.7
# A level is common if it covers this many times an area, as in the four corners round a window.
COMMON = 4.5
# The variance over time in a quiet area lies within these shares of what is lively. At its rim it
# is this share of that, and this many times the limit.
QUIET, SHARP, ABOVE = (0.03, 0.12), 0.3, 5.0
# In fewer frames, or if less than this share of it changes, any pattern is quiet in some places.
ENOUGH, SLOW = 11, 0.2
# An area holds such a square; and in all so many pixels.
SEED, LEAST_AREA = np.ones((5, 5)), 80


class _Area(NamedTuple):
    box: tuple[slice, ...]
    inside: Array
    covered: Array
    """With a pixel more."""
    rim: Array
    """The pixels around those. All three are within the box."""


def static_mask(frames: Array) -> Array:
    known, values = np.all(~np.isnan(frames), axis=0), np.nan_to_num(frames)
    found = np.zeros(frames.shape[1:], bool)
    if not np.any(known):
        return found
    usual, changes, noise = np.median(values, axis=0), values.var(axis=0), NOISY * noise_of(values)
    lively, pattern = np.quantile(changes[known], 0.75), values[:, known].var()

    limit = np.clip(noise, *np.multiply(PLAIN, pattern)) * (1 + 2 / len(frames))
    plain = _plain(values.mean(axis=0), changes, limit)
    for box, inside, covered, rim in _areas(plain, known):
        # The step must be there all the time. That of a moving front is not.
        squares = (values[:, *box][:, rim] - (level := np.median(usual[box][inside]))) ** 2
        lasting = np.quantile(squares, 0.25, axis=0, method="lower") / pattern
        # A level that is common elsewhere may be the dye's ground, as between showers of rain.
        if np.median(lasting) > STEP and inside.sum() > LEAST_AREA:
            is_rare = np.sum(plain & ((usual - level) ** 2 < limit)) < COMMON * inside.sum()
            found[box] |= (covered | rim) & is_rare

    if len(frames) >= ENOUGH and lively > SLOW * pattern:
        limit = np.clip(noise, *np.multiply(QUIET, lively))
        quiet = known & (median_filter(changes, 3) < limit)
        quiet = binary_propagation(binary_opening(quiet, SEED), mask=quiet | (changes < limit))
        for box, inside, covered, rim in _areas(quiet, known):
            # A pattern that has only just reached the rim, in a frame or two, does not count.
            lasting = 2 * np.median((values[:, *box][:, rim] - usual[box][rim]) ** 2, axis=0)
            is_sharp = np.median(lasting) > max(SHARP * lively, ABOVE * limit)
            is_found = is_sharp and inside.sum() > LEAST_AREA
            # Noise is new in each frame. The heart of an eddy is quiet too, but changes slowly.
            steps = np.mean(np.diff(values[:, *box][:, inside], axis=0) ** 2, axis=0)
            found[box] |= covered & (is_found and np.mean(steps >= changes[box][inside]) > 0.5)
    return found & known


def _plain(mean: Array, changes: Array, limit: float) -> Array:
    """The areas that keep to one level. They are thin only along a side, not between particles."""
    mean = mean - np.mean(mean, dtype=float)
    spread = uniform_filter(changes + mean**2, 3) - uniform_filter(mean, 3) ** 2
    seeds, found = binary_opening(spread < limit, SEED), np.zeros(mean.shape, bool)
    for _ in range(LEVELS):
        if not seeds.any():
            break
        squares = (mean - np.median(mean[largest := _largest(seeds)])) ** 2
        near = changes + squares < limit
        near &= maximum_filter(binary_opening(near, SEED), 5) | _sides(near, 5)
        found |= binary_propagation(seeds & near, mask=near)
        seeds &= (squares > limit) & ~largest
    return found


def _largest(where: Array) -> Array:
    areas, _ = label(where)
    return areas == 1 + np.bincount(areas.ravel())[1:].argmax()


def _sides(image: Array, width: int) -> Array:
    sides = np.ones(image.shape, bool)
    sides[width:-width, width:-width] = False
    return sides


def _areas(where: Array, known: Array) -> Iterator[_Area]:
    areas, _ = label(where & known)
    for number, sides in enumerate(find_objects(areas), 1):
        box = tuple(slice(max(side.start - 2, 0), side.stop + 2) for side in sides)
        covered = maximum_filter(inside := areas[box] == number, 3)
        rim = maximum_filter(covered, 3) & ~covered & known[box]
        if inside.sum() >= SEED.size and rim.any():
            yield _Area(box, inside, covered, rim)
