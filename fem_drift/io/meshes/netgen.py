"""Netgen's .vol: sections of a keyword, a count and that many rows."""

from itertools import islice
from pathlib import Path

import numpy as np

from ...model.errors import InputError
from .contents import SOLID, MeshContents, node_count
from .scanner import CUT_SHORT, mesh_text

CORNERS = {3: 3, 6: 3, 4: 4, 8: 4}  # by the number of nodes
TABLES = ("points", "surfaceelements", "volumeelements", "edgesegments", "bcnames", "cd2names")


def read_netgen(file: Path) -> MeshContents:
    dimension, sections = _sections(mesh_text(file))
    mesh = MeshContents()
    for keyword, rows in sections.items():
        if keyword == "points":
            mesh.points = np.array(rows, float).reshape(node_count(len(rows)), 3)
        elif keyword == "volumeelements" and rows:
            raise InputError(SOLID)
        elif keyword.startswith("surfaceelements"):
            for size in {row[4] for row in rows}:
                end = 5 + CORNERS[int(size)]
                mesh.cells.append(np.array([r[5:end] for r in rows if r[4] == size], int) - 1)
        elif keyword.startswith("edgesegments") and rows:
            # The columns of the two ends and of the group, which this layout counts from 0.
            if keyword == "edgesegmentsgi3":
                edges = np.array([(r[0], r[1], int(r[6]) + 1) for r in rows], int)
            else:
                # In space Netgen numbers an edge in column 8, which meshio leaves at 1.
                numbered = keyword == "edgesegmentsgi2" and any(r[8] != "1" for r in rows)
                group = 8 if dimension == 3 and numbered else 0
                edges = np.array([(r[2], r[3], r[group]) for r in rows], int)
            mesh.add_lines(edges[:, :2] - 1, edges[:, 2])
    for number, *words in sections.get("bcnames" if dimension == 2 else "cd2names", []):
        if number in mesh.lines and words not in ([], ["default"]):
            mesh.names[number] = " ".join(words)
    return mesh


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
