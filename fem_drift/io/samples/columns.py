"""Decide what a table is: which columns are x, y and the value, or whether it is a matrix."""

import logging
import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError, suggestion
from .dialects import is_number
from .headers import UNIT, axis_of
from .tables import Matrix, Points, Table, counts_up, extent, is_even, is_flat, is_monotone

log = logging.getLogger(__name__)

# Without a header, a list of points is told from a matrix by being far longer than it is wide.
NARROW, LONG, VERY_LONG = 16, 5, 30
# Whole numbers that programs add beside the data.
COUNTER = re.compile(
    r"[ij#]|(?i:unnamed: \d+|index|idx|n[or]\.?|id|node|(node|cell|point)[ _]?(id|number)|gmsh:.*)"
    r"|vtk[A-Z].*"
)
TIME = re.compile(r"t(\s*[(\[].*)?|(?i:time(\s?step)?(\s*[(\[].*)?)")


def interpret(table: Table, field: str | int | None, expect_matrix: bool) -> Points | Matrix:
    """`expect_matrix` settles whether long, narrow numbers without a header are a matrix."""
    if _has_numbers_on_top(table):
        return _labelled(table, field, expect_matrix)
    names = [table.names[i] for i in table.columns]
    # X0, X1, X2, … name the columns of a matrix, if they name anything.
    anonymous = len({re.sub(r"\d+", "", name) for name in names if name}) <= 1
    if anonymous and any(names) and not names[0]:
        table = replace(table, labels=table.labels | {table.columns[0]})
    if any(map(axis_of, names)):
        return _by_name(table, field)
    if anonymous and not _lists_points(table, field, expect_matrix):
        return _matrix(table, field)
    return _by_position(table, field)


def choose_field(table: Table, candidates: list[int], field: str | int | None) -> int:
    """The one among the candidates that `field` asks for, or that is alone in holding data."""
    if field is None:
        candidates = [i for i in candidates if not _is_bookkeeping(table, i)] or candidates
        matches = candidates
    else:
        matches = [i for i in _matches(table.names, field) if i in candidates]
    if len(matches) == 1:
        return matches[0]
    for text in sorted(table.labels & table.faults.keys(), reverse=True):
        if not candidates or (field is not None and text in _matches(table.names, field)):
            raise InputError(table.faults[text])
    if not candidates:
        raise InputError("it holds no values beside the coordinates. Give x, y and a value.")
    if field is None:
        reason = "it holds several fields."
        if not any(table.names):
            reason += " If it is a bare matrix instead, say so with `first_row` (--first-row)."
    elif matches:
        reason = f"several fields match {field!r}."
    else:
        advice = suggestion(str(field), [table.names[i] for i in candidates])
        reason = f"it has no field {field!r:.60}.{advice}"
    shown = matches or candidates
    listing = ", ".join(table.title(i) for i in shown[:20]) + ", …" * (len(shown) > 20)
    raise InputError(
        f"{reason} Choose a field with `field` (--field), by name or number: {listing}."
    )


def _matches(names: list[str], field: str | int) -> list[int]:
    if isinstance(field, int):
        return [field - 1]
    wanted = field.strip()
    for case in (str, str.casefold):
        for spelling in (str, _without_unit, _first_word):
            if found := [i for i, name in enumerate(names) if case(spelling(name)) == case(wanted)]:
                return found
    return [int(wanted) - 1] if re.fullmatch("[0-9]{1,9}", wanted) else []


def _without_unit(name: str) -> str:
    return " ".join(re.sub(UNIT, " ", name).split())


def _first_word(name: str) -> str:
    return name.partition(" ")[0]


def _is_bookkeeping(table: Table, index: int) -> bool:
    name, values = table.names[index], table.cells[:, index]
    if values.size and np.isnan(values).all():
        return True
    if COUNTER.fullmatch(name):
        return not np.any(values % 1 > 0)
    if TIME.fullmatch(name):
        return extent(values) == 0
    return not name and index == 0 and any(table.names)  # the index that pandas writes


def _by_name(table: Table, field: str | int | None) -> Points:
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
        asked = field is not None and _matches(table.names, field) == [axes["z"]]
        alone = (
            all(_is_bookkeeping(table, i) for i in others)
            and "Points" not in table.names[axes["z"]]
        )
        if asked or alone:
            others = [axes.pop("z")]
    if len(axes) < 2:
        if "z" in axes:
            return _by_position(table, field)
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
        log.info("Taking %s as x and %s as y.", *map(table.title, axes))
    return axes


