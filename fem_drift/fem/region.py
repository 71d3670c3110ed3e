"""The mesh of a problem's region: the user's own, checked, or a box's."""

import math
from bisect import bisect
from collections.abc import Sequence
from numbers import Integral
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree
from skfem import Mesh, MeshLine, MeshTet, MeshTri

from ..model.checks import UNIT_SQUARE, Box, bounding_box, count, describe, place
from ..model.errors import InputError
from ..model.limits import MAX_UNKNOWNS, check_limit
from ..model.memory import address_space, available
from ..model.problem import Problem
from .simplex import SIMPLICES, flat_cells

MeshLike: TypeAlias = int | Mesh | None

# A mesh of a curved region falls short of the box around that region by up to this share.
BOX_SLACK = 1e-2
# Bytes: of the libraries, of all but the factors by dimension, and of an entry in the factors,
# with the room that SuperLU takes to grow. They have factor × unknowns ^ power entries.
BASE, BYTES_PER_UNKNOWN, BYTES_PER_ENTRY = 6e8, {1: 2500, 2: 3500, 3: 9000}, 14
FILL = {1: (6, 1.0), 2: (12, 1.15), 3: (20, 4 / 3)}
# In the plane SuperLU reserves so many more bytes for each unknown than it uses.
RESERVED = 6000


def mesh_box(problem: Problem, mesh: MeshLike) -> Box:
    """The box around the region."""
    if not isinstance(mesh, Mesh):
        return problem.domain or UNIT_SQUARE
    _check_kind(mesh, problem.domain)
    around = bounding_box(*mesh.p)
    slack = BOX_SLACK * np.ptp(around, axis=1, keepdims=True)
    if problem.domain and np.any(np.abs(np.subtract(around, problem.domain)) > slack):
        raise InputError(
            f"The mesh spans {describe(around)}, but the problem's domain is "
            f"{describe(problem.domain)}. Use the same units in both, or leave the domain out."
        )
    return around


