"""Find the coordinates, the times and the values among the columns of a table of points."""

import logging
import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...model.axes import across_the_cut
from ...model.checks import Array
from ...model.errors import InputError
from .choice import choose_field, is_bookkeeping, matching
from .headers import axis_of, is_length, is_noise, is_time, named_pair
from .tables import REGIONS, Points, Table, Wanted, counts_up, extent, is_flat, is_monotone
from .times import times_of

logger = logging.getLogger(__name__)


def listed_points(table: Table, wanted: Wanted) -> Points:
    table, wanted = _time_as_value(table, wanted)
    axes = _by_name(table, wanted)
    if not axes:
        table, axes = _by_position(table, wanted)
    value = _value(table, axes, wanted)
    axes = [i for i in axes if i != value]
    names = [table.names[i] for i in axes]
    points = np.array([unbroken(table.column(i), table.names[i]) for i in axes])
    points = points.reshape(len(axes), len(table.cells))
    if len(axes) == 2 and wanted.field is not None and wanted.dimension is None:
        _check_no_profile(table, axes)
    noises = [i for i in table.columns if i != value and is_noise(table.names[i])]
    noise = next((table.column(i) for i in noises if table.count(i)), None)
    return Points(points, table.valid(value), names, times_of(table, value, points), noise)


