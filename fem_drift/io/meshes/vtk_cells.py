"""Cells, grids and arrays as VTK describes them. The VTK formats and XDMF share these."""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...model.checks import Array
from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES, MAX_UNKNOWNS
from .contents import BOOKKEEPING, NO_VALUES, Arrays, Indices, MeshContents, node_count

VERTEX, LINE, POLYLINE, TRIANGLE, STRIP, POLYGON, PIXEL, QUAD = 1, 3, 4, 5, 6, 7, 8, 9
TETRAHEDRON, VOXEL, HEXAHEDRON, WEDGE, PYRAMID = range(10, 15)
# Polygonal data have a section for each of these types, and number their cells in this order.
POLY_TYPES = VERTEX, POLYLINE, POLYGON, STRIP

# The dimension and the corners of VTK's cell types. Cells of higher order list their corners first.
CORNERS: dict[int, tuple[int, Sequence[int]]] = {
    **dict.fromkeys((LINE, 21, 35, 68, 75), (1, range(2))),
    **dict.fromkeys((TRIANGLE, 22, 34, 69, 76), (2, range(3))),
    **dict.fromkeys((QUAD, 23, 28, 30, 70, 77), (2, range(4))),
    **dict.fromkeys((TETRAHEDRON, 24, 71, 78), (3, range(4))),
    **dict.fromkeys((PYRAMID, 27, 37, 74, 81), (3, range(5))),
    **dict.fromkeys((WEDGE, 26, 31, 32, 73, 80), (3, range(6))),
    **dict.fromkeys((HEXAHEDRON, 25, 29, 33, 72, 79), (3, range(8))),
    PIXEL: (2, (0, 1, 3, 2)),
    VOXEL: (3, (0, 1, 3, 2, 4, 5, 7, 6)),
}
# The dimension of the types that have any number of nodes.
CHAINS = {VERTEX: 0, 2: 0, POLYLINE: 1, STRIP: 2, POLYGON: 2}

# Arrays in which Gmsh, meshio and MFEM keep the numbers of groups.
GROUP_ARRAYS = ("gmsh:physical", "CellEntityIds", "medit:ref", "netgen:index", "attribute")
# These are no values either: the materials of MFEM, OpenGeoSys and SfePy.
LABELS = (*GROUP_ARRAYS, "material", "MaterialIDs", "mat_id")
# The bits of the array vtkGhostType that mark a copy of another piece's point or cell, that blank
# a point, and that blank a cell: as hidden, or as refined.
GHOST, HIDDEN_POINT, HIDDEN_CELL = 1, 2, 32 | 8

Cells = tuple[Indices | int, Indices, Indices]
"""The type of each cell, or of all; the number of nodes in each; and all their nodes."""


def add_cells(
    mesh: MeshContents, sections: Sequence[Cells], on_nodes: Arrays, on_cells: Arrays
) -> None:
    """Add the cells that are not blanked, the groups that the arrays mark, and the fields."""
    hidden_nodes = _add_point_fields(mesh, on_nodes)
    if not sections:
        return
    typed = [(np.broadcast_to(kind, len(sizes)), sizes, nodes) for kind, sizes, nodes in sections]
    types, sizes, nodes = map(np.concatenate, zip(*typed, strict=True))
    if (sizes < 0).any() or sizes.sum() > len(nodes):
        raise ValueError("the cells' offsets and nodes do not fit together")
    offsets, nodes = sizes.cumsum() - sizes, nodes[: sizes.sum()]
    on_cells = {name: values for name, values in on_cells.items() if len(values) == len(types)}
    shown = ~_flagged(on_cells, HIDDEN_CELL, len(types)) & (types != 0) & (sizes > 0)
    if hidden_nodes.any():
        shown[np.arange(len(types)).repeat(sizes)[hidden_nodes[nodes]]] = False
    own = ~_flagged(on_cells, GHOST, len(types))
    mesh.ghosts += [] if own.all() else [np.setdiff1d(nodes, nodes[own.repeat(sizes)])]
    scalars = {name: v.ravel() for name, v in on_cells.items() if v.size == len(types)}
    blocks = []
    for cell_type in np.unique(types[shown]):
        for size in np.unique(sizes[shown & (types == cell_type)]):
            cells = np.flatnonzero(shown & (types == cell_type) & (sizes == size))
            dimension, corners = _corners(cell_type, nodes[offsets[cells, None] + np.arange(size)])
            fields = _cell_fields(on_cells, cells[own[cells]])
            mesh.add_cell_fields(dimension, corners[own[cells]].T, fields)
            if cell_type in CHAINS and cell_type != POLYGON:
                cells = cells.repeat(size - dimension)
                corners = sliding_window_view(corners, dimension + 1, axis=1)
            blocks.append((dimension, cells, corners.reshape(len(cells), -1)))
    for dimension, cells, corners in blocks:
        mesh.add_cells(dimension, corners)
        for name, values in scalars.items():
            mesh.add_marks(name, dimension, corners, values[cells])
    for dimension in {block[0] for block in blocks}:
        alike = [block[1:] for block in blocks if block[0] == dimension]
        for prefix, name in _group_arrays(scalars, np.concatenate([c for c, _ in alike])).items():
            for cells, corners in alike:
                labels = scalars[name][cells]
                mesh.add_groups(dimension, corners[labels >= 0], labels[labels >= 0], prefix)


