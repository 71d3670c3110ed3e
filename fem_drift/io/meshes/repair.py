"""Turn the contents of a file into a conforming mesh of simplices, or say why there is none."""

import logging
from contextlib import suppress

import numpy as np
from skfem import Mesh

from ...fem.simplex import SIMPLICES, flat_cells
from ...model.checks import Array, place
from ...model.errors import InputError
from ...model.limits import MAX_UNKNOWNS
from . import nodes
from .contents import Indices, MeshContents, node_count
from .cutting import simplices
from .groups import with_groups
from .overlap import refuse_overlap

logger = logging.getLogger(__name__)


def triangulation(contents: MeshContents) -> Mesh:
    """The cells of the highest dimension as simplices on distinct nodes, with the groups."""
    cells = _by_corner_count(contents.cells[contents.dimension])
    if contents.dimension == 0:
        raise InputError(
            "there are no cells, only points. Mesh the region. Gmsh saves only its physical "
            "groups, so put the region in one too, such as a Physical Surface."
        )
    used = np.unique(np.concatenate([block.ravel() for block in cells]))
    node_count(len(used), MAX_UNKNOWNS)
    points = nodes.flattened(contents.points[used], contents.dimension)
    try:
        return _repaired(contents, cells, used, points, nodes.double_rounding(points))
    except InputError:
        # A cut that grazes nodes leaves specks of cells, which single precision flattens or folds.
        sides = np.concatenate([np.diff(contents.points[c[:, :2]], axis=1)[:, 0] for c in cells])
        most = nodes.LARGEST_MOVE * np.median(np.linalg.norm(sides, axis=1))
        single = nodes.SINGLE * (np.ptp(points, axis=0).max() + np.abs(points).max())
        for rounding in np.unique(np.minimum([single, 10 * single], most)):
            with suppress(InputError):
                return _repaired(contents, cells, used, points, rounding)
        raise


def _repaired(
    contents: MeshContents, cells: list[Indices], used: Indices, points: Array, rounding: float
) -> Mesh:
    """`points` are those of the nodes `used`. Nodes no farther apart than `rounding` are one."""
    dimension, blocks = contents.dimension, [used.searchsorted(block) for block in cells]
    shortest = nodes.shortest_edges(points, blocks, dimension, rounding)
    reach = np.maximum(nodes.LARGEST_MOVE * shortest, rounding)
    kept, merged = np.unique(nodes.first_coincident(points, reach), return_inverse=True)
    points = nodes.straightened(points[kept], reach[kept])

    cut = [simplices(points, _distinct(merged[block]), rounding) for block in blocks]
    corners = np.sort(_distinct(np.concatenate(cut)))
    remaining = np.unique(corners)  # a collapsed cell may have had a node of its own
    points, corners = points[remaining].T.copy(), remaining.searchsorted(corners).T.copy()
    _refuse_flat(points[:, corners])
    mesh = SIMPLICES[dimension].mesh(points, corners)
    refuse_overlap(mesh)
    if len(kept) < len(used):
        logger.info("Merged %d nodes into others at the same place.", len(used) - len(kept))

    number = np.full(len(contents.points), -1)
    number[used] = np.where(np.isin(merged, remaining), remaining.searchsorted(merged), -1)
    return with_groups(mesh, contents, number)


def _by_corner_count(blocks: list[Indices]) -> list[Indices]:
    counts = sorted({block.shape[1] for block in blocks if len(block)})
    return [np.concatenate([b for b in blocks if b.shape[1] == count]) for count in counts]


def _distinct(cells: Indices) -> Indices:
    rows = np.ascontiguousarray(np.sort(cells)).view(f"V{cells.itemsize * cells.shape[1]}")
    return cells[np.sort(np.unique(rows, return_index=True)[1])]


def _refuse_flat(corners: Array) -> None:
    simplex = SIMPLICES[len(corners)]
    if corners.size == 0:
        raise InputError(f"no cell has any {simplex.measure}. Make the mesh again.")
    if (flat := flat_cells(corners)).any():
        raise InputError(
            f"{flat.sum()} of the {simplex.cells} have no {simplex.measure}, the first near "
            f"{place(*corners[..., flat.argmax()].mean(axis=1))}. Make the mesh again, and save "
            "its coordinates in double precision."
        )
