"""Where the nodes of a file lie, but for rounding: in a plane, on a side, or on each other."""

import logging
from itertools import combinations, pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...model.checks import AXES, Array
from ...model.errors import InputError
from .contents import Indices

logger = logging.getLogger(__name__)

# No repair moves a node by more than this part of its shortest edge, or than rounding.
LARGEST_MOVE = 1e-3
# The relative error of coordinates that went through single precision, with a few operations.
SINGLE = 4 * float(np.finfo(np.float32).eps)
# The error of coordinates from a CAD kernel or a cutter in double precision, relative to the mesh.
DOUBLE = 1e-10
NOT_FLAT = {
    1: "the nodes do not lie on a line along x, y or z: they span {}. If the lines bound a region, "
    "mesh it (gmsh -2). Gmsh saves only its physical groups, so add a Physical Surface too.",
    2: "the nodes do not lie in a plane of constant x, y or z: they span {}. A curved surface "
    "cannot be used. Turn a plane into the x–y plane. If the surface bounds a solid, mesh that "
    "(gmsh -3), and put it in a Physical Volume.",
}


def double_rounding(points: Array) -> float:
    return float(DOUBLE * np.ptp(points, axis=0).max() + 8 * np.spacing(np.abs(points).max()))


def flattened(points: Array, dimension: int) -> Array:
    """So many columns, in their order, if the others are constant: (x, z) for an x–z plane."""
    if points.shape[1] <= dimension:
        return points.astype(float)
    extents = np.ptp(points, axis=0)
    kept, dropped = np.split(np.argsort(-extents, kind="stable"), [dimension])
    rounding = SINGLE * (10 * extents.max() + np.abs(points[:, dropped]).max())
    if extents[dropped].max() > min(rounding, LARGEST_MOVE * extents[kept].min()):
        raise InputError(NOT_FLAT[dimension].format(" by ".join(f"{e:.3g}" for e in extents)))
    if kept.max() >= dimension:
        old, new = (
            " and ".join(AXES[i] for i in axes) for axes in (sorted(kept), range(dimension))
        )
        logger.info("Taking the file's %s as %s.", old, new)
    return points[:, np.sort(kept)].astype(float)


def shortest_edges(points: Array, cells: list[Indices], dimension: int, rounding: float) -> Array:
    """For each node, the shortest of its edges that are longer than `rounding`; 0 if none is."""
    shortest = np.full(len(points), np.inf)
    for block in cells:
        for a, b in (
            combinations(block.T, 2) if dimension == 3 else pairwise([*block.T, block[:, 0]])
        ):
            lengths = np.linalg.norm(points[a] - points[b], axis=1)
            lengths[lengths <= rounding] = np.inf
            np.minimum.at(shortest, a, lengths)
            np.minimum.at(shortest, b, lengths)
    return np.nan_to_num(shortest, posinf=0)


def first_coincident(points: Array, reach: Array) -> Indices:
    """For each node, the first at the same place. Two nodes are so if each reaches the other."""
    rows = np.ascontiguousarray(points + 0.0).view(f"V{points[0].nbytes}").ravel()  # −0 becomes 0
    _, first, site = np.unique(rows, return_index=True, return_inverse=True)
    if not reach.any():
        return first[site]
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


def straightened(points: Array, reach: Array) -> Array:
    """Nodes that miss a side of the bounding box by single-precision rounding are put on it."""
    points = points.copy()
    for values in points.T:
        for end in (values.min(), values.max()):
            rounding = SINGLE * (np.ptp(values) + abs(end))
            on_side = np.abs(values - end) <= np.minimum(rounding, reach)
            values[on_side] = np.median(values[on_side])
    return points
