"""The mesh of a problem's region: the user's own, checked, or a rectangle's."""

from numbers import Integral
from typing import TypeAlias

import numpy as np
from skfem import MeshTri

from ..model.checks import UNIT_SQUARE, Box, bounding_box, count, describe, place
from ..model.errors import InputError
from ..model.limits import MAX_UNKNOWNS, check_limit
from ..model.problem import Problem

MeshLike: TypeAlias = int | MeshTri | None

# A mesh of a curved region falls short of the box around that region by up to this share.
BOX_SLACK = 1e-2


def mesh_box(problem: Problem, mesh: MeshLike) -> Box:
    """The box around the region."""
    if not isinstance(mesh, MeshTri):
        return problem.domain or UNIT_SQUARE
    around = bounding_box(*mesh.p)
    slack = BOX_SLACK * np.ptp(around, axis=1, keepdims=True)
    if problem.domain and np.any(np.abs(np.subtract(around, problem.domain)) > slack):
        raise InputError(
            f"The mesh spans {describe(around)}, but the problem's domain is "
            f"{describe(problem.domain)}. Use the same units in both, or leave the domain out."
        )
    return around


def make_mesh(problem: Problem, mesh: MeshLike, degree: int, default: tuple[int, int]) -> MeshTri:
    """The mesh that `mesh` stands for. For None, `default` gives P2's cells along x and y."""
    if isinstance(degree, bool) or not isinstance(degree, Integral) or degree not in (1, 2):
        raise InputError(f"degree must be 1 or 2, not {degree!r}.")
    region = mesh_box(problem, mesh)
    if mesh is None:
        columns, rows = (2 // degree * n for n in default)
        return rectangle(region, (columns, rows), degree)
    return checked_mesh(mesh, region, degree)


def checked_mesh(mesh: MeshLike, region: Box, degree: int) -> MeshTri:
    """The user's own mesh, or the rectangle's with so many cells along its longer side."""
    if isinstance(mesh, MeshTri):
        _check_size(mesh.nvertices * degree**2)
        _check_triangles(mesh)
        return mesh
    if not isinstance(mesh, Integral):
        raise InputError(
            f"mesh must be a whole number of cells or a skfem.MeshTri, not {mesh!r:.60}. "
            "read_mesh makes one from a file."
        )
    return rectangle(region, square_cells(region, count(mesh, "mesh", MAX_UNKNOWNS)), degree)


def rectangle(region: Box, cells: tuple[int, int], degree: int) -> MeshTri:
    _check_size((degree * cells[0] + 1) * (degree * cells[1] + 1))
    lines = (np.linspace(*ends, n + 1) for ends, n in zip(region, cells, strict=True))
    return _with_edges(MeshTri.init_tensor(*lines))


def _with_edges(mesh: MeshTri) -> MeshTri:
    """The mesh, with the edges that scikit-fem would take five times as long to number."""
    ends = np.hstack([mesh.t[pair] for pair in mesh.refdom.facets])  # the corners are sorted
    keys = ends[0].astype(np.int64) * mesh.nvertices + ends[1]
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    mesh._facets, mesh._t2f = ends.take(first, axis=1), numbers.reshape(mesh.t.shape)
    cells, last = np.tile(np.arange(mesh.nelements, dtype=np.int32), 3), first.copy()
    np.maximum.at(last, numbers, np.arange(numbers.size))
    mesh._f2t = np.array([cells[first], np.where(last == first, -1, cells[last])])
    return mesh


def square_cells(region: Box, along_longer: int, at_least: int = 1) -> tuple[int, int]:
    """The numbers of nearly square cells along x and y."""
    sides = np.ptp(region, axis=1)
    columns, rows = (max(at_least, round(along_longer * side / sides.max())) for side in sides)
    return columns, rows


def _check_size(unknowns: int) -> None:
    check_limit(unknowns, MAX_UNKNOWNS, "This mesh gives {:,} unknowns", "Use a coarser mesh.")


def _check_triangles(mesh: MeshTri) -> None:
    if mesh.p.shape[1] != np.unique(mesh.t).size:
        raise InputError(
            "The mesh has nodes that are no corner of any triangle. Use straight triangles, "
            "and call mesh.remove_unused_nodes(); read_mesh does both for a file."
        )
    a, b, c = (mesh.p[:, corner] for corner in mesh.t)
    (ux, uy), (vx, vy) = b - a, c - a
    flat = ~(np.abs(ux * vy - uy * vx) > 1e-12 * np.hypot(ux, uy) * np.hypot(vx, vy))
    if flat.any():
        raise InputError(
            f"The mesh has a triangle with no area at {place(*a[:, flat.argmax()])}. "
            "Mesh the region again."
        )
