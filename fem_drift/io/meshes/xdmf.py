"""XDMF, with its numbers in the XML, in HDF5 or in raw files."""

import logging
import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ...model.checks import Array
from ...model.errors import InputError
from ..files import check_unpacked, existing_file, read_text
from .contents import SOLID, MeshContents, joined
from .scanner import Scanner, child, parsed, whole, widened, xml_root
from .vtk_cells import (
    LINE,
    POLYGON,
    POLYLINE,
    QUAD,
    TRIANGLE,
    VERTEX,
    Cells,
    add_cells,
    add_point_fields,
)

logger = logging.getLogger(__name__)

# VTK's cell type and the number of nodes, by the topology's name and by its code in a mixed one.
# With 0 nodes, the file states the number.
TOPOLOGIES = {
    ("polyvertex", 1): (VERTEX, 0),
    ("polyline", 2): (POLYLINE, 0),
    ("polygon", 3): (POLYGON, 0),
    ("triangle", 4): (TRIANGLE, 3),
    ("quadrilateral", 5): (QUAD, 4),
    ("edge_3", 34): (LINE, 3),
    ("quadrilateral_9", 35): (QUAD, 9),
    ("triangle_6", 36): (TRIANGLE, 6),
    ("quadrilateral_8", 37): (QUAD, 8),
}
CELLS = {key: cell for keys, cell in TOPOLOGIES.items() for key in keys}
SHORT_NAMES = {"tri_6": "triangle_6", "quad_8": "quadrilateral_8", "quad_9": "quadrilateral_9"}


def read_xdmf(file: Path) -> MeshContents:
    document = _Document(file)
    pieces: list[MeshContents] = []
    for grid in _grids(child(document.root, "Domain")):
        points = document.points(grid)
        # A mesh, its boundary markers and its fields are separate grids on the same nodes.
        mesh = next((piece for piece in pieces if np.array_equal(piece.points, points)), None)
        if mesh is None:
            pieces.append(mesh := MeshContents(points))
        on_nodes, on_cells = {}, {}
        for attribute in grid.findall("Attribute"):
            name, centre = attribute.get("Name", "data"), attribute.get("Center", "Node")
            if centre == "Node":
                values = document.array(child(attribute, "DataItem"))
                on_nodes[name] = values.reshape(len(points), -1)
            elif centre == "Cell":
                on_cells[name] = document.array(child(attribute, "DataItem"))
            else:
                mesh.cell_fields.append(name)
        add_cells(mesh, [document.cells(grid)], on_cells)
        add_point_fields(mesh, on_nodes)
    return joined(pieces)


def _grids(parent: Element) -> Iterator[Element]:
    """The grids that are not collections. Of a time series, only the last."""
    grids = parent.findall("Grid")
    if parent.get("CollectionType") == "Temporal" and len(grids) > 1:
        logger.warning("%r has %d time steps. Taking the last.", parent.get("Name"), len(grids))
        grids = grids[-1:]
    for grid in grids:
        yield from [grid] if grid.find("Grid") is None else _grids(grid)


class _Document:
    def __init__(self, file: Path) -> None:
        self.folder = file.parent
        self.root = xml_root(read_text(file), "Xdmf")

    def _part(self, grid: Element, tag: str) -> Element:
        """The grid's own part, else that of the grid which it includes by name, else the first."""
        for part in grid.findall(tag):
            if "Reference" not in part.attrib:
                return part
        pointers = " ".join(element.get("xpointer", "") for element in grid)
        named = re.search(r"""\[@Name=("[^"]*"|'[^']*')\]""", pointers)
        return child(self.root, f".//Grid{named[0]}//{tag}" if named else f".//{tag}")

    def points(self, grid: Element) -> Array:
        geometry = self._part(grid, "Geometry")
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if kind not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
            raise InputError(f"the geometry {kind} cannot be read. Save the grid as VTU.")
        columns = [self.array(item).ravel() for item in geometry.findall("DataItem")]
        return np.column_stack(columns).reshape(-1, len(kind.replace("_", ""))).astype(float)

    def cells(self, grid: Element) -> Cells:
        topology = self._part(grid, "Topology")
        kind = topology.get("TopologyType", topology.get("Type", "")).lower()
        item = topology.find("DataItem")
        nodes = np.empty(0, np.int64) if item is None else whole(self.array(item))
        if kind == "mixed":
            return _mixed(nodes.ravel().tolist())
        cell_type, size = _cell(SHORT_NAMES.get(kind, kind))
        stated = nodes.shape[1] if nodes.ndim == 2 else 1 + (cell_type == POLYLINE)
        rows = nodes.reshape(-1, size or int(topology.get("NodesPerElement", stated)))
        return cell_type, np.full(*rows.shape), rows.ravel() - int(topology.get("BaseOffset", 0))

    def array(self, item: Element) -> NDArray:
        text = (item.text or "").strip()
        if reference := item.get("Reference"):
            path = text if reference == "XML" else reference
            return self.array(child(self.root, path.replace("/Xdmf", ".", 1)))
        if kind := {item.get("ItemType", "Uniform")} - {"Uniform"}:
            raise InputError(f"{kind.pop()} data cannot be read. Save the grid as VTU.")
        storage = item.get("Format", "XML").upper()
        if storage == "HDF":
            name, _, dataset = text.rpartition(":")
            return _read_hdf5(existing_file(self.folder / name), dataset)
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        number = item.get("NumberType", item.get("DataType", "Float")).lower()
        precision = 1 if "char" in number else int(item.get("Precision", 4))
        dtype = f"{'i' if number == 'char' else number[0]}{precision}"
        if storage == "XML":
            return parsed(text.encode(), dtype).reshape(shape)
        content = existing_file(self.folder / text).read_bytes()[int(item.get("Seek", 0)) :]
        scanner = Scanner(content, ">" if item.get("Endian") == "Big" else "<")
        return scanner.numbers(math.prod(shape), dtype).reshape(shape)


def _cell(key: str | int) -> tuple[int, int]:
    if key in CELLS:
        return CELLS[key]
    if key in (6, 7, 8, 9) or str(key).startswith(("tet", "pyr", "wed", "hex")):
        raise InputError(SOLID)
    raise InputError(f"the topology {key!r} cannot be read. Save the grid as VTU.")


def _mixed(stream: list[int]) -> Cells:
    types, sizes, nodes = [], [], []
    position = 0
    while position < len(stream):
        cell_type, size = _cell(stream[position])
        if size == 0:
            position += 1
            size = abs(stream[position])
        nodes += stream[position + 1 : position + 1 + size]
        types.append(cell_type)
        sizes.append(size)
        position += 1 + size
    return np.array(types), np.array(sizes), np.array(nodes)


def _read_hdf5(file: Path, name: str) -> NDArray:
    try:
        import h5py
    except ImportError:
        raise InputError(
            "its numbers are stored in HDF5, which needs h5py: pip install 'fem-drift[xdmf]'"
        ) from None
    with h5py.File(file, "r") as store:
        dataset = store[name]
        check_unpacked(8 * dataset.size)
        return widened(dataset[()])
