"""Turn the contents of a file into a conforming mesh of triangles, or say why there is none."""

import logging
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from skfem import MeshTri

from ...model.checks import Array, place
from ...model.errors import InputError
from ...model.limits import MAX_UNKNOWNS
from .contents import Indices, MeshContents, node_count
from .overlap import refuse_overlap
from .slivers import without_slivers

logger = logging.getLogger(__name__)

# No repair moves a node by more than this part of its shortest edge, or than rounding.
LARGEST_MOVE = 1e-3
# The relative error of coordinates that went through single precision, with a few operations.
SINGLE = 4 * float(np.finfo(np.float32).eps)
# The error of coordinates from a CAD kernel or a cutter in double precision, relative to the mesh.
DOUBLE = 1e-10
# A height this far below the size of its cell is rounding.
NEGLIGIBLE = 1e-12


def flattened(points: Array) -> Array:
    """The two coordinates that vary, in their order: (x, z) for points in an x–z plane."""
    if points.shape[1] == 2:
        return points.astype(float)
    extents = np.ptp(points, axis=0)
    normal = 2 - int(extents[::-1].argmin())  # z, if there is a tie
    thickness, width, length = np.sort(extents)
    rounding = SINGLE * (10 * length + np.abs(points[:, normal]).max())
    if thickness > min(rounding, LARGEST_MOVE * width):
        raise InputError(
            "the nodes do not lie in a plane of constant x, y or z: they span {:.3g} by {:.3g} by "
            "{:.3g}. A solid or a curved surface cannot be used. Save a plane slice, turned "
            "into the x–y plane.".format(*extents)
        )
    if normal != 2:
        logger.info("Taking the file's %s and %s as x and y.", *"xyz".replace("xyz"[normal], ""))
    return np.delete(points, normal, axis=1).astype(float)


def triangulation(contents: MeshContents) -> MeshTri:
    """The cells as triangles on distinct nodes, with the groups as arrays of facets."""
    cells = _by_corner_count(contents.cells)
    if not cells:
        raise InputError(
            "there are no triangles or quadrilaterals, only lines or points. Mesh the surface "
            "(gmsh -2). Gmsh saves only its physical groups, so put the surface in a "
            "Physical Surface too."
        )
    used = np.unique(np.concatenate([block.ravel() for block in cells]))
    node_count(len(used), MAX_UNKNOWNS)
    points = flattened(contents.points[used])
    size, farthest = np.ptp(points, axis=0).max(), np.abs(points).max()
    try:
        return _repaired(contents, cells, used, points, DOUBLE * size + 8 * np.spacing(farthest))
    except InputError:
        # A cut that grazes nodes leaves specks of cells, which single precision flattens or folds.
        sides = np.concatenate([np.diff(contents.points[c[:, :2]], axis=1)[:, 0] for c in cells])
        most = LARGEST_MOVE * np.median(np.linalg.norm(sides, axis=1))
        for rounding in np.unique(np.minimum(SINGLE * (size + farthest) * np.array([1, 10]), most)):
            with suppress(InputError):
                return _repaired(contents, cells, used, points, rounding)
        raise


def _repaired(
    contents: MeshContents, cells: list[Indices], used: Indices, points: Array, rounding: float
) -> MeshTri:
    """`points` are those of the nodes `used`. Nodes no farther apart than `rounding` are one."""
    shortest = _shortest_edges(points, [used.searchsorted(block) for block in cells], rounding)
    reach = np.maximum(LARGEST_MOVE * shortest, rounding)
    kept, merged = np.unique(_first_coincident(points, reach), return_inverse=True)
    points = _straightened(points[kept], reach[kept])
    number = np.full(len(contents.points), -1)
    number[used] = merged

    blocks = [_distinct(number[block]) for block in cells]
    blocks = [
        without_slivers(points, block[~_collapsed(block)], rounding)
        if block.shape[1] == 3
        else block
        for block in blocks
    ]
    triangles = _distinct(np.concatenate([_split(points, block) for block in blocks]))
    if len(triangles) == 0:
        raise InputError("no cell has an area. Make the mesh again.")
    refuse_overlap(points, triangles)
    if len(kept) < len(used):
        logger.info("Merged %d nodes into others at the same place.", len(used) - len(kept))
    remaining = np.unique(triangles)  # a collapsed cell may have had a node of its own
    number = np.where(np.isin(number, remaining), remaining.searchsorted(number), -1)
    mesh = MeshTri(points[remaining].T.copy(), remaining.searchsorted(triangles).T.copy())
    return mesh.with_boundaries(_groups(mesh, contents, number))


def _by_corner_count(blocks: list[Indices]) -> list[Indices]:
    counts = sorted({block.shape[1] for block in blocks if len(block)})
    return [np.concatenate([b for b in blocks if b.shape[1] == count]) for count in counts]


