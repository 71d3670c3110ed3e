"""Recognise a tensor grid among points, also where a file has rounded their coordinates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from .checks import Array

# Coordinates are one line if they differ by less than this share of the gap between lines,
JITTER = 1e-3
# and by no more than this share of their size: the last of six decimals, or a few bits of float32.
NOISE = 1.1e-6
# Rounding that moves a line by more than this share of the spacing cannot be told from design.
COARSEST_ROUNDING = 0.2
# Among few lines, such as 0, 0.2, 0.5, 0.7, 1, design mimics far finer rounding by chance.
FEW_LINES, COARSEST_AMONG_FEW = 10, 0.02


class Grid(NamedTuple):
    """`values[j, i]` lies at `(x[i], y[j])`, and so in any dimension. All axes ascend."""

    axes: tuple[Array, ...]
    values: Array

    @property
    def x(self) -> Array:
        return coordinate(self.axes, "x")

    @property
    def y(self) -> Array:
        return coordinate(self.axes, "y")

    @property
    def z(self) -> Array:
        return coordinate(self.axes, "z")

    def indices(self, *coordinates: Array) -> Array:
        """Each point's indices into `values`, with their fractions. The rim goes on for ever."""
        pairs = zip(coordinates[::-1], self.axes[::-1], strict=True)
        return np.array([np.interp(along, line, np.arange(line.size)) for along, line in pairs])


def coordinate(axes: Array | tuple[Array, ...], name: str) -> Array:
    if "xyz".index(name) >= len(axes):
        raise AttributeError(f"There is no {name}, only {' and '.join('xyz'[: len(axes)])}.")
    return axes["xyz".index(name)]


def nearest_filled(values: Array, missing: Array) -> Array:
    """Each missing pixel takes the value of the nearest one that is not."""
    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def grid_lines(coordinates: Array) -> tuple[Array, NDArray[np.intp]]:
    """The distinct values of one coordinate, and the line that each point lies on."""
    low, high = _clusters(np.unique(coordinates))
    lines = _unrounded(low + (high - low) / 2, jitter=(high - low).max())
    return lines, np.searchsorted(low, coordinates, side="right") - 1


def _clusters(distinct: Array) -> tuple[Array, Array]:
    """The two ends of each run of values that only noise sets apart."""
    gaps = np.diff(distinct)
    ordered = np.sort(gaps)
    noise = NOISE * np.abs(distinct).max()
    leaps = np.flatnonzero((ordered[:-1] < JITTER * ordered[1:]) & (ordered[:-1] <= noise))
    if leaps.size:
        apart = gaps > ordered[leaps[-1]]
        low, high = distinct[np.r_[True, apart]], distinct[np.r_[apart, True]]
        if (high - low).max() <= noise:
            return low, high
    return distinct, distinct


def _unrounded(lines: Array, jitter: float) -> Array:
    """Even lines, if rounding explains all that is uneven in `lines`; else `lines`."""
    steps = np.diff(lines)
    if lines.size < 4 or steps.max() > 2 * steps.min():
        return lines
    spacing = steps.mean()
    unit = last_place(lines, spacing) + jitter
    # Rounding changes each step by less than one unit.
    play = 0.99 * (unit[1:] + unit[:-1]) / 2
    if (steps - play).max() > (steps + play).min():
        return lines
    even = np.linspace(lines[0], lines[-1], lines.size)
    if np.any(np.abs(even - lines) > 0.51 * unit):  # the two ends were rounded as well
        index = np.arange(lines.size)
        weights = 1 / np.maximum(unit / unit.max(), 1e-3)
        even = lines[0] + np.polyval(np.polyfit(index, lines - lines[0], 1, w=weights), index)
    coarsest = COARSEST_AMONG_FEW if lines.size < FEW_LINES else COARSEST_ROUNDING
    # The fitted lines are not exact either, so they get more than half a unit.
    slack = np.minimum(0.75 * unit + 0.1 * unit.max(), coarsest * spacing)
    return even if np.all(np.abs(even - lines) <= slack) else lines


def last_place(lines: Array, spacing: float) -> Array:
    """The unit to which each value was rounded: in binary, and then in decimals or in digits."""
    size = np.maximum(np.abs(lines), JITTER * spacing)
    single = np.finfo(np.float32).eps * size
    # Print hides whether a number was float32, so assume it wherever that does no harm.
    was_single = single.max() < JITTER * spacing or np.all(np.frexp(lines)[0] * 2**24 % 1 == 0)
    binary = single if was_single else 2 * np.spacing(size)
    decimal = np.zeros_like(lines)
    leading = 10.0 ** np.floor(np.log10(size))
    for scale in (leading, np.full_like(lines, leading.max())):
        units = scale / 10.0 ** np.arange(13)[:, None]
        whole = np.all(np.abs(lines - units * np.rint(lines / units)) < 1e-14 * scale, axis=1)
        if whole.any():
            decimal = np.maximum(decimal, units[whole.argmax()])
    return decimal + binary


def find_grid(points: Array, values: Array) -> Grid | None:
    """The grid that the points fill, each node once; None if there is none."""
    axes, indices = zip(*map(grid_lines, points), strict=True)
    if len(axes) == 1 and axes[0].size < values.size:  # on a line, close points are a grid too
        axes, indices = zip(np.unique(points[0], return_inverse=True), strict=True)
    shape = [line.size for line in axes[::-1]]
    if min(shape) < 2 or math.prod(shape) != values.size:
        return None
    table = np.full(shape, np.nan)
    table[indices[::-1]] = values
    return None if np.isnan(table).any() else Grid(axes, table)
