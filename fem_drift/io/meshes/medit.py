"""Medit's .mesh and .meshb. The label that ends a cell's row numbers its group."""

import io
import re
from contextlib import redirect_stderr
from pathlib import Path

from ...model.errors import InputError
from ..files import read_text
from .contents import MeshContents, node_count
from .scanner import parsed, whole

# The dimension, and the number of corners.
SHAPES = {
    **{"edges": (1, 2), "triangles": (2, 3), "quadrilaterals": (2, 4), "tetrahedra": (3, 4)},
    **{"pyramids": (3, 5), "prisms": (3, 6), "hexahedra": (3, 8), "hexaedra": (3, 8)},
}
# These hold other cells, or put a cell's nodes in another order.
UNSUPPORTED = re.compile(r"poly(gon|hedr)|quads$|include|\w*ordering$")
KEYWORD = re.compile(r"(?<!\S)(?!nan|inf)([a-z]\w*)")


def read_medit(file: Path) -> MeshContents:
    text = re.sub(r'#.*|"[^"]*"', "", read_text(file).lower())
    _, *parts = KEYWORD.split(text)
    if "meshversionformatted" not in parts:
        raise ValueError("MeshVersionFormatted is missing")
    mesh = MeshContents()
    dimension = 3
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        shape = re.sub(r"[pq]\d$", "", keyword)  # TrianglesP2 lists its corners first
        if UNSUPPORTED.match(keyword) and body.strip() != "0":
            raise InputError(f"its keyword {keyword!r} is not supported. Save linear cells.")
        if keyword in ("dimension", "meshdimension"):
            dimension = int(body)
        elif keyword == "vertices" or shape in SHAPES:
            numbers = parsed(body.encode(), float)
            count, values = int(numbers[0]), numbers[1:]
            if count == 0:
                continue
            if keyword == "vertices":
                if len(mesh.points):
                    raise InputError("it holds several meshes. Save each in a file of its own.")
                mesh.points = values.reshape(node_count(count), dimension + 1)[:, :-1]
            else:
                # Gmsh lists cells of order 2 under Quadrilaterals, so the width is not fixed.
                rows = whole(values).reshape(count, -1)
                of, corners = SHAPES[shape]
                if rows.shape[1] <= corners:
                    raise ValueError(f"the {keyword} are fewer than their count")
                mesh.add_cells(of, rows[:, :corners] - 1, rows[:, -1])
    return mesh


def read_medit_binary(file: Path) -> MeshContents:
    from meshio import ReadError, medit

    try:
        with redirect_stderr(io.StringIO()):  # meshio prints a line for each section that it skips
            source = medit.read(file)
    except ReadError as error:
        raise ValueError(error) from None
    mesh = MeshContents(source.points.astype(float))
    for block, labels in zip(source.cells, source.cell_data["medit:ref"], strict=True):
        mesh.add_cells(block.dim, block.data.astype(int), labels)
    return mesh
