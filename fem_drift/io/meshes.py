"""Mesh files: their triangles and groups, and the fields on their nodes."""

from os import PathLike

import numpy as np
from skfem import MeshTri

from ..model.checks import Array
from .files import existing_file

_FORMATS = {".msh": "gmsh", ".vtu": "vtu", ".vtk": "vtk", ".xdmf": "xdmf", ".mesh": "medit"}
MESH_SUFFIXES = tuple(_FORMATS)


def read_mesh(path: str | PathLike[str]) -> MeshTri:
    """The triangles of a mesh file, with its groups of lines as named boundaries."""
    mesh = MeshTri.load(existing_file(path))
    groups = {k: np.asarray(v) for k, v in (mesh.boundaries or {}).items() if "gmsh:" not in k}
    return MeshTri(mesh.p, mesh.t).with_boundaries(groups)


def read_point_fields(path: str | PathLike[str]) -> tuple[Array, Array, dict[str, Array]]:
    """x, y and each field at every node. Component i of a vector U is named "U:i"."""
    import meshio

    file = existing_file(path)
    mesh = meshio.read(file, _FORMATS[file.suffix.lower()])
    fields = {}
    for name, values in mesh.point_data.items():
        columns = np.asarray(values, float).reshape(len(mesh.points), -1).T
        for index, column in enumerate(columns):
            fields[name if len(columns) == 1 else f"{name}:{index}"] = column
    x, y = mesh.points.T[:2].astype(float)
    return x, y, fields
