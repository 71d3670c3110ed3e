"""Mesh files: their triangles and groups, and the fields on their nodes."""

import logging
import lzma
import re
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from skfem import MeshTri

from ...model.checks import Array
from ...model.errors import InputError
from ..files import PathLike, existing_file, first_bytes, naming
from .abaqus import read_abaqus
from .contents import MeshContents
from .dolfin import read_dolfin
from .freefem import read_freefem
from .gmsh import read_gmsh
from .medit import read_medit, read_medit_binary
from .netgen import read_netgen
from .repair import flattened, triangulation
from .vtk_legacy import read_vtk_legacy
from .vtk_xml import read_vtk_xml
from .xdmf import read_xdmf

logger = logging.getLogger(__name__)

Format = tuple[str, Callable[..., MeshContents]]

FORMATS: dict[str, Format] = {
    **dict.fromkeys((".msh", ".msh2", ".msh4"), ("Gmsh", read_gmsh)),
    **dict.fromkeys((".vtu", ".vtp", ".vti", ".vtr", ".vts"), ("VTK XML", read_vtk_xml)),
    **dict.fromkeys((".pvtu", ".pvtp", ".pvti", ".pvtr", ".pvts"), ("parallel VTK", read_vtk_xml)),
    ".vtk": ("legacy VTK", read_vtk_legacy),
    **dict.fromkeys((".xdmf", ".xmf"), ("XDMF", read_xdmf)),
    ".mesh": ("Medit", read_medit),
    ".meshb": ("binary Medit", read_medit_binary),
    ".inp": ("Abaqus", read_abaqus),
    **dict.fromkeys((".xml", ".xml.gz"), ("DOLFIN XML", read_dolfin)),
    **dict.fromkeys((".vol", ".vol.gz"), ("Netgen", read_netgen)),
}
MESH_SUFFIXES = tuple(FORMATS)

# What the readers raise where a file is not what its name or its own counts promise.
DAMAGE = (
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, StopIteration),
    *(OSError, EOFError, MemoryError, RecursionError, SyntaxError, zlib.error, lzma.LZMAError),
)


def read_mesh(path: PathLike) -> MeshTri:
    """The mesh in a file, as linear triangles.

    Quadrilaterals are split, coincident nodes are merged, and unused nodes, repeated cells and
    blanked cells are dropped.

    Args:
        path: A file of Gmsh, VTK, XDMF, Medit, FreeFem, Abaqus, DOLFIN or Netgen.

    Returns:
        A mesh whose `boundaries` hold the facets of each group of lines, under its name and under
        its number as a string.

    Raises:
        InputError: The file is damaged or too large, or holds no conforming plane mesh.
    """
    file = existing_file(path)
    with naming(file):
        return triangulation(_contents(file, values_only=False))


def read_point_fields(path: PathLike) -> tuple[Array, Array, dict[str, Array]]:
    """x, y and each field at every node of a file. Component i of a vector U is named "U:i"."""
    file = existing_file(path)
    with naming(file):
        contents = _contents(file, values_only=True)
        x, y = flattened(contents.points).T
        if not contents.point_fields:
            contents.refuse_as_data()
    for reason in contents.unread_fields:
        logger.warning("%s: leaving out a field: %s.", file, reason)
    fields = {}
    for name, values in contents.point_fields.items():
        columns = values.reshape(len(x), -1).T.astype(float)
        for index, column in enumerate(columns):
            fields[name if len(columns) == 1 else f"{name}:{index}"] = column
    if contents.pieces == 1:
        return x, y, fields
    # Pieces repeat the nodes where they meet. Compared as bytes, NaN equals NaN.
    rows = np.ascontiguousarray(np.column_stack([x, y, *fields.values()]))
    once = np.sort(np.unique(rows.view(f"V{rows[0].nbytes}"), return_index=True)[1])
    return x[once], y[once], {name: column[once] for name, column in fields.items()}


def _contents(file: Path, values_only: bool) -> MeshContents:
    name, reader = _format(file)
    if reader in (read_vtk_xml, read_vtk_legacy):
        # A few bytes can declare a vast grid, so only what is needed of it is built.
        reader = partial(reader, values_only=values_only)
    try:
        with np.errstate(all="ignore"):
            contents = reader(file)
        contents.check()
    except InputError:
        raise
    except DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"the file is damaged, cut short or not in the {name} format "
            f"({cause or 'it ends too early':.200}). Save it again."
        ) from None
    return contents


def _format(file: Path) -> Format:
    suffix = next((suffix for suffix in FORMATS if file.name.lower().endswith(suffix)), None)
    if suffix is None:
        advice = "Mesh it first, with gmsh -2." if file.suffix == ".geo" else "Save it as one."
        raise InputError(f"this is not a mesh file ({' '.join(MESH_SUFFIXES)}). {advice}")
    if suffix == ".msh":  # three programs use it
        head = first_bytes(file, 4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
        if re.match(rb"\d+\s+\d+\s+\d+\s", head):
            return "FreeFem", read_freefem
        if head.startswith(b"("):
            raise InputError("ANSYS Fluent meshes cannot be read. Export it as Abaqus or VTU.")
    return FORMATS[suffix]
