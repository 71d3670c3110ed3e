"""Decide what a table is: a list of points, a bare matrix, or a matrix between its coordinates."""

import logging
import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from .coordinates import fills_grid, listed_points
from .headers import axis_of, is_length, is_time
from .tables import (
    NARROW,
    Matrix,
    Points,
    Table,
    Wanted,
    counts_up,
    extent,
    is_even,
    is_long,
    is_monotone,
)
from .times import stacked

logger = logging.getLogger(__name__)

PLAIN_NUMBER = re.compile(r"-?(\d+\.?\d*(e[-+]?\d+)?|inf)")
# A row for each coordinate and one of values are no matrix, if they have more entries than this.
WIDEST_FEW_ROWS = 8


def interpret(table: Table, wanted: Wanted) -> Points | Matrix:
    table = _with_top_stated(table, wanted)
    if _has_numbers_on_top(table):
        return _labelled(table, wanted)
    table, field = stacked(table, wanted.field)
    wanted = wanted._replace(field=field)
    names = [table.names[i] for i in table.columns]
    # X0, X1, X2, … name the columns of a matrix, if they name anything.
    anonymous = len({re.sub(r"\d+", "", name) for name in names if name}) <= 1
    if anonymous and any(names) and not names[0]:
        table = replace(table, labels=table.labels | {table.columns[0]})
    if any(map(axis_of, names)) or any(map(is_time, table.names)):
        return listed_points(table, wanted)
    in_rows = len(table.cells) == (wanted.dimension or 2) + 1 and len(names) > WIDEST_FEW_ROWS
    if in_rows and not any(names) and not wanted.expect_matrix:
        logger.info("Taking the rows as the coordinates and the values.")
        return listed_points(Table([""] * len(table.cells), table.matrix().T), wanted)
    may_be_matrix = anonymous and wanted.dimension in (None, 2)
    if may_be_matrix and not _lists_points(table, field, wanted.expect_matrix):
        return _matrix(table, field)
    return listed_points(table, wanted)


def _with_top_stated(table: Table, wanted: Wanted) -> Table:
    """Numbers above the columns are places if time runs down the rows, and times on a line."""
    corner, *top = table.names
    down, *across = re.split(r"\s*[\\/]\s*", corner)
    if not any(top) or not all(PLAIN_NUMBER.fullmatch(name) for name in top if name):
        return table
    if is_time(down):
        if counts_up(np.array([float(name) for name in top if name])) and not across:
            raise InputError(
                "the numbers above the columns may be the probes' places, or only count them. "
                "Write each place as in x=1.5."
            )
        key = "x"
    elif any(map(is_time, across)) or (wanted.dimension == 1 and is_length(down)):
        key = "t"
    else:
        return table
    return replace(table, names=[down, *(name and f"{key}={name}" for name in top)])


def _lists_points(table: Table, field: str | int | None, expect_matrix: bool) -> bool:
    rows, width = len(table.cells), len(table.columns)
    if width >= 3 and any(fills_grid(table, *pair) for pair in combinations(table.columns[:3], 2)):
        return True
    if width == 3:
        return is_long(rows, width) or not expect_matrix
    if width < 3 or (width <= NARROW and field is not None):
        return True
    return is_long(rows, width) and not expect_matrix


def _matrix(table: Table, field: str | int | None) -> Matrix:
    if field is not None:
        raise InputError(f"it is a bare matrix, with no field {field!r:.60}. Leave `field` out.")
    if table.matrix_fault:
        raise InputError(table.matrix_fault)
    if table.matrix_doubt:
        logger.warning("%s", table.matrix_doubt)
    values = table.matrix()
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
    return len(names) > 2 and all(map(PLAIN_NUMBER.fullmatch, names[1:]))


def _labelled(table: Table, wanted: Wanted) -> Points | Matrix:
    """A matrix under a row of numbers, which either count its columns or are coordinates."""
    first, *rest = table.columns
    corner = table.names[first]
    if PLAIN_NUMBER.fullmatch(corner):
        return interpret(replace(table, names=[""] * len(table.names)), wanted)
    top, side = np.array([float(table.names[i]) for i in rest]), table.column(first)
    down = axis_of(re.split(r"[\\/]", corner)[0])
    if counts_up(top) and not down:
        bare = replace(table, names=[""] * len(table.names), labels=table.labels | {first})
        return interpret(bare, wanted)
    if not down and not (is_even(top) and is_even(side)):
        raise InputError(
            f"the first cell is {corner!r:.60}. If the first row and column are coordinates, "
            "write y in that corner. If it is a missing value, write NaN."
        )
    across, along = (a.ravel() for a in np.meshgrid(top, side))
    x, y, order = (along, across, "yx") if down == "x" else (across, along, "xy")
    logger.info("Taking the first row as %s and the first column as %s.", *order)
    return Points(
        np.array([x, y]), np.column_stack([table.column(i) for i in rest]).ravel(), [*"xy"]
    )