def make_mesh(
    problem: Problem, mesh: MeshLike, degree: int, default: Sequence[int], factorisations: int = 1
) -> Mesh:
    """The mesh that `mesh` stands for. For None, `default` gives P2's cells along each axis.

    It is refused unless there is memory for so many `factorisations` on it at once.
    """
    if isinstance(degree, bool) or not isinstance(degree, Integral) or degree not in (1, 2):
        raise InputError(f"degree must be 1 or 2, not {degree!r}.")
    region = mesh_box(problem, mesh)
    if isinstance(mesh, Mesh):
        _check_memory(int(mesh.nvertices) * degree ** len(region), region, degree, factorisations)
    if mesh is not None and not isinstance(mesh, Integral):
        return checked_mesh(mesh, region, degree)
    cells = [2 // degree * n for n in default] if mesh is None else _cells(region, mesh)
    _check_memory(_unknowns(cells, degree), region, degree, factorisations)
    return box_mesh(region, cells, degree)


def checked_mesh(mesh: MeshLike, region: Box, degree: int) -> Mesh:
    """The user's own mesh, or the box's with so many cells along its longest side."""
    if isinstance(mesh, Integral):
        return box_mesh(region, _cells(region, mesh), degree)
    _check_kind(mesh, region)
    _check_cells(mesh, degree)
    return mesh


def box_mesh(region: Box, cells: Sequence[int], degree: int) -> Mesh:
    """So many `cells` along each axis, each cut into two triangles or six tetrahedra."""
    _check_size(_unknowns(cells, degree))
    lines = (np.linspace(*ends, n + 1) for ends, n in zip(region, cells, strict=True))
    return {1: MeshLine, 2: MeshTri.init_tensor, 3: MeshTet.init_tensor}[len(region)](*lines)


def refined(mesh: Mesh) -> Mesh:
    """Each edge halved. scikit-fem would drop the groups of a line or a solid."""
    finer = type(mesh)(mesh.p, mesh.t).refined()
    centres = KDTree(finer.p[:, finer.facets].mean(axis=1).T)

    def children(facets: np.ndarray) -> np.ndarray:
        corners = mesh.p[:, mesh.facets[:, facets]].T
        middle = corners.mean(axis=1, keepdims=True)
        places = [(corners + middle) / 2, *[middle] * (mesh.dim() == 3)]
        return np.unique(centres.query(np.hstack(places))[1])

    groups = {name: children(np.asarray(own)) for name, own in (mesh.boundaries or {}).items()}
    return finer.with_boundaries(groups)


def even_cells(region: Box, along_longest: int, at_least: int = 1) -> tuple[int, ...]:
    """The number of cells along each axis that makes their sides nearly equal."""
    sides = np.ptp(region, axis=1)
    return tuple(max(at_least, round(along_longest * side / sides.max())) for side in sides)


def _cells(region: Box, mesh: Integral) -> tuple[int, ...]:
    return even_cells(region, count(mesh, "mesh", MAX_UNKNOWNS))


def _unknowns(cells: Sequence[int], degree: int) -> int:
    return math.prod(degree * int(n) + 1 for n in cells)


def memory_for(unknowns: float, dimension: int, factorisations: int) -> float:
    """About the most bytes that a run takes."""
    factor, power = FILL[dimension]
    reserved = RESERVED * factorisations * (dimension == 2 and address_space() == available())
    own = (BYTES_PER_UNKNOWN[dimension] + reserved) * unknowns
    return BASE + own + factorisations * BYTES_PER_ENTRY * factor * unknowns**power


def _check_memory(unknowns: int, region: Box, degree: int, factorisations: int) -> None:
    _check_size(unknowns)
    there, too_much = available(), memory_for(unknowns, len(region), factorisations)
    if too_much <= there:
        return

    def size(cells: int) -> int:
        return _unknowns(even_cells(region, cells), degree)

    def memory(cells: int) -> float:
        return memory_for(size(cells), len(region), factorisations)

    cells = max(bisect(range(1, unknowns), there, key=memory), 1)
    raise InputError(
        f"This mesh gives {unknowns:,} unknowns, which need about {too_much / 1e9:.2g} GB, and "
        f"this process may use {there / 1e9:.2g}. Up to {size(cells):,} would fit: for a box, "
        f"that is mesh={cells} (--mesh {cells})."
    )


def _check_size(unknowns: int) -> None:
    check_limit(unknowns, MAX_UNKNOWNS, "This mesh gives {:,} unknowns", "Use a coarser mesh.")


def _check_kind(mesh: object, region: Box | None) -> None:
    simplex = SIMPLICES.get(len(mesh.p)) if isinstance(mesh, Mesh) else None
    if simplex is None or not isinstance(mesh, simplex.mesh):
        raise InputError(
            "mesh must be a whole number of cells, or a skfem.MeshLine, a plane skfem.MeshTri or "
            f"a skfem.MeshTet, not {mesh!r:.60}. read_mesh makes one from a file."
        )
    if region and simplex != (needed := SIMPLICES[len(region)]):
        raise InputError(
            f"The mesh is {simplex.region}, but the domain, {describe(region)}, is "
            f"{needed.region}. Give a mesh of {needed.cells}, or another domain."
        )


def _check_cells(mesh: Mesh, degree: int) -> None:
    _check_size(int(mesh.nvertices) * degree ** mesh.dim())
    simplex = SIMPLICES[mesh.dim()]
    if mesh.p.shape[1] != np.unique(mesh.t).size:
        raise InputError(
            f"The mesh has nodes that are no corner of any {simplex.cell}. Use straight "
            f"{simplex.cells}, and call mesh.remove_unused_nodes(); read_mesh does both for a file."
        )
    corners = mesh.p.take(mesh.t, axis=1)
    if (flat := flat_cells(corners)).any():
        raise InputError(
            f"The mesh's {simplex.cell} at {place(*corners[:, 0, flat.argmax()])} has no "
            f"{simplex.measure}. Mesh the region again."
        )
