"""XDMF, with its numbers in the XML, in HDF5 or in raw files."""

import logging
import math
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ...model.checks import Array
from ...model.errors import InputError
from ..files import check_unpacked, existing_file, optional
from ..rasters.hdf5 import check_sources
from . import vtk_cells as vtk
from .contents import MeshContents, joined, node_count
from .scanner import Scanner, parsed, whole, widened
from .vtk_cells import Cells, add_cells
from .xdmf_links import Links

logger = logging.getLogger(__name__)

# VTK's cell type and the number of nodes, by the topology's name and by its code in a mixed one.
# With 0 nodes, the file states the number.
TOPOLOGIES: dict[tuple[str | int, ...], tuple[int, int]] = {
    ("polyvertex", 1): (vtk.VERTEX, 0),
    ("polyline", 2): (vtk.POLYLINE, 0),
    ("polygon", 3): (vtk.POLYGON, 0),
    ("triangle", 4): (vtk.TRIANGLE, 3),
    ("quadrilateral", 5): (vtk.QUAD, 4),
    ("tetrahedron", 6): (vtk.TETRAHEDRON, 4),
    ("pyramid", 7): (vtk.PYRAMID, 5),
    ("wedge", 8): (vtk.WEDGE, 6),
    ("hexahedron", 9): (vtk.HEXAHEDRON, 8),
    ("edge_3", 34): (vtk.LINE, 3),
    ("quadrilateral_9", "quad_9", 35): (vtk.QUAD, 9),
    ("triangle_6", "tri_6", 36): (vtk.TRIANGLE, 6),
    ("quadrilateral_8", "quad_8", 37): (vtk.QUAD, 8),
    ("tetrahedron_10", "tet_10", 38): (vtk.TETRAHEDRON, 10),
    ("pyramid_13", 39): (vtk.PYRAMID, 13),
    ("wedge_15", 40): (vtk.WEDGE, 15),
    ("wedge_18", 41): (vtk.WEDGE, 18),
    ("hexahedron_20", "hex_20", 48): (vtk.HEXAHEDRON, 20),
    ("hexahedron_27", "hex_27", 50): (vtk.HEXAHEDRON, 27),
}
CELLS = {key: cell for keys, cell in TOPOLOGIES.items() for key in keys}
# Attributes that change what the numbers mean, with the values that are understood.
UNDERSTOOD: dict[str, dict[str, tuple[str, ...]]] = {
    "Grid": {"GridType": ("uniform", "collection", "tree")},
    "Topology": {"Order": ("0 1", "0 1 2", "0 1 2 3")},
    "Geometry": {"Origin": ("0 0", "0 0 0")},
    "Attribute": {},
    "DataItem": {
        "ItemType": ("uniform",),
        "Type": ("uniform", "float", "int", "uint"),
        "Format": ("xml", "hdf", "binary"),
        "Major": ("row",),
        "Compression": ("raw",),
    },
}
FENICS_CELLS = {"interval": 1, "triangle": 2, "tetrahedron": 3}


def read_xdmf(file: Path) -> MeshContents:
    return joined(_Reader(file).read())


def _option(element: Element, *names: str, default: str = "") -> str:
    """The first of an attribute's `names` that the element has, in lower case."""
    return next((element.attrib[n] for n in names if n in element.attrib), default).lower()


