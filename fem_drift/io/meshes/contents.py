"""What a mesh file holds, in one form for all formats and before any repair."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.checks import Array
from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES

Indices = NDArray[np.int64]

FARTHEST = 1e100  # areas must not overflow
SOLID = (
    "the mesh is three-dimensional, and only plane regions can be used. "
    "Save a plane slice of it, or mesh a surface."
)


@dataclass
class MeshContents:
    """Nodes are counted from 0. Cells and lines have their corner nodes only, one a row."""

    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    cells: list[Indices] = field(default_factory=list)
    lines: dict[str, list[Indices]] = field(default_factory=lambda: defaultdict(list))
    names: dict[str, str] = field(default_factory=dict)  # of groups in `lines`, by their number
    node_sets: dict[str, Indices] = field(default_factory=dict)
    point_fields: dict[str, NDArray] = field(default_factory=dict)
    cell_fields: list[str] = field(default_factory=list)

    def add_lines(self, ends: Indices, labels: NDArray, prefix: str = "") -> None:
        """Put each line in the group that its label numbers."""
        for label in np.unique(labels):
            self.lines[f"{prefix}{int(label)}"].append(ends[labels == label])

    def check(self) -> None:
        """Raise a ValueError if the parts of the file do not fit together."""
        size = len(self.points)
        if size == 0:
            raise ValueError("it has no nodes")
        if not (np.abs(self.points) < FARTHEST).all():
            raise ValueError("a node's coordinates are not finite, or absurdly large")
        lines = [block for blocks in self.lines.values() for block in blocks]
        if any(((block < 0) | (block >= size)).any() for block in self.cells + lines):
            raise ValueError("a cell refers to a node that is not listed")
        for name, values in self.point_fields.items():
            if len(values) != size:
                raise ValueError(f"the field {name!r} has {len(values)} values for {size} nodes")


def joined(pieces: list[MeshContents]) -> MeshContents:
    """The pieces as one. A field is NaN on a piece that lacks it."""
    pieces = [piece for piece in pieces if len(piece.points)]
    if not pieces:
        return MeshContents()
    size = node_count(sum(len(piece.points) for piece in pieces))
    whole = MeshContents(np.concatenate([piece.points for piece in pieces]))
    start = 0
    for piece in pieces:
        piece.check()
        whole.cells += [block + start for block in piece.cells]
        whole.cell_fields += piece.cell_fields
        for key, blocks in piece.lines.items():
            whole.lines[key] += [block + start for block in blocks]
        for name, values in piece.point_fields.items():
            if name not in whole.point_fields:
                whole.point_fields[name] = np.full((size, *values.shape[1:]), np.nan)
            whole.point_fields[name][start : start + len(values)] = values
        start += len(piece.points)
    return whole


def node_count(count: int) -> int:
    """`count`, if that many nodes may be allocated."""
    if count > MAX_SAMPLES:
        raise InputError(
            f"there are {count:,} nodes, above the limit of {MAX_SAMPLES:,}. Save a coarser mesh."
        )
    return count


class Numbering:
    """Turns a file's node numbers, which may have gaps and any order, into positions."""

    def __init__(self, numbers: ArrayLike) -> None:
        self._numbers, self._positions = np.unique(numbers, return_index=True)
        if self._numbers.size != np.size(numbers):
            raise ValueError("two nodes have the same number")

    def __call__(self, numbers: ArrayLike) -> Indices:
        found = np.searchsorted(self._numbers, numbers)
        if (self._numbers.take(found, mode="clip") != numbers).any():
            raise ValueError("it refers to a node that is not listed")
        return self._positions[found]
