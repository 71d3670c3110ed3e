"""Cut cells into triangles or tetrahedra, so that neighbours agree on what they share."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...model.checks import Array, place
from ...model.errors import InputError
from .contents import FACES, Indices
from .slivers import without_slivers

# A height this far below the size of its cell is rounding.
NEGLIGIBLE = 1e-12
# A direction to which no edge of a regular mesh is perpendicular.
UP = np.sqrt([2, 3, 5])


def simplices(points: Array, cells: Indices, rounding: float) -> Indices:
    """A block of cells as simplices. Those that have a node twice are dropped."""
    dimension = points.shape[1]
    if cells.shape[1] > dimension + 1:
        cells = _triangles(points, cells) if dimension == 2 else _tetrahedra(points, cells)
        return cells[~_collapsed(cells)]
    cells = cells[~_collapsed(cells)]
    return without_slivers(points, cells, rounding) if dimension == 2 else cells


def _tetrahedra(points: Array, cells: Indices) -> Indices:
    """Each face is cut from its lowest node, and its halves are joined to the cell's lowest.

    By height, rather than by number, the two warped faces of a thin cell are cut alike.
    """
    rising = np.argsort(points @ UP)
    cells = rising.argsort()[cells]
    faces = cells[:, FACES[cells.shape[1]]]
    faces = np.take_along_axis(faces, (faces.argmin(axis=2)[..., None] + np.arange(4)) % 4, axis=2)
    halves = faces[..., [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    return rising[np.column_stack([cells.min(axis=1).repeat(2 * faces.shape[1]), halves])]


def _triangles(points: Array, cells: Indices) -> Indices:
    """Each cell as a fan from a corner that sees all the others."""
    corners = cells.shape[1]
    best, chosen = np.zeros(len(cells)), np.empty((len(cells), corners - 2, 3), np.int64)
    for fans in _fans(cells):
        u, v = (points[fans[..., i]] - points[fans[..., 0]] for i in (1, 2))
        areas = u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]
        areas[areas.sum(axis=1) < 0] *= -1
        areas[areas <= NEGLIGIBLE * (u**2 + v**2).sum(axis=2)] = 0
        smallest = np.where(_collapsed(fans), np.inf, areas).min(axis=1)
        better = smallest > 2 * best  # by a margin, so that rounding does not pick the diagonals
        best[better], chosen[better] = smallest[better], fans[better]
    if (bad := best == 0).any():
        raise InputError(
            f"{bad.sum()} of the cells have no area or cannot be cut into triangles, the first "
            f"near {place(*points[cells[bad][0]].mean(axis=0))}. Make the mesh again, with "
            "triangles, and save its coordinates in double precision."
        )
    return chosen.reshape(-1, 3)


def _fans(cells: Indices) -> Iterator[Indices]:
    """The ways to cut each cell into triangles that share one corner."""
    corners = cells.shape[1]
    fan = np.array([(0, i, i + 1) for i in range(1, corners - 1)])
    for apex in range(corners if corners > 4 else corners - 2):
        yield cells[:, (fan + apex) % corners]


def _collapsed(cells: Indices) -> NDArray[np.bool_]:
    return (np.diff(np.sort(cells)) == 0).any(axis=-1)