class _Reader:
    def __init__(self, file: Path) -> None:
        self.folder, self.links = file.parent, Links()
        [self.root] = self.links.document(file)
        self.pieces: list[MeshContents] = []

    def read(self) -> list[MeshContents]:
        if self.root.tag != "Xdmf":
            raise ValueError(f"it begins with <{self.root.tag:.40}> instead of <Xdmf>")
        for domain in self.links.children(self.root, "Domain")[:1]:
            for grid, time in self._grids(domain, 0.0):
                self._add(grid, time)
        return self.pieces

    def _children(self, parent: Element, tag: str) -> list[Element]:
        elements = self.links.children(parent, tag)
        for element in elements:
            for name, understood in UNDERSTOOD[tag].items():
                if _option(element, name) not in ("", *understood):
                    raise InputError(
                        f'a <{tag}> with {name}="{element.get(name):.40}" cannot be read. '
                        "Save the grid as VTU."
                    )
        return elements

    def _grids(self, parent: Element, time: float) -> Iterator[tuple[Element, float]]:
        """The grids that are not collections, with their times. Of a series, only the latest."""
        grids = self._children(parent, "Grid")
        listed = parent.find("Time[@TimeType='List']/DataItem")
        times = [] if listed is None else self._array(listed).ravel().tolist()
        times += [time] * len(grids)
        timed = [(grid, _time(grid, t)) for grid, t in zip(grids, times, strict=False)]
        if _option(parent, "CollectionType") == "temporal" and len(grids) > 1:
            logger.warning("%r has %d time steps. Taking the last.", parent.get("Name"), len(grids))
            timed = sorted(timed, key=lambda step: step[1])[-1:]
        for step in timed:
            yield from self._grids(*step) if self._children(step[0], "Grid") else [step]

    def _part(self, grid: Element, tag: str) -> Element:
        """The grid's own part, or else the only one in the file."""
        parts = self._children(grid, tag) or [
            part
            for parent in self.root.iterfind(f".//{tag}/..")
            for part in self._children(parent, tag)
        ]
        if len(set(parts)) != 1:
            raise ValueError(f"it is not clear which <{tag}> belongs to a grid")
        return parts[0]

    def _piece(self, points: Array) -> MeshContents:
        """A mesh, its boundary markers and its fields are separate grids on the same nodes."""
        for piece in self.pieces:
            if np.array_equal(piece.points, points):
                return piece
        node_count(len(points) + sum(len(piece.points) for piece in self.pieces))
        self.pieces.append(MeshContents(points))
        return self.pieces[-1]

    def _add(self, grid: Element, time: float) -> None:
        mesh, cells = self._piece(self._points(grid)), self._cells(grid)
        on_nodes, on_cells = {}, {}
        for attribute in self._children(grid, "Attribute"):
            name = attribute.get("Name", "data")
            centre, mesh.times[name] = _option(attribute, "Center", default="node"), time
            if _option(attribute, "ItemType") == "finiteelementfunction":
                self._add_function(mesh, cells, attribute)
            elif centre in ("node", "cell"):
                [item] = self._children(attribute, "DataItem")
                if centre == "node":
                    on_nodes[name] = self._array(item).reshape(len(mesh.points), -1)
                else:
                    values = self._array(item)
                    on_cells[name] = values.reshape(len(cells[1]), -1) if values.size else values
            elif centre != "grid":
                mesh.unread_fields.append(f"{name!r} is centred on each {centre}")
        add_cells(mesh, [cells], on_nodes, on_cells)

    def _add_function(self, mesh: MeshContents, cells: Cells, attribute: Element) -> None:
        """FEniCS's checkpoint: each cell's degrees of freedom, by component, and their values."""
        name, degree = attribute.get("Name", "data"), int(attribute.attrib["ElementDegree"])
        family, shape = _option(attribute, "ElementFamily"), _option(attribute, "ElementCell")
        dimension = FENICS_CELLS.get(shape, -1)
        if (degree and family not in ("cg", "lagrange")) or (cells[1] != dimension + 1).any():
            mesh.unread_fields.append(f"{name!r} is {family.upper()}{degree} on a {shape}")
            return
        indices, values = map(self._array, self._children(attribute, "DataItem")[:2])
        corners, per_cell = (
            cells[2].reshape(-1, dimension + 1),
            math.comb(dimension + degree, degree),
        )
        dofs = whole(indices).reshape(len(corners), -1, per_cell).transpose(0, 2, 1)
        if degree == 0:
            mesh.add_cell_fields(dimension, corners.T, {name: values.ravel()[dofs[:, 0]]})
            return
        places = [(mesh, corners, dofs[:, : dimension + 1])]
        if degree == 2:  # of a higher degree, the values at the corners are kept
            # FEniCS lists the corners, and then the middles of the edges in falling order.
            ends = np.sort(corners[:, list(combinations(range(dimension + 1), 2))[::-1]])
            edges, numbers = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
            middles = self._piece(mesh.points[edges].mean(axis=1))
            places.append((middles, numbers.reshape(len(corners), -1), dofs[:, dimension + 1 :]))
        for piece, nodes, own in places:
            at_nodes = np.full((len(piece.points), dofs.shape[2]), np.nan)
            at_nodes[nodes] = in_cells = values.ravel()[own]
            if not np.array_equal(at_nodes[nodes], in_cells, equal_nan=True):
                raise ValueError(f"the cells disagree on the values of {name!r} at a node")
            piece.point_fields[name] = at_nodes

    def _points(self, grid: Element) -> Array:
        geometry = self._part(grid, "Geometry")
        kind = _option(geometry, "GeometryType", "Type", default="XYZ").upper()
        if kind not in ("X", "XY", "XYZ", "X_Y", "X_Y_Z"):
            raise InputError(f"the geometry {kind} cannot be read. Save the grid as VTU.")
        items, dimension = self._children(geometry, "DataItem"), len(kind.replace("_", ""))
        columns = [self._array(item, per_node=1 if "_" in kind else dimension) for item in items]
        return np.column_stack([c.ravel() for c in columns]).reshape(-1, dimension).astype(float)

    def _cells(self, grid: Element) -> Cells:
        topology = self._part(grid, "Topology")
        kind, first = _option(topology, "TopologyType", "Type"), int(topology.get("BaseOffset", 0))
        items = self._children(topology, "DataItem")
        nodes = whole(self._array(items[0])) if items else np.empty(0, np.int64)
        if kind == "mixed":
            types, sizes, nodes = _mixed(nodes.ravel().tolist())
            return types, sizes, nodes - first
        cell_type, size = _cell(kind)
        stated = nodes.shape[1] if nodes.ndim == 2 else 1 + (cell_type == vtk.POLYLINE)
        rows = nodes.reshape(-1, size or int(topology.get("NodesPerElement", stated)))
        return cell_type, np.full(*rows.shape), rows.ravel() - first

    def _array(self, item: Element, per_node: int = 0) -> NDArray:
        """The item's numbers. With `per_node`, they are first held to the limit on nodes."""
        text, storage = (item.text or "").strip(), _option(item, "Format", default="xml")
        if len(item):
            raise InputError("a <DataItem> made of others cannot be read. Save the grid as VTU.")
        if storage == "hdf":
            name, _, dataset = text.rpartition(":")
            return _read_hdf5(self._file(item, name), dataset, per_node)
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        _check_size(math.prod(shape), per_node)
        number = _option(item, "NumberType", "DataType", default="float")
        precision = (
            1 if "char" in number else int(item.get("Precision", 2 if "short" in number else 4))
        )
        dtype = f"{'i' if number in ('char', 'short') else number[0]}{precision}"
        if storage == "xml":
            return parsed(text.encode(), dtype).reshape(shape)
        content = self._file(item, text).read_bytes()[int(item.get("Seek", 0)) :]
        scanner = Scanner(content, ">" if _option(item, "Endian") == "big" else "<")
        return scanner.numbers(math.prod(shape), dtype).reshape(shape)

    def _file(self, item: Element, name: str) -> Path:
        """Writers count an included file's paths from its own folder, or from the main file's."""
        beside = self.links.files[item].parent / name
        return existing_file(beside if beside.exists() else self.folder / name)


def _time(grid: Element, otherwise: float) -> float:
    time = grid.find("Time[@Value]")
    return otherwise if time is None else float(time.attrib["Value"])


def _check_size(entries: int, per_node: int) -> None:
    node_count(entries // per_node if per_node else 0)
    check_unpacked(8 * entries)


def _cell(key: str | int) -> tuple[int, int]:
    if key in CELLS:
        return CELLS[key]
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


def _read_hdf5(file: Path, name: str, per_node: int) -> NDArray:
    with optional("h5py", "XDMF with HDF5").File(file, "r") as store:
        dataset = store[name]
        check_sources(dataset)
        _check_size(dataset.size, per_node)
        return widened(dataset[()])
