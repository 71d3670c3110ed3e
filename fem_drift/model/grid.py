"""Recognise a tensor grid among points, also where a file has rounded their coordinates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checks import Array

# Coordinates that differ by less than this share of the gap between lines are one line.
JITTER = 1e-3
# Rounding that moves a line by more than this share of the spacing cannot be told from design.
COARSEST_ROUNDING = 0.2


class Grid(NamedTuple):
    """`values[j, i]` lies at `(x[i], y[j])`. Both axes ascend."""

    x: Array
    y: Array
    values: Array


def grid_lines(coordinates: Array) -> tuple[Array, NDArray[np.intp]]:
    """The distinct values of one coordinate, and the line that each point lies on."""
    distinct = np.unique(coordinates)
    gaps = np.diff(distinct)
    if gaps.size == 0:
        return distinct, np.zeros(coordinates.size, dtype=np.intp)
    ordered = np.sort(gaps)
    rounding = 2 * np.finfo(np.float32).eps * np.abs(distinct).max()
    leaps = np.flatnonzero((ordered[:-1] < JITTER * ordered[1:]) & (ordered[:-1] <= rounding))
    jitter = ordered[leaps[-1]] if leaps.size else 0.0
    lines = distinct[np.r_[True, gaps > jitter]]
    return _unrounded(lines), np.searchsorted(lines, coordinates, side="right") - 1


def _unrounded(lines: Array) -> Array:
    """Even lines, if rounding explains all that is uneven in `lines`; else `lines`."""
    if lines.size < 4:
        return lines
    unit = _last_place(lines)
    even = np.linspace(lines[0], lines[-1], lines.size)
    if np.any(np.abs(even - lines) > 0.51 * unit):  # the two ends were rounded as well
        steps = np.arange(lines.size)
        even = lines[0] + np.polyval(np.polyfit(steps, lines - lines[0], 1, w=1 / unit), steps)
    slack = np.minimum(0.75 * unit + 0.1 * unit.max(), COARSEST_ROUNDING * (even[1] - even[0]))
    return even if np.all(np.abs(even - lines) <= slack) else lines


def _last_place(lines: Array) -> Array:
    """The unit to which each value was rounded: in decimals, in digits, or in binary."""
    size = np.maximum(np.abs(lines), 1e-3 * np.diff(lines).min())
    single = np.array_equal(lines, lines.astype(np.float32))
    unit = size * np.finfo(np.float32 if single else float).eps * 2
    leading = 10.0 ** np.floor(np.log10(size))
    for scale in (leading, np.full_like(lines, leading.max())):
        for digits in range(13):
            multiples = lines / scale * 10**digits
            if np.all(np.abs(multiples - np.rint(multiples)) < 1e-15 * 10 ** (digits + 1)):
                unit = np.maximum(unit, scale / 10**digits)
                break
    return unit


def find_grid(x: Array, y: Array, values: Array) -> Grid | None:
    """The grid that the points fill, each node once; None if there is none."""
    (xs, columns), (ys, rows) = grid_lines(x), grid_lines(y)
    if min(xs.size, ys.size) < 2 or xs.size * ys.size != values.size:
        return None
    table = np.full((ys.size, xs.size), np.nan)
    table[rows, columns] = values
    return None if np.isnan(table).any() else Grid(xs, ys, table)
