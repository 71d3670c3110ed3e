"""What the readers of data hand on: a table, and the points or the matrix that it holds."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES

# Room for coordinates and a few more fields beside each sample.
MAX_CELLS = 8 * MAX_SAMPLES


class Points(NamedTuple):
    """Flat arrays, with NaN for what is missing."""

    x: Array
    y: Array
    values: Array


class Matrix(NamedTuple):
    """Values without coordinates, and the edge where their kind of file puts the first row."""

    values: Array
    first_row: str = "bottom"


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

    @property
    def columns(self) -> list[int]:
        """The columns that hold data."""
        return [i for i in range(len(self.names)) if i not in self.labels]

    def column(self, index: int) -> Array:
        if index in self.faults:
            raise InputError(self.faults[index])
        return self.cells[:, index]

    def matrix(self) -> Array:
        return np.column_stack([self.column(i) for i in self.columns])

    def valid(self, index: int) -> Array:
        """A column, without the zeros that ParaView writes where it sampled outside the data."""
        if "vtkValidPointMask" not in self.names:
            return self.column(index)
        mask = self.column(self.names.index("vtkValidPointMask"))
        return np.where(mask == 0, np.nan, self.column(index))

    def title(self, index: int) -> str:
        return f"{self.names[index]!r:.60}" if self.names[index] else f"column {index + 1}"


def check_size(entries: int, limit: int = MAX_CELLS) -> None:
    if entries > limit:
        raise InputError(
            f"it holds {entries:,} entries, above the limit of {limit:,}. "
            "Average neighbouring samples, or keep a part of them."
        )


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
    return extent(values) <= 1e-6 * size


def extent(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.max()) - float(finite.min()) if finite.size else 0.0
