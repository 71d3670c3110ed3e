"""Mesh files: their cells and groups, and the fields on them."""

import logging
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from skfem import Mesh

from ...model.errors import InputError
from ..files import PathLike, existing_file, first_bytes, naming
from .abaqus import read_abaqus
from .contents import MeshContents
from .dolfin import read_dolfin
from .freefem import read_freefem
from .gmsh import read_gmsh
from .medit import read_medit, read_medit_binary
from .netgen import read_netgen
from .repair import triangulation
from .values import MeshValues, values_of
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


def read_mesh(path: PathLike) -> Mesh:
    """The mesh in a file, as a linear `skfem.MeshLine`, `MeshTri` or `MeshTet`.

    Other cells are cut into those, coincident nodes are merged, and unused nodes, repeated cells
    and blanked cells are dropped.

    Args:
        path: A file of Gmsh, VTK, XDMF, Medit, FreeFem, Abaqus, DOLFIN or Netgen.

    Returns:
        A mesh whose `boundaries` hold the facets of each group, and whose `subdomains` hold the
        cells, under the group's name and under its number as a string.

    Raises:
        InputError: The file is damaged or too large, or holds no conforming mesh.
    """
    file = existing_file(path)
    with naming(file):
        with _reporting_damage(file):
            contents = _contents(file, values_only=False)
        return triangulation(contents)


def read_values(path: PathLike) -> list[MeshValues]:
    """The fields on a file's nodes, and then those at its cells' centres. One may be lacking."""
    file = existing_file(path)
    with naming(file), _reporting_damage(file):
        contents = _contents(file, values_only=True)
        found = values_of(contents)
    for reason in contents.unread_fields:
        logger.warning("%s: leaving out a field: %s.", file, reason)
    return found


def _contents(file: Path, values_only: bool) -> MeshContents:
    _, reader = _format(file)
    if reader in (read_vtk_xml, read_vtk_legacy):
        # A few bytes can declare a vast grid, so only what is needed of it is built.
        reader = partial(reader, values_only=values_only)
    contents = reader(file)
    contents.check()
    return contents


@contextmanager
def _reporting_damage(file: Path) -> Iterator[None]:
    name, _ = _format(file)
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"the file is damaged, cut short or not in the {name} format "
            f"({cause or 'it ends too early':.200}). Save it again."
        ) from None


def _format(file: Path) -> Format:
    suffix = next((suffix for suffix in FORMATS if file.name.lower().endswith(suffix)), None)
    if suffix is None:
        advice = (
            "Mesh it first, with gmsh -2 or -3." if file.suffix == ".geo" else "Save it as one."
        )
        raise InputError(f"this is not a mesh file ({' '.join(MESH_SUFFIXES)}). {advice}")
    if suffix == ".msh":  # three programs use it
        head = first_bytes(file, 4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
        if re.match(rb"\d+\s+\d+\s+\d+\s", head):
            return "FreeFem", read_freefem
        if head.startswith(b"("):
            raise InputError("ANSYS Fluent meshes cannot be read. Export it as Abaqus or VTU.")
    return FORMATS[suffix]