def _by_position(table: Table, field: str | int | None) -> Points:
    """x and y are two early columns that make up a grid, or else the first two."""
    columns = [i for i in table.columns if not _is_bookkeeping(table, i)]
    columns = columns if len(columns) >= 3 else table.columns
    if len(columns) < 3:
        raise InputError(
            f"it has only {len(columns)} columns of numbers, as if the points lay on a line. "
            "Give x, y and a value."
        )
    asked = [] if field is None else _matches(table.names, field)
    free = [i for i in columns if [i] != asked]
    grids = (pair for pair in combinations(free[:4], 2) if _fills_grid(table, *pair))
    x, y = next(grids, (free[0], free[1]))
    value = choose_field(table, [i for i in columns if i not in (x, y)], field)
    level = logging.WARNING if re.search(r"[^\W\d]", table.names[x]) else logging.INFO
    log.log(level, "No columns are named x and y: taking %s and %s.", *map(table.title, (x, y)))
    return _points(table, x, y, value)


def _fills_grid(table: Table, x: int, y: int) -> bool:
    xs, ys = table.cells[:, x], table.cells[:, y]
    nx, ny = np.unique(xs).size, np.unique(ys).size
    return min(nx, ny) > 1 and nx * ny == xs.size == np.unique(xs + 1j * ys).size


def _points(table: Table, x: int, y: int, value: int) -> Points:
    points = Points(table.column(x), table.column(y), table.valid(value))
    _refuse_layers(*points)
    return points


def _refuse_layers(x: Array, y: Array, values: Array) -> None:
    order = np.lexsort((x, y))
    order = order[np.isfinite(x + y + values)[order]]
    x, y, values = x[order], y[order], values[order]
    repeated = (x[1:] == x[:-1]) & (y[1:] == y[:-1])
    clashes = np.count_nonzero(repeated & (np.abs(np.diff(values)) > 1e-6 * extent(values)))
    if clashes > values.size / 3:
        raise InputError(
            "most points come several times with different values, as in several snapshots or "
            "in the layers of a 3D cloud. Keep one snapshot of one plane, or average the repeats."
        )


def _lists_points(table: Table, field: str | int | None, expect_matrix: bool) -> bool:
    rows, width = len(table.cells), len(table.columns)
    if width >= 3 and _fills_grid(table, *table.columns[:2]):
        return True
    if width == 3:
        return rows >= LONG * width or not expect_matrix
    if width < 3 or (width <= NARROW and field is not None):
        return True
    return rows >= (LONG if width <= NARROW else VERY_LONG) * width and not expect_matrix


def _matrix(table: Table, field: str | int | None) -> Matrix:
    if field is not None:
        raise InputError(f"it is a bare matrix, with no field {field!r:.60}. Leave `field` out.")
    if table.matrix_fault:
        raise InputError(table.matrix_fault)
    values = np.column_stack([table.column(i) for i in table.columns])
    if _is_coordinate(values) and _is_coordinate(values.T):
        raise InputError(
            "the first row and column of the matrix look like coordinates. If they are, write y "
            "in the corner; if not, save the matrix with its x and y in an .npz file."
        )
    return Matrix(values)


def _is_coordinate(values: Array) -> bool:
    """Whether the first row goes in even steps, and has nothing to do with the rows below."""
    if min(values.shape) < 4 or not is_even(values[0, 1:]) or not is_monotone(values[0, 1:]):
        return False
    leap, step = np.abs(np.diff(values[:3, 1:], axis=0)).mean(axis=1)
    return bool(leap > 5 * step and leap > 0.1 * extent(values[0, 1:]))


def _has_numbers_on_top(table: Table) -> bool:
    names = [table.names[i] for i in table.columns]
    return len(names) > 2 and all(map(is_number, names[1:]))


def _labelled(table: Table, field: str | int | None, expect_matrix: bool) -> Points | Matrix:
    """A matrix under a row of numbers, which either count its columns or are coordinates."""
    first, *rest = table.columns
    corner = table.names[first]
    if is_number(corner):
        return interpret(replace(table, names=[""] * len(table.names)), field, expect_matrix)
    top, side = np.array([float(table.names[i]) for i in rest]), table.column(first)
    down = axis_of(re.split(r"[\\/]", corner)[0])
    if counts_up(top) and not down:
        bare = replace(table, names=[""] * len(table.names), labels=table.labels | {first})
        return interpret(bare, field, expect_matrix)
    if not down and not (is_even(top) and is_even(side)):
        raise InputError(
            f"the first cell is {corner!r:.60}. If the first row and column are coordinates, "
            "write y in that corner. If it is a missing value, write NaN."
        )
    across, along = (a.ravel() for a in np.meshgrid(top, side))
    x, y, order = (along, across, "yx") if down == "x" else (across, along, "xy")
    log.info("Taking the first row as %s and the first column as %s.", *order)
    return Points(x, y, np.column_stack([table.column(i) for i in rest]).ravel())
