"""Cells, grids and arrays as VTK describes them. The VTK formats and XDMF share these."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...model.checks import Array
from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES, MAX_UNKNOWNS
from .contents import BOOKKEEPING, SKFEM_BOUNDARY, SOLID, Indices, MeshContents, node_count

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

# Arrays in which Gmsh, meshio and MFEM keep the numbers of groups.
GROUP_ARRAYS = ("gmsh:physical", "CellEntityIds", "medit:ref", "netgen:index", "attribute")
# The bits of the array vtkGhostType that blank a point, and a cell: as hidden, or as refined.
HIDDEN_POINT, HIDDEN_CELL = 2, 32 | 8

Arrays = dict[str, NDArray]


Cells = tuple[Indices | int, Indices, Indices]
"""The type of each cell, or of all; the number of nodes in each; and all their nodes."""


def add_cells(
    mesh: MeshContents, sections: Sequence[Cells], on_nodes: Arrays, on_cells: Arrays
) -> None:
    """Add the cells that are not blanked, the groups that the arrays mark, and the fields."""
    hidden_nodes = _hidden(on_nodes, HIDDEN_POINT, len(mesh.points))
    # Resampling writes 0 where it has no value.
    missing = hidden_nodes | (np.ravel(on_nodes.get("vtkValidPointMask", 1)) == 0)
    for name, values in on_nodes.items():
        mesh.add_point_field(
            name, np.where(missing, np.nan, values.T).T if missing.any() else values
        )
    mesh.cell_fields += on_cells
    if not sections:
        return
    typed = [(np.broadcast_to(kind, len(sizes)), sizes, nodes) for kind, sizes, nodes in sections]
    types, sizes, nodes = map(np.concatenate, zip(*typed, strict=True))
    offsets = sizes.cumsum() - sizes
    if (sizes < 0).any() or sizes.sum() > len(nodes):
        raise ValueError("the cells' offsets and nodes do not fit together")
    shown = ~_hidden(on_cells, HIDDEN_CELL, len(types))
    if hidden_nodes.any():
        shown[np.arange(len(types)).repeat(sizes)[hidden_nodes[nodes[: sizes.sum()]]]] = False
    scalars = {name: v.ravel() for name, v in on_cells.items() if v.size == len(types)}
    lines, owners = [], []
    for cell_type in np.unique(types[shown]):
        for size in np.unique(sizes[shown & (types == cell_type)]):
            cells = np.flatnonzero(shown & (types == cell_type) & (sizes == size))
            corners = _corners(cell_type, nodes[offsets[cells, None] + np.arange(size)])
            if corners.shape[1] > 2:
                mesh.cells.append(corners)
                for name in scalars:
                    if name.startswith(SKFEM_BOUNDARY):
                        mesh.add_sides(name, corners, scalars[name][cells])
            elif corners.shape[1] == 2:
                lines.append(corners)
                owners.append(cells.repeat(len(corners) // len(cells)))
    if lines:
        owner = np.concatenate(owners)
        for prefix, labels in _group_labels({n: v[owner] for n, v in scalars.items()}).items():
            mesh.add_lines(np.concatenate(lines)[labels >= 0], labels[labels >= 0], prefix)


def _hidden(arrays: Arrays, bits: int, count: int) -> NDArray[np.bool_]:
    if "vtkGhostType" not in arrays:
        return np.zeros(count, bool)
    return arrays["vtkGhostType"].reshape(count).astype(int) & bits != 0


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


def _group_labels(arrays: Arrays) -> Arrays:
    """The arrays that number groups of lines, by the prefix that tells their groups apart."""
    whole = {n: v for n, v in arrays.items() if (np.isfinite(v) & (v == np.round(v))).all()}
    for name in GROUP_ARRAYS:
        if name in whole:
            return {"": whole[name]}
    whole = {name: v for name, v in whole.items() if not name.startswith(BOOKKEEPING)}
    chosen = {name: v for name, v in whole.items() if v.dtype.kind != "f"} or whole
    return {f"{name}:" if len(chosen) > 1 else "": v for name, v in chosen.items()}


def grid_size(shapes: Sequence[Sequence[int]], values_only: bool) -> int:
    """The number of nodes in grids with these numbers along x, y and z, if they can be used."""
    if any(min(shape) > 1 for shape in shapes):
        raise InputError(SOLID)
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
    for name, values in on_nodes.items():
        if len(values) != size:
            raise ValueError(f"the field {name!r} has {len(values)} values for {size} nodes")
    if values_only and all(name.startswith(BOOKKEEPING) for name in on_nodes):
        MeshContents(cell_fields=list(on_cells)).refuse_as_data()
    mesh.points, sections = points().reshape(size, 3), []
    if not values_only and sorted(shape)[1] > 1:
        nodes = np.arange(size).reshape(shape[::-1]).squeeze()
        corners = np.stack(
            [nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1
        )
        sections.append((QUAD, np.full(corners.size // 4, 4), corners.ravel()))
    add_cells(mesh, sections, on_nodes, on_cells)
    return mesh


def grid_points(shape: Sequence[int], axes: Sequence[NDArray]) -> Array:
    if [axis.size for axis in axes] != list(shape):
        raise ValueError("the grid's coordinates do not fit its dimensions")
    z, y, x = np.meshgrid(*axes[::-1], indexing="ij", copy=False)
    return np.stack([x, y, z], axis=-1, dtype=float).reshape(-1, 3)
