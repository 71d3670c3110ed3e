"""Netgen's .vol: sections of a keyword, a count and that many rows."""

from itertools import islice
from pathlib import Path

import numpy as np

from .contents import MeshContents, node_count
from .scanner import CUT_SHORT, mesh_text

# By the number of nodes.
CORNERS = {3: 3, 6: 3, 4: 4, 8: 4}
SOLID_CORNERS = {4: 4, 10: 4, 5: 5, 13: 5, 6: 6, 12: 6, 15: 6, 8: 8, 20: 8}
NAMES = ("materials", "bcnames", "cd2names")  # of groups, from the highest dimension down
TABLES = ("points", "surfaceelements", "volumeelements", "edgesegments", *NAMES)


def read_netgen(file: Path) -> MeshContents:
    dimension, sections = _sections(mesh_text(file))
    mesh = MeshContents()
    for keyword, rows in sections.items():
        if keyword == "points":
            mesh.points = np.array(rows, float).reshape(node_count(len(rows)), 3)
        elif keyword == "volumeelements":
            _add(mesh, 3, rows, SOLID_CORNERS)
        elif keyword.startswith("surfaceelements"):
            _add(mesh, 2, [[row[1], *row[4:]] for row in rows], CORNERS)
        elif keyword.startswith("edgesegments") and rows:
            # The columns of the two ends and of the group, which this layout counts from 0.
            if keyword == "edgesegmentsgi3":
                edges = np.array([(r[0], r[1], int(r[6]) + 1) for r in rows], int)
            else:
                # In space Netgen numbers an edge in column 8, which meshio leaves at 1.
                numbered = keyword == "edgesegmentsgi2" and any(r[8] != "1" for r in rows)
                group = 8 if dimension == 3 and numbered else 0
                edges = np.array([(r[2], r[3], r[group]) for r in rows], int)
            mesh.add_cells(1, edges[:, :2] - 1, edges[:, 2])
    for lower, keyword in enumerate(NAMES):
        for number, *words in sections.get(keyword, []):
            if (key := (dimension - lower, number)) in mesh.groups and words not in (
                [],
                ["default"],
            ):
                mesh.names[key] = " ".join(words)
    return mesh


def _add(
    mesh: MeshContents, dimension: int, rows: list[list[str]], corners: dict[int, int]
) -> None:
    """Each row has a group, the number of nodes, and the nodes."""
    for size in sorted({row[1] for row in rows}):
        table = np.array([row[: 2 + corners[int(size)]] for row in rows if row[1] == size], int)
        mesh.add_cells(dimension, table[:, 2:] - 1, table[:, 0])


def _sections(text: str) -> tuple[int, dict[str, list[list[str]]]]:
    """The dimension, and the rows of each table."""
    lines = (words for line in text.splitlines() if (words := line.split()) and words[0][0] != "#")
    dimension, sections = 3, {}
    for keyword, *_ in lines:
        if keyword == "endmesh":
            break
        if keyword == "dimension":
            dimension = int(next(lines)[0])
        elif keyword.startswith(TABLES):
            count = int(next(lines)[0])
            sections[keyword] = list(islice(lines, count))
            if len(sections[keyword]) < count:
                raise ValueError(CUT_SHORT)
    return dimension, sections
