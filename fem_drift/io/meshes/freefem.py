"""FreeFem's .msh: three counts, then nodes, cells and facets, each row ending in a label."""

from pathlib import Path

from ..files import read_text
from .contents import MeshContents, node_count
from .scanner import Scanner


def read_freefem(file: Path) -> MeshContents:
    scanner = Scanner(read_text(file).encode())
    nodes, cells, facets = scanner.numbers(3, int).tolist()
    top = 3 if len(scanner.content.split()) == 3 + 4 * nodes + 5 * cells + 4 * facets else 2
    mesh = MeshContents(scanner.table(node_count(nodes), top + 1, float)[:, :-1])
    for dimension, count in ((top, cells), (top - 1, facets)):
        rows = scanner.table(count, dimension + 2, int)
        mesh.add_cells(dimension, rows[:, :-1] - 1, rows[:, -1])
    if scanner.line():
        raise ValueError("it is longer than its counts say")
    return mesh
