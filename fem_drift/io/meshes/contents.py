"""What a mesh file holds, in one form for all formats and before any repair."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.checks import Array
from ...model.limits import MAX_SAMPLES, check_limit

Indices = NDArray[np.int64]
Arrays = dict[str, NDArray]
Key = tuple[int, str]
"""A group's dimension, and its number or name."""

FARTHEST = 1e100  # volumes must not overflow
# If more faces or solids than this have each a label of its own, the labels only count them.
MOST_SINGLES = 100
NO_VALUES = "it holds a mesh but no values. Save it with a field."
# scikit-fem saves each boundary, and each subdomain, as an array with this before its name.
SKFEM_BOUNDARY, SKFEM_SUBDOMAIN = "skfem:b:", "skfem:s:"
# How the names of arrays begin that are a program's own notes, and no values of the user's.
BOOKKEEPING = re.compile(r"gmsh:|vtk[A-Z]|medit:ref|skfem:")
# The faces of a tetrahedron, a pyramid, a wedge and a hexahedron, by the number of corners.
# The corners are in VTK's order, and the faces in scikit-fem's. A triangle repeats a corner.
FACES = {
    4: [[0, 1, 2, 2], [0, 1, 3, 3], [0, 2, 3, 3], [1, 2, 3, 3]],
    5: [[0, 1, 2, 3], [0, 1, 4, 4], [1, 2, 4, 4], [2, 3, 4, 4], [3, 0, 4, 4]],
    6: [[0, 1, 4, 3], [1, 2, 5, 4], [0, 2, 5, 3], [0, 1, 2, 2], [3, 4, 5, 5]],
    8: [[0, 4, 7, 3], [0, 3, 2, 1], [0, 1, 5, 4], [3, 7, 6, 2], [4, 5, 6, 7], [1, 2, 6, 5]],
}


@dataclass
class MeshContents:
    """Nodes are counted from 0. A block of cells has their corner nodes only, one cell a row."""

    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    cells: dict[int, list[Indices]] = field(default_factory=partial(defaultdict, list))
    """The blocks of each dimension."""
    groups: dict[Key, list[Indices]] = field(default_factory=partial(defaultdict, list))
    names: dict[Key, str] = field(default_factory=dict)  # of `groups`, by their number
    node_sets: dict[str, Indices] = field(default_factory=dict)
    point_fields: Arrays = field(default_factory=dict)
    ghosts: list[Indices] = field(default_factory=list)  # nodes whose values another piece has
    centres: list[tuple[int, "MeshContents"]] = field(default_factory=list)
    """The values on cells of some dimension, as the point fields of their centres."""
    times: dict[str, float] = field(default_factory=dict)  # of the fields, by name
    unread_fields: list[str] = field(default_factory=list)  # each name, with the reason
    pieces: int = 1

    @property
    def dimension(self) -> int:
        """The highest of any cell."""
        return max((d for d, blocks in self.cells.items() if any(map(len, blocks))), default=0)

    def add_cells(self, dimension: int, corners: Indices, labels: NDArray | None = None) -> None:
        self.cells[dimension].append(corners)
        if labels is not None:
            self.add_groups(dimension, corners, labels)

    def add_groups(self, dimension: int, cells: Indices, labels: NDArray, prefix: str = "") -> None:
        """Put each cell in the group that its label numbers."""
        distinct = np.unique(labels)
        if dimension > 1 and len(distinct) == len(cells) > MOST_SINGLES:
            return
        for label in distinct:
            self.groups[dimension, f"{prefix}{int(label)}"].append(cells[labels == label])

    def add_marks(self, name: str, dimension: int, cells: Indices, flags: NDArray) -> None:
        """Add the group, if the array is one of scikit-fem's. Bit i of a flag marks facet i."""
        if name.startswith(SKFEM_SUBDOMAIN):
            self.groups[dimension, name.removeprefix(SKFEM_SUBDOMAIN)].append(cells[flags == 1])
        elif name.startswith(SKFEM_BOUNDARY):
            size = cells.shape[1]
            around = (np.arange(size)[:, None] + np.arange(dimension)) % size
            facets = cells[:, FACES[size] if dimension == 3 else around]
            marked = flags.astype(int)[:, None] >> np.arange(facets.shape[1]) & 1
            self.groups[dimension - 1, name.removeprefix(SKFEM_BOUNDARY)] += [facets[marked == 1]]

    def add_point_field(self, name: str, values: NDArray) -> None:
        if name.startswith(SKFEM_BOUNDARY):
            self.node_sets[name.removeprefix(SKFEM_BOUNDARY)] = np.flatnonzero(values == 1)
        elif not BOOKKEEPING.match(name):
            self.point_fields[name] = values

    def add_cell_fields(self, dimension: int, corners: Collection[Indices], fields: Arrays) -> None:
        """`corners` gives the first corner of every cell, then the second, and so on."""
        if fields := {name: v for name, v in fields.items() if not BOOKKEEPING.match(name)}:
            centres = np.divide(sum(self.points[nodes] for nodes in corners), len(corners))
            self.centres.append((dimension, MeshContents(centres, point_fields=fields)))

    def check(self) -> None:
        """Raise a ValueError if the parts of the file do not fit together."""
        size = len(self.points)
        if size == 0:
            raise ValueError("it has no nodes")
        if not (np.abs(self.points) < FARTHEST).all():
            raise ValueError("a node's coordinates are not finite, or absurdly large")
        if self.points.shape[1] < self.dimension:
            raise ValueError("its nodes have too few coordinates for its cells")
        for blocks in (*self.cells.values(), *self.groups.values()):
            if any(((block < 0) | (block >= size)).any() for block in blocks):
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
        whole.ghosts += [nodes + start for nodes in piece.ghosts]
        whole.centres += piece.centres
        whole.times |= piece.times
        whole.unread_fields += piece.unread_fields
        for dimension, blocks in piece.cells.items():
            whole.cells[dimension] += [block + start for block in blocks]
        for key, blocks in piece.groups.items():
            whole.groups[key] += [block + start for block in blocks]
        for name, nodes in piece.node_sets.items():
            whole.node_sets[name] = np.append(whole.node_sets.get(name, nodes[:0]), nodes + start)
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
