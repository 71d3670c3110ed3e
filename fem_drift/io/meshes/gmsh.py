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
from .contents import SKFEM_BOUNDARY, SOLID, Indices, MeshContents, Numbering, node_count
from .scanner import Scanner, whole

logger = logging.getLogger(__name__)

# The nodes of each element type up to order 5, by its corners, which are listed first.
NODES = {
    1: {15: 1},
    2: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    3: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    4: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
}
SOLID_TYPES = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, 29, 30, 31, 92, 93}

Block = tuple[int, list[int], Indices]  # element type, physical groups, node numbers


def read_gmsh(file: Path) -> MeshContents:
    content = file.read_bytes()
    if binary := re.search(rb"\$MeshFormat\s+\S+ 1 \d+\s+(\x01)?", content[:4096]):
        return _Reader(content, "<" if binary[1] else ">").read()
    # With NumPy 2, meshio 5.3.5 writes the values of a field as np.float64(0.5).
    return _Reader(re.sub(r"np\.\w+\((\S+)\)", r"\1", read_text(file)).encode()).read()


def _shape(element_type: int) -> tuple[int, int]:
    """The numbers of corners and of nodes."""
    for corners, nodes in NODES.items():
        if element_type in nodes:
            return corners, nodes[element_type]
    if element_type in SOLID_TYPES:
        raise InputError(SOLID)
    raise InputError(
        f"elements of Gmsh's type {element_type} cannot be read. "
        "Save triangles or quadrilaterals of order 1 to 5."
    )


class _Reader(Scanner):
    """Reads section by section. The header sets `version` and the type `size_t`."""

    version: float
    size_t: str

    def read(self) -> MeshContents:
        self.mesh = MeshContents()
        self.numbering = Numbering([])
        self.groups: dict[tuple[int, int], list[int]] = {}  # by an entity's dimension and tag
        self.times: dict[str, tuple[int, float]] = {}  # each field's latest step and time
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
                case "NodeData":
                    self._node_data()
                case "ElementData" | "ElementNodeData":
                    self._element_data()
                case _ if section == line:
                    continue  # Gmsh ignores text between sections
            if section not in ("Nodes", "Elements", "NodeData"):
                self.skip_past(f"$End{section}")
            elif self.line() != f"$End{section}":
                raise ValueError(f"{line} does not end where its counts say")
        for name, (step, time) in self.times.items():
            if step > 0:
                logger.warning("The field %r has time steps. Taking the last, t = %g.", name, time)
        fields, self.mesh.point_fields = self.mesh.point_fields, {}
        for name, values in fields.items():
            self.mesh.add_point_field(name, values)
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

    def _numbered_rows(self, count: int, width: int) -> tuple[Indices, Array]:
        """Rows of a node's number and `width` reals."""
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
            if dimension == "1":
                self.mesh.names[number] = name.strip('"')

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
        for element_type, groups, nodes in self._blocks() if self.version >= 4 else self._rows():
            corners = self.numbering(nodes[:, : _shape(element_type)[0]])
            if corners.shape[1] > 2:
                self.mesh.cells.append(corners)
            elif corners.shape[1] == 2:
                for group in filter(None, groups):  # 0 is no group, and a sign is a direction
                    self.mesh.lines[str(abs(group))].append(corners)

    def _blocks(self) -> Iterator[Block]:
        """The elements of MSH 4, which belong to groups through their entity."""
        dtype = self.size_t if self.version > 4 else "i4"
        for _ in range(self._block_count()):
            dimension, tag, element_type, count = self._block_header()
            rows = self.table(count, 1 + _shape(element_type)[1], dtype)
            yield element_type, self.groups.get((dimension, tag), []), rows[:, 1:]

    def _rows(self) -> Iterator[Block]:
        """The elements of MSH 2, each with its own tags. The first tag is the group."""
        blocks = defaultdict(list)
        remaining = int(self.line())
        while remaining > 0:
            if self.byte_order:
                element_type, count, tags = self._integers(3)
                rows = self.table(count, 1 + tags + _shape(element_type)[1], "i4")[:, 1:].tolist()
            else:
                _, element_type, tags, *row = map(int, self.line().split())
                rows = [row]
            for row in rows:
                blocks[element_type, row[0] if tags else 0].append(row[tags:])
            remaining -= len(rows)
        for (element_type, group), nodes in blocks.items():
            yield element_type, [group], np.reshape(nodes, (len(nodes), _shape(element_type)[1]))

    def _element_data(self) -> None:
        self.mesh.cell_fields.append(name := self._tags()[0].strip('"'))
        if name.startswith(SKFEM_BOUNDARY) and len(self.mesh.cells) == 1:  # as scikit-fem saves it
            _, integers = self._tags(), self._tags()
            numbers, flags = self._numbered_rows(int(integers[2]), 1)
            self.mesh.add_sides(name, self.mesh.cells[0], flags[numbers.argsort()])

    def _node_data(self) -> None:
        strings, reals, integers = self._tags(), self._tags(), self._tags()
        name = strings[0].strip('"') if strings else "data"
        step, width, count = map(int, integers[:3])
        if width > 9:
            raise ValueError(f"the field {name!r} has {width} components, more than a tensor")
        numbers, values = self._numbered_rows(count, width)
        when = step, float(reals[0]) if reals else 0.0
        if name not in self.times or when > self.times[name]:
            self.times[name] = when
            self.mesh.point_fields[name] = np.full((len(self.mesh.points), width), np.nan)
        if when == self.times[name]:  # a step has one section for each partition
            self.mesh.point_fields[name][self.numbering(numbers)] = values