def _distinct(cells: Indices) -> Indices:
    return cells[np.sort(np.unique(np.sort(cells), axis=0, return_index=True)[1])]


def _shortest_edges(points: Array, cells: list[Indices], rounding: float) -> Array:
    """For each node, the shortest of its edges that are longer than `rounding`; 0 if none is."""
    shortest = np.full(len(points), np.inf)
    for starts in cells:
        ends = np.roll(starts, 1, axis=1)
        lengths = np.linalg.norm(points[ends] - points[starts], axis=2)
        lengths[lengths <= rounding] = np.inf
        np.minimum.at(shortest, starts, lengths)
        np.minimum.at(shortest, ends, lengths)
    return np.nan_to_num(shortest, posinf=0)


def _first_coincident(points: Array, reach: Array) -> Indices:
    """For each node, the first at the same place. Two nodes are so if each reaches the other."""
    _, first, site = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    sites, reach = points[first], reach[first]
    tree = KDTree(sites)
    crowded = np.flatnonzero(tree.query(sites, k=[2])[0][:, 0] <= reach)
    if len(crowded):
        near = tree.query_ball_point(sites[crowded], reach[crowded])
        pairs = crowded.repeat([len(found) for found in near]), np.concatenate(near)
        reaches = coo_array((np.ones(len(pairs[0])), pairs), shape=(len(sites),) * 2).tocsr()
        site = connected_components(reaches.multiply(reaches.T), directed=False)[1][site]
    _, first, cluster = np.unique(site, return_index=True, return_inverse=True)
    return first[cluster]


def _straightened(points: Array, reach: Array) -> Array:
    """Nodes that miss a side of the bounding box by single-precision rounding are put on it."""
    points = points.copy()
    for values in points.T:
        for end in (values.min(), values.max()):
            rounding = SINGLE * (np.ptp(values) + abs(end))
            on_side = np.abs(values - end) <= np.minimum(rounding, reach)
            values[on_side] = np.median(values[on_side])
    return points


def _split(points: Array, cells: Indices) -> Indices:
    """The cells as anticlockwise triangles: each a fan from a corner that sees all the others."""
    corners = cells.shape[1]
    best, chosen = np.zeros(len(cells)), np.empty((len(cells), corners - 2, 3), np.int64)
    for fans in _fans(cells):
        u, v = (points[fans[..., i]] - points[fans[..., 0]] for i in (1, 2))
        areas = u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]
        clockwise = areas.sum(axis=1) < 0
        areas[clockwise], fans[clockwise] = -areas[clockwise], fans[clockwise, :, ::-1]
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
    return chosen[~_collapsed(chosen)]


def _fans(cells: Indices) -> Iterator[Indices]:
    """The ways to cut each cell into triangles that share one corner."""
    corners = cells.shape[1]
    fan = np.array([(0, i, i + 1) for i in range(1, corners - 1)])
    for apex in range(corners if corners > 4 else corners - 2):
        yield cells[:, (fan + apex) % corners]


def _collapsed(triangles: Indices) -> NDArray[np.bool_]:
    return (triangles == np.roll(triangles, 1, axis=-1)).any(axis=-1)


def _groups(mesh: MeshTri, contents: MeshContents, number: Indices) -> dict[str, Indices]:
    """The facets of each group. `number` gives the mesh's node for each of the file's, or -1."""
    if not (contents.lines or contents.names or contents.node_sets):
        return {}
    weights = np.array([mesh.p.shape[1], 1])
    codes = weights @ np.sort(mesh.facets, axis=0)
    order = codes.argsort()
    groups = {}
    for key, blocks in contents.lines.items():
        lines = np.sort(number[np.concatenate(blocks)]) @ weights
        facets = order.take(codes.searchsorted(lines, sorter=order), mode="clip")
        found = codes[facets] == lines
        groups[key] = np.unique(facets[found])
        if not found.all():
            logger.warning(
                "Leaving out %d lines of the group %r that are not edges of any cell.",
                *((~found).sum(), contents.names.get(key, key)),
            )
    for key, nodes in contents.node_sets.items():
        if key in groups:  # lines say more than their nodes do
            continue
        facets = np.flatnonzero(np.isin(mesh.facets, number[nodes]).all(axis=0))
        outer = facets[mesh.f2t[1, facets] == -1]
        groups[key] = outer if len(outer) else facets
    named: dict[str, Indices] = {}
    for key, name in contents.names.items():
        if key in groups:
            named[name] = np.union1d(groups[key], named.get(name, groups[key]))
        else:
            logger.warning("The group %r has no lines. (MSH 2 loses them with SaveAll.)", name)
    return {key: facets for key, facets in (groups | named).items() if len(facets)}
