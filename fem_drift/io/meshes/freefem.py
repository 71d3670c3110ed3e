"""FreeFem's .msh: three counts, then nodes, triangles and edges, each row ending in a label."""

from pathlib import Path

from ...model.errors import InputError
from ..files import read_text
from .contents import SOLID, MeshContents, node_count
from .scanner import Scanner


def read_freefem(file: Path) -> MeshContents:
    scanner = Scanner(read_text(file).encode())
    nodes, triangles, edges = scanner.numbers(3, int).tolist()
    if len(scanner.content.split()) == 3 + 4 * nodes + 5 * triangles + 4 * edges:
        raise InputError(SOLID)
    mesh = MeshContents(scanner.table(node_count(nodes), 3, float)[:, :2])
    mesh.cells.append(scanner.table(triangles, 4, int)[:, :3] - 1)
    rows = scanner.table(edges, 3, int)
    mesh.add_lines(rows[:, :2] - 1, rows[:, 2])
    if scanner.line():
        raise ValueError("it is longer than its counts say")
    return mesh
