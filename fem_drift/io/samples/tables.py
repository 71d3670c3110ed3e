"""What the readers of data hand on: a table, and the points or the matrix that it holds."""

import logging
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ...model.limits import MAX_CELLS, MAX_SAMPLES, check_limit

logger = logging.getLogger(__name__)

# Without a header, a list of points is told from a matrix by being far longer than it is wide.
NARROW, LONG, VERY_LONG = 16, 5, 30
REGIONS = {1: "line", 2: "plane", 3: "solid"}
# Columns that are zero where a row has no value, and columns that may be zero or one there.
VALIDITY = re.compile(r"vtkValidPointMask|(?i:(is_?)?valid)")
MASK = re.compile(r"(?i:(is_?)?mask(ed)?)")


class Wanted(NamedTuple):
    """What the user has said of a file."""

    field: str | int | None
    axes: str | None
    dimension: int | None
    expect_matrix: bool
    """It settles whether long, narrow numbers without a header are a matrix."""


class Points(NamedTuple):
    """Values at points, with NaN for what is missing. A series at one place has no coordinates."""

    coordinates: Array
    values: Array
    names: list[str]
    """Of the coordinates."""
    times: Array | None = None
    noise: Array | None = None


class Matrix(NamedTuple):
    """Values without coordinates, and the edge where their kind of file puts the first row."""

    values: Array
    first_row: str = "bottom"
    times: Array | None = None

    def ordered(self, axes: str | None) -> "Matrix":
        """With x last, if the file has those `axes`."""
        order = "zyx"[-self.values.ndim :]
        if sorted(axes or order) != sorted(order):
            raise InputError(f"the array has the axes {', '.join(order)}. Give those as `axes`.")
        return self._replace(values=self.values.transpose([*map((axes or order).index, order)]))


@dataclass(frozen=True)
class Table:
    """Numbers in columns. `cells` is NaN where a value is missing, or is text."""

    names: list[str]
    """One for each column; empty where it has none."""
    cells: Array
    labels: set[int] = field(default_factory=set)
    """The columns that hold no data: only text, the number of the row, or nothing."""
    faults: dict[int, str] = field(default_factory=dict)
    """What is wrong with a column, which matters only if it is used."""
    matrix_fault: str = ""
    """What is wrong if the cells are a matrix, where the place of each row counts."""
    matrix_doubt: str = ""
    """What has been assumed, and may be wrong, if the cells are a matrix."""
    of_arrays: bool = False
    """Whether the columns were separate arrays in the file."""
    dates: dict[int, Array] = field(default_factory=dict)
    """Those of the `labels` that hold dates, or text that stands for them."""

    @property
    def columns(self) -> list[int]:
        """The columns that hold data."""
        return [i for i in range(len(self.names)) if i not in self.labels]

    def column(self, index: int) -> Array:
        if index in self.faults:
            raise InputError(self.faults[index])
        return self.cells[:, index]

    def count(self, index: int) -> int:
        """The number of different entries in a column, but for those that are missing."""
        column = self.dates.get(index, self.cells[:, index])
        return np.unique(
            column[column != "" if column.dtype.kind == "U" else column == column]
        ).size

    def matrix(self) -> Array:
        return np.column_stack([self.column(i) for i in self.columns])

    def valid(self, index: int) -> Array:
        """A column, with NaN in the rows that another column marks as having no value."""
        values = self.column(index)
        for other in self.columns:
            if other != index and is_mask(self.names[other], self.cells[:, other]):
                values = unmasked(
                    values, self.names[other], self.cells[:, other] != 0, not self.of_arrays
                )
        return values

    def title(self, index: int) -> str:
        return f"{self.names[index]!r:.60}" if self.names[index] else f"column {index + 1}"


def is_mask(name: str, flags: Array) -> bool:
    is_named = VALIDITY.fullmatch(name) or MASK.fullmatch(name)
    return bool(is_named and np.isin(flags, (0, 1)).all())


def unmasked(values: Array, name: str, flags: Array, in_table: bool) -> Array:
    """The values, with NaN where the `flags` of that `name` rule them out.

    Programs differ in which side a "mask" marks, but most write one constant on the side with no
    values. Failing that, a table follows OpenPIV, and among arrays there is no telling.
    """
    if VALIDITY.fullmatch(name):
        return np.where(flags, values, np.nan)
    if flags.all() or not flags.any():
        return values
    blank = [side for side in (flags, ~flags) if _is_blank(values[side])]
    if len(blank) == 1:
        return np.where(blank[0], np.nan, values)
    meaning = "Taking 1 to mean no value" if in_table else "Keeping all values"
    logger.warning("%s. If 0 in %r means no value, rename it to valid.", meaning, name)
    return np.where(flags & in_table, np.nan, values)


def _is_blank(values: Array) -> bool:
    return not np.nan_to_num(values).any() or (values.size > 1 and extent(values) == 0)


def is_long(rows: int, width: int) -> bool:
    """Whether numbers of this shape look like a list of points, and not like a matrix."""
    return rows >= (LONG if width <= NARROW else VERY_LONG) * width


def check_shape(rows: int, width: int) -> None:
    """Refuse a list of too many points, or a matrix of too many values."""
    width, rows = sorted((rows, width))
    check_size(rows if is_long(rows, width) else rows * width, MAX_SAMPLES)
    check_size(rows * width)


def check_size(entries: int, limit: int = MAX_CELLS) -> None:
    what = "samples" if limit == MAX_SAMPLES else "numbers in all columns"
    remedy = "Average neighbouring samples, or keep a part of them."
    check_limit(entries, limit, "it holds {:,} " + what, remedy)


def counts_up(values: Array) -> bool:
    """Whether the values are 0, 1, 2, … or 1, 2, 3, …"""
    return values.size > 2 and values[0] in (0, 1) and np.array_equal(values[1:], values[:-1] + 1)


def is_ramp(values: Array) -> bool:
    """Whether the values are so like a count that a count beside them may be data as well."""
    if not (is_even(values) and is_monotone(values)):
        return False
    return not np.any(values % 1) or abs(values[1] - values[0] - 1) < 0.5


def is_monotone(values: Array) -> bool:
    return bool(np.all(values[1:] > values[:-1]) or np.all(values[1:] < values[:-1]))


def is_even(values: Array) -> bool:
    """Whether the values go in equal steps, but for rounding."""
    if values.size < 2 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(np.all(np.abs(steps - steps.mean()) <= 0.1 * np.abs(steps.mean())))


def is_flat(values: Array, size: float) -> bool:
    """Whether the values are one constant, but for rounding in something of that `size`."""
    single = np.finfo(np.float32).eps * (10 * size + np.nanmax(np.abs(values)))
    return bool(extent(values) <= min(single, 1e-3 * size))


def extent(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.max()) - float(finite.min()) if finite.size else 0.0
