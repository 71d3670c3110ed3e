"""Medit's .mesh and .meshb. The label that ends an edge's row numbers its group."""

import io
import re
from contextlib import redirect_stderr
from pathlib import Path

from ...model.errors import InputError
from ..files import read_text
from .contents import SOLID, MeshContents, node_count
from .scanner import parsed, whole

CORNERS = {"edges": 2, "triangles": 3, "quadrilaterals": 4}
SOLIDS = ("tetrahedra", "prisms", "pyramids", "hexa")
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
            raise InputError(f"its keyword {keyword!r} is not supported. Save linear triangles.")
        if keyword in ("dimension", "meshdimension"):
            dimension = int(body)
        elif keyword == "vertices" or shape in CORNERS or keyword.startswith(SOLIDS):
            numbers = parsed(body.encode(), float)
            count, values = int(numbers[0]), numbers[1:]
            if count == 0:
                continue
            if keyword == "vertices":
                if len(mesh.points):
                    raise InputError("it holds several meshes. Save each in a file of its own.")
                mesh.points = values.reshape(node_count(count), dimension + 1)[:, :-1]
            elif shape in CORNERS:
                # Gmsh lists cells of order 2 under Quadrilaterals, so the width is not fixed.
                rows = whole(values).reshape(count, -1)
                if rows.shape[1] <= CORNERS[shape]:
                    raise ValueError(f"the {keyword} are fewer than their count")
                if shape == "edges":
                    mesh.add_lines(rows[:, :2] - 1, rows[:, -1])
                else:
                    mesh.cells.append(rows[:, : CORNERS[shape]] - 1)
            else:
                raise InputError(SOLID)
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
        if block.dim == 3:
            raise InputError(SOLID)
        if block.dim == 2:
            mesh.cells.append(block.data.astype(int))
        elif block.dim == 1:
            mesh.add_lines(block.data.astype(int), labels)
    return mesh
