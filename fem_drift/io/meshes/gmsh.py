"""Gmsh's MSH 2, 4.0 and 4.1, as text and binary."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ..files import read_text
from .contents import Indices, MeshContents, Numbering, node_count
from .scanner import Scanner, whole

logger = logging.getLogger(__name__)

# The nodes of each element type, by its dimension and its corners, which are listed first.
NODES = {
    (0, 1): {15: 1},
    (1, 2): {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    (2, 3): {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    (2, 4): {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    (3, 4): {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 137: 16},
    (3, 5): {7: 5, 14: 14, 19: 13, 118: 30},
    (3, 6): {6: 6, 13: 18, 18: 15, 90: 40},
    (3, 8): {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 99: 32},
}

Block = tuple[int, list[int], Indices]  # element type, physical groups, each element's row
Section = tuple[Indices, Array]


def read_gmsh(file: Path) -> MeshContents:
    content = file.read_bytes()
    if binary := re.search(rb"\$MeshFormat\s+\S+ 1 \d+\s+(\x01)?", content[:4096]):
        return _Reader(content, "<" if binary[1] else ">").read()
    # With NumPy 2, meshio 5.3.5 writes the values of a field as np.float64(0.5).
    return _Reader(re.sub(r"np\.\w+\((\S+)\)", r"\1", read_text(file)).encode()).read()


def _shape(element_type: int) -> tuple[int, int, int]:
    """The dimension, and the numbers of corners and of nodes."""
    for (dimension, corners), nodes in NODES.items():
        if element_type in nodes:
            return dimension, corners, nodes[element_type]
    raise InputError(
        f"elements of Gmsh's type {element_type} cannot be read. Save the mesh with order 1 or 2."
    )


class _Reader(Scanner):
    """Reads section by section. The header sets `version` and the type `size_t`."""

    version: float
    size_t: str

    def read(self) -> MeshContents:
        self.mesh = MeshContents()
        self.numbering = Numbering([])
        self.groups: dict[tuple[int, int], list[int]] = {}  # by an entity's dimension and tag
        self.elements: list[tuple[int, Indices, Indices]] = []  # dimension, numbers, corners
        # Each field's sections, of numbers and values, by its kind and name, and its step and time.
        self.views: dict[tuple[str, str], dict[tuple[int, float], list[Section]]] = {}
        while line := self.line():
            section = line.removeprefix("$")
            match section:
                case "MeshFormat":
                    version, _, size = self.line().split()
                    self.version, self.size_t = float(version), f"u{int(size)}"
                    if not 2 <= self.version <= 4.1 or self.version == 3:
                        raise InputError(f"MSH {version} cannot be read. Save as MSH 4.1 or 2.2.")
                case "NOD" | "ParametricNodes":
                    raise InputError(f"the section {line} cannot be read. Save as MSH 4.1.")
                case "PhysicalNames":
                    self._names()
                case "Entities" | "PartitionedEntities":
                    self._entities(partitioned=section != "Entities")
                case "Nodes":
                    self._nodes()
                case "Elements":
                    self._elements()
                case "NodeData" | "ElementData":
                    self._data(section)
                case "ElementNodeData":
                    self.mesh.unread_fields.append(f"{self._tags()[0]} jumps between elements")
                case _ if section == line:
                    continue  # Gmsh ignores text between sections
            if section not in ("Nodes", "Elements", "NodeData"):
                self.skip_past(f"$End{section}")
            elif self.line() != f"$End{section}":
                raise ValueError(f"{line} does not end where its counts say")
        for (kind, name), steps in self.views.items():
            step, time = max(steps)
            if step > 0:
                logger.warning("The field %r has time steps. Taking the last, t = %g.", name, time)
            self.mesh.times[name] = time
            # A step has one section for each partition.
            numbers, values = map(np.concatenate, zip(*steps[step, time], strict=True))
            (self._on_nodes if kind == "NodeData" else self._on_elements)(name, numbers, values)
        return self.mesh

    def _integers(self, count: int) -> list[int]:
        return self.numbers(count, "i4").tolist()

    def _sizes(self, count: int) -> list[int]:
        return self.numbers(count, self.size_t).tolist()

    def _list(self) -> list[int]:
        return self._integers(*self._sizes(1))

    def _tags(self) -> list[str]:
        lines = [self.line() for _ in range(min(int(self.line()), len(self.content)))]
        if "" in lines:
            raise ValueError("a list is shorter than its count")
        return lines

    def _numbered_rows(self, count: int, width: int) -> Section:
        """Rows of a number and `width` reals."""
        if order := self.byte_order:
            rows = self.records(count, np.dtype(f"{order}i4, ({width},){order}f8"))
            return rows["f0"].astype(np.int64), rows["f1"]
        rows = self.table(count, 1 + width, float)
        return whole(rows[:, 0]), rows[:, 1:]

    def _block_header(self) -> tuple[int, int, int, int]:
        """An entity's dimension and tag, the kind of its items, and their count."""
        first, second, kind = self._integers(3)
        dimension, tag = (first, second) if self.version > 4 else (second, first)
        return dimension, tag, kind, self._sizes(1)[0]

    def _block_count(self) -> int:
        return self._sizes(4 if self.version > 4 else 2)[0]

    def _names(self) -> None:
        for line in self._tags():
            dimension, number, name = line.split(maxsplit=2)
            self.mesh.names[int(dimension), number] = name.strip('"')

    def _entities(self, partitioned: bool) -> None:
        if partitioned:
            self._integers(2 * self._sizes(2)[1])  # ghost entities
        for dimension, count in enumerate(self._sizes(4)):
            for _ in range(count):
                (tag,) = self._integers(1)
                parent_dimension = dimension
                if partitioned:
                    parent_dimension, _ = self._integers(2)
                    self._list()  # partitions
                self.numbers(3 if dimension == 0 and self.version > 4 else 6, "f8")  # box
                groups = self._list()
                # A cut between partitions carries the groups of the surface that it cuts.
                self.groups[dimension, tag] = groups if parent_dimension == dimension else []
                if dimension > 0:
                    self._list()  # bounding entities

    def _nodes(self) -> None:
        if self.version < 4:
            blocks = [self._numbered_rows(node_count(int(self.line())), 3)]
        else:
            blocks = [self._node_block() for _ in range(self._block_count())]
        self.numbering = Numbering(np.concatenate([numbers for numbers, _ in blocks]))
        points = np.concatenate([rows[:, :3] for _, rows in blocks], dtype=float)
        if len(self.mesh.points) and not np.array_equal(points, self.mesh.points):
            raise InputError("it holds several meshes. Save each in a file of its own.")
        self.mesh.points = points

    def _node_block(self) -> tuple[Indices, Array]:
        dimension, _, parametric, count = self._block_header()
        width = 3 + dimension * parametric
        if self.version == 4:
            return self._numbered_rows(node_count(count), width)
        return self.numbers(node_count(count), self.size_t), self.table(count, width, "f8")

    def _elements(self) -> None:
        for element_type, groups, rows in self._blocks() if self.version >= 4 else self._rows():
            dimension, count, _ = _shape(element_type)
            corners = self.numbering(rows[:, 1 : 1 + count])
            self.elements.append((dimension, rows[:, 0], corners))
            self.mesh.add_cells(dimension, corners)
            for group in filter(None, groups):  # 0 is no group, and a sign is a direction
                self.mesh.groups[dimension, str(abs(group))].append(corners)

    def _blocks(self) -> Iterator[Block]:
        """The elements of MSH 4, which belong to groups through their entity."""
        dtype = self.size_t if self.version > 4 else "i4"
        for _ in range(self._block_count()):
            dimension, tag, element_type, count = self._block_header()
            rows = self.table(count, 1 + _shape(element_type)[2], dtype)
            yield element_type, self.groups.get((dimension, tag), []), rows

    def _rows(self) -> Iterator[Block]:
        """The elements of MSH 2, each with its own tags. The first tag is the group."""
        blocks = defaultdict(list)
        remaining = int(self.line())
        while remaining > 0:
            if self.byte_order:
                element_type, count, tags = self._integers(3)
                rows = self.table(count, 1 + tags + _shape(element_type)[2], "i4").tolist()
            else:
                number, element_type, tags, *row = map(int, self.line().split())
                rows = [[number, *row]]
            for row in rows:
                blocks[element_type, row[1] if tags else 0].append(row[:1] + row[1 + tags :])
            remaining -= len(rows)
        for (element_type, group), nodes in blocks.items():
            yield (
                element_type,
                [group],
                np.reshape(nodes, (len(nodes), 1 + _shape(element_type)[2])),
            )

    def _data(self, kind: str) -> None:
        strings, reals, integers = self._tags(), self._tags(), self._tags()
        name = strings[0].strip('"') if strings else "data"
        step, width, count = map(int, integers[:3])
        if width > 9:
            raise ValueError(f"the field {name!r} has {width} components, more than a tensor")
        steps, time = self.views.setdefault((kind, name), {}), float(reals[0]) if reals else 0.0
        steps.setdefault((step, time), []).append(self._numbered_rows(count, width))

    def _on_nodes(self, name: str, numbers: Indices, values: Array) -> None:
        field = np.full((len(self.mesh.points), values.shape[1]), np.nan)
        field[self.numbering(numbers)] = values
        self.mesh.add_point_field(name, field)

    def _on_elements(self, name: str, numbers: Indices, values: Array) -> None:
        numbers, rows = np.unique(numbers, return_index=True)
        for dimension, own, corners in self.elements if len(numbers) else []:
            found = numbers.searchsorted(own).clip(max=len(numbers) - 1)
            given = numbers[found] == own
            cells, on_cells = corners[given], values[rows[found[given]]]
            self.mesh.add_marks(name, dimension, cells, on_cells[:, 0])
            self.mesh.add_cell_fields(dimension, cells.T, {name: on_cells})