def _time_as_value(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    """A column with the name of the time or the noise holds the values if no other can."""
    described = [i for i in table.columns if _describes(table.names[i]) and table.count(i) > 1]
    found = matching(table.names, wanted.field)
    if wanted.field is None:
        names = [table.names[i] for i in _measured(table)]
        are_places = all(map(is_length, names))
        if are_places and (table.dates or len(described) > 1):  # a temperature beside the time
            found = [i for i in described if table.names[i] == "t"]
        elif len(names) == 2 and (are_places or wanted.dimension == 2) and not axis_of(names[0]):
            found = [max([*described, *_measured(table)])]
    if len(found) != 1 or found[0] not in described:
        return table, wanted
    names = ["values" if [i] == found else name for i, name in enumerate(table.names)]
    return replace(table, names=names), wanted._replace(field=wanted.field and found[0] + 1)


def _by_name(table: Table, wanted: Wanted) -> list[int]:
    """The columns x, y and z, and a depth or the like where one is lacking. None without x or y."""
    named: dict[str, int] = {}
    for index, name in enumerate(table.names):
        if axis := axis_of(name):
            first = named.setdefault(axis, index)
            if not np.array_equal(table.column(first), table.column(index), equal_nan=True):
                raise InputError(
                    f"both {table.title(first)} and {table.title(index)} could be {axis}. "
                    "Remove or rename one of them."
                )
    if named.keys() <= {"z"}:
        return []
    others = [i for i in _measured(table) if not axis_of(table.names[i])]
    lengths = [i for i in _free(table, others, wanted) if is_length(table.names[i])]
    lacking = min((wanted.dimension or 2) - len(named), len(others) - 1)
    return [named[axis] for axis in sorted(named)] + lengths[: max(lacking, 0)]


def _by_position(table: Table, wanted: Wanted) -> tuple[Table, list[int]]:
    """The likeliest coordinates if none is plainly x or y, and the table without constant ones."""
    columns = _measured(table)
    if len(columns) < 2 and len(counted := _measured(table, or_counted=True)) > 2:
        columns = counted
    count = wanted.dimension or min(2, len(columns) - 1)
    free = _free(table, columns, wanted)
    # A constant among the first three columns is the z of a plane, or the time.
    constants = [i for i in free[:3] if extent(table.cells[:, i]) == 0]
    for constant in constants[: max(len(columns) - count - 1, 0)]:
        logger.info("Leaving out %s, which is constant.", table.title(constant))
        table = replace(table, labels=table.labels | {constant})
        free.remove(constant)
    lengths = [i for i in free if is_length(table.names[i])]
    clocks = [i for i, name in enumerate(table.names) if is_time(name) and table.count(i) > 1]
    if pair := named_pair([table.names[i] for i in free[:3]]):
        likeliest, count = [free[i] for i in pair], max(count, 2)
    elif clocks and (lengths or 2 * table.count(clocks[0]) > len(table.cells)):
        likeliest, count = lengths, min(len(lengths), len(columns) - 1, 3)  # or it is one series
    else:
        likeliest = _grid_pair(table, free) if count == 2 else lengths * (count == 1)
        count = min(count, len(columns) - 1)
    axes = list(dict.fromkeys([*likeliest, *free]))[: max(count, 0)]
    if axes and not (len(axes) == 1 and lengths == axes):
        level = logging.WARNING if re.search(r"[^\W\d]", table.names[axes[0]]) else logging.INFO
        letters, titles = " and ".join("xyz"[: len(axes)]), " and ".join(map(table.title, axes))
        logger.log(level, "No columns are named %s: taking %s.", letters, titles)
    return table, axes


def _measured(table: Table, or_counted: bool = False) -> list[int]:
    """The columns that may hold a coordinate or the values."""
    columns = [i for i in table.columns if not _describes(table.names[i])]
    return [i for i in columns if or_counted or not is_bookkeeping(table, i)]


def _describes(name: str) -> bool:
    return is_time(name) or is_noise(name)


def _free(table: Table, columns: list[int], wanted: Wanted) -> list[int]:
    return [i for i in columns if [i] != matching(table.names, wanted.field)]


def _grid_pair(table: Table, columns: list[int]) -> list[int]:
    """Two early columns that make up a grid; or the first two."""
    has_indices = all(counts_up(np.unique(table.cells[:, i])) for i in columns[:2])
    if has_indices and len(columns) >= 4 and len(table.columns) > 4:  # i, j, x, y and a value
        columns = columns[2:] if fills_grid(table, *columns[2:4]) else columns
    grids = (pair for pair in combinations(columns[:4], 2) if fills_grid(table, *pair))
    return list(next(grids, columns[:2]))


def fills_grid(table: Table, x: int, y: int) -> bool:
    xs, ys = table.cells[:, x], table.cells[:, y]
    nx, ny = np.unique(xs).size, np.unique(ys).size
    return min(nx, ny) > 1 and nx * ny == xs.size == np.unique(xs + 1j * ys).size


def _value(table: Table, axes: list[int], wanted: Wanted) -> int:
    """The column of values. It is z, the time or the noise if asked for, or if nothing else is."""
    others = [i for i in table.columns if i not in axes and not axis_of(table.names[i])]
    plain = [i for i in others if not _describes(table.names[i])]
    spare = [i for i in others if i not in plain and len(axes) > 1]
    if len(axes) > (wanted.dimension or 2):
        spare += axes[-1:] if wanted.field or "Points" not in table.names[axes[-1]] else []
    spare += [i for i in table.columns if axis_of(table.names[i]) == "z" and i not in axes + spare]
    if wanted.field is not None:
        return choose_field(table, sorted(plain + spare), wanted.field)
    if any(not is_bookkeeping(table, i) for i in plain):
        return choose_field(table, plain, None)
    return choose_field(table, [i for i in spare if table.count(i) > 1] or spare or plain, None)


def _check_no_profile(table: Table, axes: list[int]) -> None:
    """Beside a profile's one coordinate, another field would pass for a second."""
    names = [table.names[i] for i in axes]
    sure = [i for i in axes if axis_of(table.names[i]) in ("x", "y")]
    sure = sure or [i for i in axes if is_length(table.names[i])]
    if len(sure) == 1 and not all(map(axis_of, names)) and is_monotone(table.column(sure[0])):
        raise InputError(
            f"it may be a profile along {table.title(sure[0])}, or points in the plane of "
            f"{names[0]!r:.60} and {names[1]!r:.60}. Give `domain` one interval, or two."
        )


def unbroken(x: Array, name: str) -> Array:
    """If these are longitudes on both sides of 180° or 0°, those of the east get 360 more."""
    is_longitude = re.match(r"(?i)\W*lon(g|gitude)?(?![a-z])", name)
    joined = across_the_cut(x, is_longitude=True) if is_longitude else x
    if joined is not x:
        logger.warning("Taking %r to run on from %g to %g.", name, *np.nanquantile(joined, (0, 1)))
    return joined


def in_dimension(points: Points, dimension: int | None, fewest: int = 1) -> Points:
    """The points without the constant coordinates that the region has no use for.

    If its `dimension` is not known, those are one of three, and all that are only zeros.
    """
    kept = list(range(len(points.names)))
    size = max(map(extent, points.coordinates), default=0)
    for axis, along in reversed(list(enumerate(points.coordinates))):
        is_padding = len(kept) == 3 or (len(kept) > fewest and not np.nan_to_num(along).any())
        if (len(kept) > dimension if dimension else is_padding) and is_flat(along, size):
            kept.remove(axis)
    names = [points.names[axis] for axis in kept]
    listing = " and ".join(f"{name!r:.60}" for name in names)
    if dimension and len(kept) > dimension:
        raise InputError(
            f"the points vary in {listing}, but the region is a {REGIONS[dimension]}. Export a "
            f"slice; or, if {names[-1]!r:.60} is the value, choose it with `field` (--field)."
        )
    if dimension and len(kept) < dimension and size > 0:
        raise InputError(
            f"the points lie {'on a line' if len(kept) == 1 else 'in a plane'}, but the region is "
            f"a {REGIONS[dimension]}. Give the coordinates {', '.join('xyz'[:dimension])}."
        )
    letters = list("xyz"[: len(kept)])
    if any(map(axis_of, names)) and list(map(axis_of, names)) != letters:
        logger.info("Taking %s as %s.", listing, " and ".join(letters))
    return points._replace(coordinates=points.coordinates[kept], names=names)
