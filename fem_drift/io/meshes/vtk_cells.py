"""Cells, grids and arrays as VTK describes them. The VTK formats and XDMF share these."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...model.checks import Array
from ...model.errors import InputError
from .contents import SOLID, Indices, MeshContents, node_count

VERTEX, LINE, POLYLINE, TRIANGLE, STRIP, POLYGON, PIXEL, QUAD = 1, 3, 4, 5, 6, 7, 8, 9
# Polygonal data have a section for each of these types, and number their cells in this order.
POLY_TYPES = VERTEX, POLYLINE, POLYGON, STRIP

# The corners of VTK's cell types. Cells of higher order list their corners first.
CORNERS = {
    **dict.fromkeys((0, VERTEX, 2), ()),
    **dict.fromkeys((LINE, 21, 35, 68, 75), (0, 1)),
    **dict.fromkeys((TRIANGLE, 22, 34, 69, 76), (0, 1, 2)),
    **dict.fromkeys((QUAD, 23, 28, 30, 70, 77), (0, 1, 2, 3)),
    PIXEL: (0, 1, 3, 2),
}
SOLID_TYPES = {*range(10, 17), *range(24, 28), 29, 31, 32, 33, 37, 41, 42, *range(71, 75)}

# Arrays in which Gmsh, meshio and MFEM keep the numbers of groups, and those that number others.
GROUP_ARRAYS = ("gmsh:physical", "CellEntityIds", "medit:ref", "netgen:index", "attribute")
BOOKKEEPING = ("gmsh:", "vtk", "medit:ref")


Cells = tuple[Indices | int, Indices, Indices]
"""The type of each cell, or of all; the number of nodes in each; and all their nodes."""


def add_cells(mesh: MeshContents, sections: Sequence[Cells], data: dict[str, NDArray]) -> None:
    """Add the cells, and the groups that `data` put their lines in."""
    mesh.cell_fields += [name for name in data if not name.startswith(BOOKKEEPING)]
    if not sections:
        return
    typed = [(np.broadcast_to(kind, len(sizes)), sizes, nodes) for kind, sizes, nodes in sections]
    types, sizes, nodes = map(np.concatenate, zip(*typed, strict=True))
    offsets = sizes.cumsum() - sizes
    if (sizes < 0).any() or sizes.sum() > len(nodes):
        raise ValueError("the cells' offsets and nodes do not fit together")
    lines, owners = [], []
    for cell_type in np.unique(types):
        for size in np.unique(sizes[types == cell_type]):
            cells = np.flatnonzero((types == cell_type) & (sizes == size))
            corners = _corners(cell_type, nodes[offsets[cells, None] + np.arange(size)])
            if corners.shape[1] > 2:
                mesh.cells.append(corners)
            elif corners.shape[1] == 2:
                lines.append(corners)
                owners.append(cells.repeat(len(corners) // len(cells)))
    if lines:
        owner = np.concatenate(owners)
        scalars = {name: v.ravel()[owner] for name, v in data.items() if v.size == len(types)}
        for prefix, labels in _group_labels(scalars).items():
            mesh.add_lines(np.concatenate(lines)[labels >= 0], labels[labels >= 0], prefix)


def _corners(cell_type: int, nodes: Indices) -> Indices:
    if cell_type in CORNERS:
        return nodes[:, list(CORNERS[cell_type])]
    if cell_type in (POLYLINE, STRIP):
        width = 2 if cell_type == POLYLINE else 3
        return sliding_window_view(nodes, width, axis=1).reshape(-1, width)
    if cell_type == POLYGON:
        return nodes
    if cell_type in SOLID_TYPES:
        raise InputError(SOLID)
    raise InputError(
        f"cells of VTK's type {cell_type} cannot be read. Save triangles or quadrilaterals."
    )


def _group_labels(arrays: dict[str, NDArray]) -> dict[str, NDArray]:
    """The arrays that number groups of lines, by the prefix that tells their groups apart."""
    whole = {n: v for n, v in arrays.items() if (np.isfinite(v) & (v == np.round(v))).all()}
    for name in GROUP_ARRAYS:
        if name in whole:
            return {"": whole[name]}
    whole = {name: v for name, v in whole.items() if not name.startswith(BOOKKEEPING)}
    chosen = {name: v for name, v in whole.items() if v.dtype.kind != "f"} or whole
    return {f"{name}:" if len(chosen) > 1 else "": v for name, v in chosen.items()}


def add_point_fields(mesh: MeshContents, data: dict[str, NDArray]) -> None:
    for name, values in data.items():
        if "vtkValidPointMask" in data:  # resampling writes 0 where it has no value
            valid = data["vtkValidPointMask"].ravel() != 0
            values = np.where(valid, values.T, np.nan).T
        if not name.startswith(BOOKKEEPING):
            mesh.point_fields[name] = values


def grid_cells(shape: Sequence[int]) -> Indices:
    """The quadrilaterals of a grid with `shape` nodes along x, y and z, numbered x first."""
    if min(shape) > 1:
        raise InputError(SOLID)
    nodes = np.arange(node_count(math.prod(shape))).reshape(shape[::-1]).squeeze()
    if nodes.ndim < 2:
        return np.empty((0, 4), np.int64)
    corners = nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]
    return np.stack(corners, axis=-1).reshape(-1, 4)


def grid_points(axes: Sequence[NDArray]) -> Array:
    node_count(math.prod(axis.size for axis in axes))
    z, y, x = np.meshgrid(*axes[::-1], indexing="ij")
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()]).astype(float)
