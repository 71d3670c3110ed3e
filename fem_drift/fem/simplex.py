"""What differs between meshes of lines, of triangles and of tetrahedra."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from skfem import Mesh, MeshLine1, MeshTet, MeshTri

from ..model.checks import Array


class Simplex(NamedTuple):
    """scikit-fem's class of mesh, and the words for its parts."""

    mesh: type[Mesh]
    region: str
    cell: str
    cells: str
    facet: str
    measure: str


SIMPLICES = {
    1: Simplex(MeshLine1, "a line", "interval", "intervals", "end", "length"),
    2: Simplex(MeshTri, "a plane region", "triangle", "triangles", "edge", "area"),
    3: Simplex(MeshTet, "a solid", "tetrahedron", "tetrahedra", "face", "volume"),
}


def diameters(corners: Array) -> Array:
    """The longest edge of each simplex, from the coordinates by axis, corner and simplex."""
    longest = np.zeros(corners.shape[2])
    for a, b in combinations(range(corners.shape[1]), 2):
        longest = np.maximum(longest, np.linalg.norm(corners[:, a] - corners[:, b], axis=0))
    return longest


def flat_cells(corners: Array) -> Array:
    """Which cells have no length, area or volume, but for rounding."""
    edges = corners[:, 1:] - corners[:, :1]
    return ~(np.abs(np.linalg.det(edges.T)) > 1e-12 * np.linalg.norm(edges, axis=0).prod(axis=0))
