"""Legacy VTK files up to version 5.1, as text and binary, with any kind of data set."""

import re
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from ..files import read_text
from .contents import Arrays, Indices, MeshContents, node_count
from .scanner import Scanner
from .vtk_cells import POLY_TYPES, add_cells, grid_contents, grid_points, grid_size, state_time

TYPES = {
    **{"char": "i1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{"signed_char": "i1", "vtkidtype": "i4"},
}
COMPONENTS = {
    **{"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6},
    **{"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1},
}
POLY_SECTIONS = "VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS"
# A comment where an array's heading is due, whose name may begin with # too.
AMONG_ARRAYS = r"#(?!\S* +\d+ +\d+ +\w+$)"


def read_vtk_legacy(file: Path, values_only: bool) -> MeshContents:
    content = file.read_bytes()
    if re.match(rb".*\n.*\n\s*BINARY", content, re.IGNORECASE):
        return _Reader(content, ">").read(values_only)
    return _Reader(read_text(file).encode()).read(values_only)


class _Reader(Scanner):
    def read(self, values_only: bool) -> MeshContents:
        if not self.line().lower().startswith("# vtk datafile"):
            raise ValueError("it does not begin with '# vtk DataFile'")
        self.line(skip_blank=False)  # the title
        mesh = MeshContents()
        cells: dict[str, tuple[Indices, Indices]] = {}
        types: dict[str, Indices | int] = dict(zip(POLY_SECTIONS, POLY_TYPES, strict=True))
        shape: list[int] = []
        first = np.zeros(3, int)
        grid: Arrays = {}
        data: dict[str, Arrays] = {"DATASET": {}, "POINT_DATA": {}, "CELL_DATA": {}}
        arrays, count = data["DATASET"], 0
        while words := self._words():
            match keyword := words[0].upper():
                case "ASCII" | "BINARY" | "DATASET":
                    pass
                case "POINTS":
                    mesh.points = self._array(node_count(int(words[1])), 3, words[2]).astype(float)
                case "CELLS" | "VERTICES" | "LINES" | "POLYGONS" | "TRIANGLE_STRIPS":
                    cells[keyword] = self._cells(int(words[1]), int(words[2]))
                case "CELL_TYPES":
                    types["CELLS"] = self.numbers(int(words[1]), "i4")
                case "DIMENSIONS":
                    shape = [int(size) for size in words[1:4]]
                    grid_size([shape], values_only)
                case "EXTENT":
                    first, last = np.array(words[1:7], int).reshape(3, 2).T
                    shape = (last - first + 1).tolist()
                    grid_size([shape], values_only)
                case "ORIGIN" | "SPACING" | "ASPECT_RATIO":
                    grid[keyword.replace("ASPECT_RATIO", "SPACING")] = np.array(words[1:4], float)
                case "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES":
                    grid[keyword[0]] = self._array(int(words[1]), 1, words[2]).ravel()
                case "POINT_DATA" | "CELL_DATA":
                    arrays, count = data[keyword], int(words[1])
                case _:
                    arrays |= self._attribute(keyword, words[1:], count)
        on_nodes, on_cells = data["POINT_DATA"], data["CELL_DATA"]
        if shape:
            points = partial(_grid_points, shape, first, grid) if grid else lambda: mesh.points
            mesh = grid_contents(shape, points, on_nodes, on_cells, values_only)
        elif cells.keys() - types.keys():
            raise ValueError("CELL_TYPES is missing")
        else:
            sections = [(types[s], *cells[s]) for s in types if s in cells]
            add_cells(mesh, sections, on_nodes, on_cells)
        state_time(mesh, data["DATASET"])
        return mesh

    def _words(self, comment: str = "#") -> list[str]:
        """The next line that is neither a `comment` nor metadata, which a blank line ends."""
        while (line := self.line()) == "METADATA" or re.match(comment, line):
            while line == "METADATA" and (entry := self.line(skip_blank=False)):
                if entry == "COMPONENT_NAMES":  # one line each, blank for those with no name
                    for _ in range(self.components):
                        self.line(skip_blank=False)
        return line.split()

    def _array(self, rows: int, columns: int, type_name: str) -> NDArray:
        self.components = columns
        name = type_name.lower()
        if name == "bit" and self.byte_order:
            bits = np.unpackbits(self.records(-(-rows * columns // 8), np.dtype("u1")))
            return bits[: rows * columns].reshape(rows, columns)
        dtype = "u1" if name == "bit" else TYPES.get(name, name.removeprefix("vtktype"))
        return self.table(rows, columns, dtype)

    def _cells(self, count: int, size: int) -> tuple[Indices, Indices]:
        """The number of nodes in each cell, and all their nodes."""
        if re.compile(rb"\s*OFFSETS").match(self.content, self.position):
            offsets = self._array(count, 1, self._words()[1]).ravel()
            return np.diff(offsets), self._array(size, 1, self._words()[1]).ravel()
        stream = self.numbers(size, "i4")  # each cell's size, and then its nodes
        starts, start = [], 0
        while start < size:
            starts.append(start)
            start += 1 + abs(stream.item(start))
        if len(starts) != count:
            raise ValueError(f"it lists {len(starts)} cells instead of {count}")
        return stream[starts], np.delete(stream, starts)

    def _attribute(self, keyword: str, words: list[str], count: int) -> Arrays:
        colour = "unsigned_char" if self.byte_order else "float"
        match keyword, words:
            case "FIELD", [_, size]:
                return self._field(int(size))
            case "SCALARS", [name, type_name, *width]:
                if re.compile(rb"(?i)\s*LOOKUP_TABLE").match(self.content, self.position):
                    self.line()
                return {unquote(name): self._array(count, int(width[0]) if width else 1, type_name)}
            case _, [name, type_name] if keyword in COMPONENTS:
                return {unquote(name): self._array(count, COMPONENTS[keyword], type_name)}
            case "TEXTURE_COORDINATES", [_, columns, type_name]:
                self._array(count, int(columns), type_name)
            case "COLOR_SCALARS", [name, columns]:  # how VTK stores any scalars of one byte
                values = self._array(count, int(columns), colour)
                return {unquote(name): values if self.byte_order else np.round(255 * values)}
            case "LOOKUP_TABLE", [_, size]:
                self._array(int(size), 4, colour)
            case _:
                raise ValueError(f"the keyword {keyword!r:.40} is unknown")
        return {}

    def _field(self, size: int) -> Arrays:
        arrays = {}
        for _ in range(size):
            name, columns, rows, type_name = self._words(comment=AMONG_ARRAYS)
            if type_name.lower() != "string":
                arrays[unquote(name)] = self._array(int(rows), int(columns), type_name)
                continue
            for _ in range(min(int(rows) * int(columns), len(self.content))):
                self._skip_string()
        return arrays

    def _skip_string(self) -> None:
        if not self.byte_order:
            self.line(skip_blank=False)
            return
        # The two highest bits tell how many bytes hold the length.
        width = 8 >> (self.content[self.position] >> 6)
        length = int.from_bytes(self.content[self.position : self.position + width])
        self.position += width + length % (1 << (8 * width - 2))


def _grid_points(shape: list[int], first: NDArray, grid: Arrays) -> NDArray:
    """`first` is the index of the first point, counted from the origin."""
    if "X" in grid:
        return grid_points(shape, [grid[axis] for axis in "XYZ"])
    corner = grid.get("ORIGIN", 0) + first * grid["SPACING"]
    axes = zip(corner, grid["SPACING"], shape, strict=True)
    return grid_points(
        shape, [origin + spacing * np.arange(size) for origin, spacing, size in axes]
    )
