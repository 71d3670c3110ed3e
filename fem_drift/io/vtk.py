"""VTK's formats, for ParaView. meshio writes them, but leaves the escaping of names to us."""

import re
from collections.abc import Iterable, Mapping
from html import escape
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ..fem.field import Field
from ..fem.vector import VectorField
from ..model.checks import Array
from ..model.errors import InputError

Fields = Mapping[str, Field | VectorField]

# By dimension: meshio's name for a cell, and the order of its nodes that turns it inside out.
# scikit-fem and VTK both list the corners, and then the middles of 01, 12, 20, 03, 13 and 23.
CELLS = {
    1: ("line", [1, 0, 2]),
    2: ("triangle", [0, 2, 1, 5, 4, 3]),
    3: ("tetra", [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]),
}
# VTK reads no more bytes of a word in a legacy file.
LONGEST_WORD = 255


def encode_vtu(fields: Fields) -> bytes:
    """An XML unstructured grid. ParaView starts with its first scalar and its first vector."""
    names = [escape(name).encode("ascii", "xmlcharrefreplace").decode() for name in fields]
    escaped = dict(zip(names, fields.values(), strict=True))
    first = {isinstance(field, Field): name for name, field in reversed(escaped.items())}
    active = "".join(f' {"Scalars" if scalar else "Vectors"}="{first[scalar]}"' for scalar in first)
    content = _through_meshio(escaped, "vtu", compression=None, header_type="UInt64")
    return content.replace(b"<PointData>", f"<PointData{active}>".encode(), 1)


def encode_legacy(fields: Fields) -> bytes:
    """A binary .vtk file, in the version that every ParaView reads."""
    return _through_meshio({_word(name): field for name, field in fields.items()}, "vtk42")


def _word(name: str) -> str:
    """The name in UTF-8, with escapes only where VTK needs them, since each takes three bytes."""
    word = re.sub(r'[\s%"]', lambda sign: quote(sign[0]), name)
    if re.match(r"(?i)#|METADATA|NULL_ARRAY", word):  # or a reader takes it for no array
        word = f"%{ord(word[0]):02X}{word[1:]}"
    if len(word.encode()) > LONGEST_WORD:
        raise InputError(f"The name {name!r:.40}… is too long for .vtk. Shorten it, or write .vtu.")
    return word


def encode_pvd(files: Iterable[str], times: Iterable[float] | None = None) -> bytes:
    """A series of files. Without `times`, the time of each is its number."""
    root = Element("VTKFile", type="Collection", version="1.0")
    series = SubElement(root, "Collection")
    for file, time in zip(files, count() if times is None else times, strict=times is not None):
        SubElement(series, "DataSet", timestep=str(time), part="0", file=file)
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True)


def _through_meshio(fields: Fields, file_format: str, **options: Any) -> bytes:
    """The fields as point data on cells of positive volume."""
    import meshio

    basis = next(iter(fields.values())).basis
    cells, (kind, mirrored) = basis.element_dofs, CELLS[basis.mesh.dim()]
    cells = np.where(basis.mapping.detA < 0, cells[mirrored[: len(cells)]], cells)
    values = {
        name: f.coefficients if isinstance(f, Field) else _in_space([c.coefficients for c in f])
        for name, f in fields.items()
    }
    kind += str(len(cells)) if basis.elem.maxdeg == 2 else ""
    mesh = meshio.Mesh(_in_space(basis.doflocs), {kind: cells.T}, values)
    with TemporaryDirectory() as folder:  # meshio writes only to a named file
        mesh.write(path := Path(folder, "fields"), file_format, **options)
        return path.read_bytes()


def _in_space(components: Array | list[Array]) -> Array:
    """Rows of x, y and z, with zeros for the axes that are lacking."""
    return np.pad(np.transpose(components), ((0, 0), (0, 3 - len(components))))
