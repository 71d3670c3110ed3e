"""VTK's formats, for ParaView. meshio's writers do not escape names, so they are not used."""

import base64
from collections.abc import Iterable, Mapping
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from numpy.typing import NDArray
from skfem import Basis

from ..fem.field import Field
from ..model.checks import Array

# By the number of nodes: VTK_TRIANGLE and VTK_QUADRATIC_TRIANGLE.
CELL_TYPES = {3: 5, 6: 22}
# Both libraries list the corners 0, 1, 2 and then the middles of 01, 12, 20. This swaps 1 and 2.
MIRRORED = [0, 2, 1, 5, 4, 3]

XML_TYPES = {"<f8": "Float64", "<i4": "Int32", "|u1": "UInt8"}


def encode_vtu(fields: Mapping[str, Field]) -> bytes:
    """An XML unstructured grid, with `fields` as point data."""
    points, cells = _geometry(next(iter(fields.values())).basis)
    count, nodes = cells.shape
    root = _root("UnstructuredGrid", header_type="UInt64")
    piece = SubElement(root[0], "Piece", NumberOfPoints=str(len(points)), NumberOfCells=str(count))
    _add_array(SubElement(piece, "Points"), "Points", points, "<f8", NumberOfComponents="3")
    topology = SubElement(piece, "Cells")
    _add_array(topology, "connectivity", cells, "<i4")
    _add_array(topology, "offsets", nodes * np.arange(1, count + 1), "<i4")
    _add_array(topology, "types", np.full(count, CELL_TYPES[nodes]), "|u1")
    point_data = SubElement(piece, "PointData", Scalars=next(iter(fields)))
    for name, field in fields.items():
        _add_array(point_data, name, field.coefficients, "<f8")
    return _document(root)


def encode_pvd(files: Iterable[str]) -> bytes:
    """A series of files, whose time is their number."""
    root = _root("Collection")
    for number, file in enumerate(files):
        SubElement(root[0], "DataSet", timestep=str(number), part="0", file=file)
    return _document(root)


def encode_legacy(fields: Mapping[str, Field]) -> bytes:
    """A binary .vtk file, with `fields` as point data."""
    points, cells = _geometry(next(iter(fields.values())).basis)
    count, nodes = cells.shape
    sections: list[tuple[str, NDArray, str]] = [
        (f"POINTS {len(points)} double", points, ">f8"),
        (f"CELLS {count} {count * (nodes + 1)}", np.insert(cells, 0, nodes, axis=1), ">i4"),
        (f"CELL_TYPES {count}", np.full(count, CELL_TYPES[nodes]), ">i4"),
    ]
    heading = f"POINT_DATA {len(points)}\nFIELD fields {len(fields)}\n"
    for name, field in fields.items():
        sections.append(
            (f"{heading}{quote(name)} 1 {len(points)} double", field.coefficients, ">f8")
        )
        heading = ""
    return b"# vtk DataFile Version 4.2\nfem-drift\nBINARY\nDATASET UNSTRUCTURED_GRID\n" + b"".join(
        b"%b\n%b\n" % (title.encode(), values.astype(dtype).tobytes())
        for title, values, dtype in sections
    )


def _geometry(basis: Basis) -> tuple[Array, NDArray[np.int32]]:
    """The nodes in space, and a row of nodes for each cell, counter-clockwise."""
    cells = basis.element_dofs
    a, b, c = (basis.doflocs[:, corner] for corner in cells[:3])
    (ux, uy), (vx, vy) = b - a, c - a
    cells = np.where(ux * vy < uy * vx, cells[MIRRORED[: len(cells)]], cells)
    return np.c_[basis.doflocs.T, np.zeros(basis.N)], cells.T


def _root(kind: str, **attributes: str) -> Element:
    root = Element("VTKFile", attributes, type=kind, version="1.0", byte_order="LittleEndian")
    SubElement(root, kind)
    return root


def _add_array(parent: Element, name: str, values: NDArray, dtype: str, **attributes: str) -> None:
    content = values.astype(dtype).tobytes()
    array = SubElement(
        parent, "DataArray", attributes, type=XML_TYPES[dtype], Name=name, format="binary"
    )
    array.text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()


def _document(root: Element) -> bytes:
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True)
