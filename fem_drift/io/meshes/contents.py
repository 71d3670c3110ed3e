"""What a mesh file holds, in one form for all formats and before any repair."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.checks import Array
from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES, check_limit

Indices = NDArray[np.int64]

FARTHEST = 1e100  # areas must not overflow
SOLID = (
    "the mesh is three-dimensional, and only plane regions can be used. "
    "Save a plane slice of it, or mesh a surface."
)
# scikit-fem saves each boundary as an array with this before its name.
SKFEM_BOUNDARY = "skfem:b:"
# How the names of arrays begin that are a program's own notes, and no values of the user's.
BOOKKEEPING = ("gmsh:", "vtk", "medit:ref", "skfem:")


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
    unread_fields: list[str] = field(default_factory=list)  # each name, with the reason
    pieces: int = 1

    def add_lines(self, ends: Indices, labels: NDArray, prefix: str = "") -> None:
        """Put each line in the group that its label numbers."""
        for label in np.unique(labels):
            self.lines[f"{prefix}{int(label)}"].append(ends[labels == label])

    def add_sides(self, name: str, cells: Indices, flags: NDArray) -> None:
        """Add a boundary of scikit-fem's. Bit i of a cell's flag marks the side from corner i."""
        sides = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1)
        marked = flags.astype(int).reshape(-1, 1) >> np.arange(cells.shape[1]) & 1
        self.lines[name.removeprefix(SKFEM_BOUNDARY)].append(sides[marked == 1])

    def add_point_field(self, name: str, values: NDArray) -> None:
        if name.startswith(SKFEM_BOUNDARY):
            self.node_sets[name.removeprefix(SKFEM_BOUNDARY)] = np.flatnonzero(values == 1)
        elif not name.startswith(BOOKKEEPING):
            self.point_fields[name] = values

    def refuse_as_data(self) -> NoReturn:
        """Say why there are no values on the nodes."""
        if self.unread_fields:
            raise InputError(
                f"its values cannot be read: {'; '.join(self.unread_fields)}. "
                "Interpolate them to continuous P1 or P2 on triangles, and save again."
            )
        if names := [n for n in dict.fromkeys(self.cell_fields) if not n.startswith(BOOKKEEPING)]:
            raise InputError(
                f"it has values on cells ({', '.join(names)}) but none on nodes. "
                "Apply ParaView's filter Cell Data to Point Data, and save again."
            )
        raise InputError("it holds a mesh but no values. Save it with a field on its nodes.")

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


def joined(unread: Iterable[MeshContents]) -> MeshContents:
    """The pieces as one. A field is NaN on a piece that lacks it."""
    pieces, size = [], 0
    for piece in unread:
        size = node_count(size + len(piece.points))
        pieces += [piece] if len(piece.points) else []
    if len(pieces) < 2:
        return pieces[0] if pieces else MeshContents()
    whole = MeshContents(np.concatenate([piece.points for piece in pieces]), pieces=len(pieces))
    start = 0
    for piece in pieces:
        piece.check()
        whole.cells += [block + start for block in piece.cells]
        whole.cell_fields += piece.cell_fields
        whole.unread_fields += piece.unread_fields
        for key, nodes in piece.node_sets.items():
            whole.node_sets[key] = np.append(whole.node_sets.get(key, nodes[:0]), nodes + start)
        for key, blocks in piece.lines.items():
            whole.lines[key] += [block + start for block in blocks]
        for name, values in piece.point_fields.items():
            if name not in whole.point_fields:
                whole.point_fields[name] = np.full((size, *values.shape[1:]), np.nan)
            whole.point_fields[name][start : start + len(values)] = values
        start += len(piece.points)
    return whole


def node_count(count: int, limit: int = MAX_SAMPLES) -> int:
    """`count`, if that many nodes may be allocated."""
    check_limit(count, limit, "there are {:,} nodes", "Save a coarser mesh.")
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