def state_time(mesh: MeshContents, on_dataset: Arrays) -> None:
    """Give the fields the time that ParaView, VisIt and OpenFOAM keep among the field data."""
    for name, values in on_dataset.items():
        if name.lower() in ("time", "timevalue") and values.size == 1:
            for sites in (mesh, *(centres for _, centres in mesh.centres)):
                mesh.times |= dict.fromkeys(sites.point_fields, float(values.item()))


def _add_point_fields(mesh: MeshContents, on_nodes: Arrays) -> NDArray[np.bool_]:
    """Which nodes are blanked."""
    hidden = _flagged(on_nodes, HIDDEN_POINT, len(mesh.points))
    mesh.ghosts.append(np.flatnonzero(_flagged(on_nodes, GHOST, len(mesh.points))))
    # Resampling writes 0 where it has no value.
    missing = hidden | (np.ravel(on_nodes.get("vtkValidPointMask", 1)) == 0)
    for name, values in on_nodes.items():
        mesh.add_point_field(
            name, np.where(missing, np.nan, values.T).T if missing.any() else values
        )
    return hidden


def _cell_fields(on_cells: Arrays, cells: NDArray) -> Arrays:
    return {name: values[cells] for name, values in on_cells.items() if name not in LABELS}


def _flagged(arrays: Arrays, bits: int, count: int) -> NDArray[np.bool_]:
    if "vtkGhostLevels" in arrays and bits == GHOST:  # before VTK 6.3
        return arrays["vtkGhostLevels"].reshape(count) > 0
    if "vtkGhostType" not in arrays:
        return np.zeros(count, bool)
    return arrays["vtkGhostType"].reshape(count).astype(int) & bits != 0


def _corners(cell_type: int, nodes: Indices) -> tuple[int, Indices]:
    """The cells' dimension, and their corners."""
    if cell_type in CORNERS:
        return CORNERS[cell_type][0], nodes[:, list(CORNERS[cell_type][1])]
    if cell_type in CHAINS:
        return min(CHAINS[cell_type], nodes.shape[1] - 1), nodes
    raise InputError(
        f"cells of VTK's type {cell_type} cannot be read. "
        "Apply ParaView's filter Tetrahedralize, and save again."
    )


def _group_arrays(scalars: Arrays, cells: Indices) -> dict[str, str]:
    """The arrays that number groups of these cells, by the prefix that tells their groups apart."""
    arrays = {name: values[cells] for name, values in scalars.items()}
    whole = {n: v for n, v in arrays.items() if (np.isfinite(v) & (v == np.round(v))).all()}
    for name in GROUP_ARRAYS:
        if name in whole:
            return {"": name}
    names = [name for name in whole if not BOOKKEEPING.match(name)]
    chosen = [name for name in names if whole[name].dtype.kind != "f"] or names
    return {f"{name}:" if len(chosen) > 1 else "": name for name in chosen}


def grid_size(shapes: Sequence[Sequence[int]], values_only: bool) -> int:
    """The number of nodes in grids with these numbers along x, y and z, if they can be used."""
    size = sum(math.prod(max(count, 0) for count in shape) for shape in shapes)
    return node_count(size, MAX_SAMPLES if values_only else MAX_UNKNOWNS)


def grid_contents(
    shape: Sequence[int],
    points: Callable[[], Array],
    on_nodes: Arrays,
    on_cells: Arrays,
    values_only: bool,
) -> MeshContents:
    """A grid whose nodes are numbered x first. It is built only if its arrays fit it."""
    size, mesh = grid_size([shape], values_only), MeshContents()
    sides = [count for count in shape[::-1] if count > 1]
    count = math.prod(side - 1 for side in sides)
    for arrays, needed, places in ((on_nodes, size, "nodes"), (on_cells, count, "cells")):
        for name, values in arrays.items():
            if len(values) != needed:
                raise ValueError(
                    f"the field {name!r} has {len(values)} values for {needed} {places}"
                )
    if values_only and not (on_nodes or on_cells):
        raise InputError(NO_VALUES)
    mesh.points = points().reshape(size, 3)
    nodes = np.arange(size).reshape(sides)
    corners = [nodes[ends] for ends in product((slice(-1), slice(1, None)), repeat=len(sides))]
    if not values_only:
        kind, listed = (VERTEX, LINE, PIXEL, VOXEL)[len(sides)], np.stack(corners, axis=-1)
        add_cells(mesh, [(kind, np.full(count, len(corners)), listed.ravel())], on_nodes, on_cells)
        return mesh
    # The values need no list of cells, which would take most of the memory.
    hidden = _add_point_fields(mesh, on_nodes)
    if on_cells:
        own = ~_flagged(on_cells, GHOST, count).reshape(corners[0].shape)
        if not own.all():
            mesh.ghosts.append(np.setdiff1d(nodes, [corner[own] for corner in corners]))
        own &= ~_flagged(on_cells, HIDDEN_CELL, count).reshape(own.shape)
        own &= ~np.any([hidden[corner] for corner in corners], axis=0)
        fields = _cell_fields(on_cells, own.ravel())
        mesh.add_cell_fields(len(sides), [corner[own] for corner in corners], fields)
    return mesh


def grid_points(shape: Sequence[int], axes: Sequence[NDArray]) -> Array:
    if [axis.size for axis in axes] != list(shape):
        raise ValueError("the grid's coordinates do not fit its dimensions")
    z, y, x = np.meshgrid(*axes[::-1], indexing="ij", copy=False)
    return np.stack([x, y, z], axis=-1, dtype=float).reshape(-1, 3)
