"""Find x and y among the columns of a table of points."""

import logging
import re
from itertools import combinations

import numpy as np

from ...model.axes import across_the_cut
from ...model.checks import Array
from ...model.errors import InputError
from .choice import choose_field, is_bookkeeping, matching
from .headers import axis_of, named_pair
from .tables import Points, Table, counts_up, extent, is_flat

logger = logging.getLogger(__name__)

# Repeats of a measurement differ by less than this share of the range of the values,
LARGEST_SCATTER = 0.2
# and their difference keeps its sign from one point to the next less often than this.
SYSTEMATIC = 0.75


def by_name(table: Table, field: str | int | None) -> Points:
    axes: dict[str, int] = {}
    for index, name in enumerate(table.names):
        if axis := axis_of(name):
            first = axes.setdefault(axis, index)
            if not np.array_equal(table.column(first), table.column(index), equal_nan=True):
                raise InputError(
                    f"both {table.title(first)} and {table.title(index)} could be {axis}. "
                    "Remove or rename one of them."
                )
    others = [i for i in table.columns if not axis_of(table.names[i])]
    if len(axes) == 3:  # z is the height of a surface if it is asked for, or is all there is
        asked = matching(table.names, field) == [axes["z"]]
        alone = (
            all(is_bookkeeping(table, i) for i in others) and "Points" not in table.names[axes["z"]]
        )
        if asked or alone:
            others = [axes.pop("z")]
    if len(axes) < 2:
        if "z" in axes:
            return by_position(table, field)
        raise InputError(
            f"only the column {table.title(*axes.values())} names a coordinate, so the points "
            "lie on a line. The data must cover a plane region, in columns named x and y."
        )
    x, y = _plane(table, [axes[axis] for axis in sorted(axes)])
    return _points(table, x, y, choose_field(table, others, field))


def _plane(table: Table, axes: list[int]) -> list[int]:
    """The two coordinates that vary."""
    if len(axes) == 3:
        size = max(extent(table.column(i)) for i in axes)
        flat = [i for i in axes if is_flat(table.column(i), size)]
        if not flat:
            raise InputError(
                "the points are a 3D cloud: x, y and z all vary. Export a plane slice; or, if "
                f"{table.title(axes[2])} is the value, choose it with `field` (--field)."
            )
        axes = [i for i in axes if i != flat[-1]]
    if [axis_of(table.names[i]) for i in axes] != ["x", "y"]:
        logger.info("Taking %s as x and %s as y.", *map(table.title, axes))
    return axes


def by_position(table: Table, field: str | int | None) -> Points:
    """The points of a table in which no column is plainly named x or y."""
    columns = [i for i in table.columns if not is_bookkeeping(table, i)]
    columns = columns if len(columns) >= 3 else table.columns
    if len(columns) < 3:
        raise InputError(
            f"it has only {len(columns)} columns of numbers, as if the points lay on a line. "
            "Give x, y and a value."
        )
    free = [i for i in columns if [i] != matching(table.names, field)]
    # A constant among the first three columns is the z of a plane, or the time.
    for constant in [i for i in free[:3] if extent(table.cells[:, i]) == 0]:
        if len(columns) > 3:
            logger.info("Leaving out %s, which is constant.", table.title(constant))
            columns.remove(constant)
            free.remove(constant)
    x, y = _likeliest_pair(table, free)
    value = choose_field(table, [i for i in columns if i not in (x, y)], field)
    level = logging.WARNING if re.search(r"[^\W\d]", table.names[x]) else logging.INFO
    logger.log(level, "No columns are named x and y: taking %s and %s.", *map(table.title, (x, y)))
    return _points(table, x, y, value)


def _likeliest_pair(table: Table, columns: list[int]) -> tuple[int, int]:
    """Two early columns with names such as xc and yc, or that make up a grid; or the first two."""
    if pair := named_pair([table.names[i] for i in columns[:3]]):
        return columns[pair[0]], columns[pair[1]]
    has_indices = all(counts_up(np.unique(table.cells[:, i])) for i in columns[:2])
    if has_indices and len(columns) >= 4 and len(table.columns) > 4:  # i, j, x, y and a value
        columns = columns[2:] if fills_grid(table, *columns[2:4]) else columns
    grids = (pair for pair in combinations(columns[:4], 2) if fills_grid(table, *pair))
    return next(grids, (columns[0], columns[1]))


def fills_grid(table: Table, x: int, y: int) -> bool:
    xs, ys = table.cells[:, x], table.cells[:, y]
    nx, ny = np.unique(xs).size, np.unique(ys).size
    return min(nx, ny) > 1 and nx * ny == xs.size == np.unique(xs + 1j * ys).size


def _points(table: Table, x: int, y: int, value: int) -> Points:
    points = Points(unbroken(table.column(x), table.names[x]), table.column(y), table.valid(value))
    _check_repeats(*points)
    return points


def unbroken(x: Array, name: str) -> Array:
    """If these are longitudes on both sides of 180° or 0°, those of the east get 360 more."""
    is_longitude = re.match(r"(?i)\W*lon(g|gitude)?(?![a-z])", name)
    joined = across_the_cut(x, is_longitude=True) if is_longitude else x
    if joined is not x:
        logger.warning("Taking %r to run on from %g to %g.", name, *np.nanquantile(joined, (0, 1)))
    return joined


def _check_repeats(x: Array, y: Array, values: Array) -> None:
    """A point may be measured again, but several snapshots or layers are no such repeats."""
    order = np.lexsort((x, y))
    order = order[np.isfinite(x + y + values)[order]]
    x, y, values = x[order], y[order], values[order]
    repeated = (x[1:] == x[:-1]) & (y[1:] == y[:-1])
    differences = np.diff(values)[repeated]
    differences = differences[np.abs(differences) > 1e-6 * extent(values)]
    if differences.size <= max(values.size / 3, 1):
        return
    small = np.median(np.abs(differences)) < LARGEST_SCATTER * extent(values)
    if not small or np.mean(np.diff(np.sign(differences)) == 0) > SYSTEMATIC:
        raise InputError(
            "most points come several times with different values, as in several snapshots or "
            "in the layers of a 3D cloud. Keep one snapshot of one plane, or average the repeats."
        )
    logger.warning("Most points come several times. Taking them as repeats of one measurement.")
