"""Tecplot's text files: turn each zone, in points or in blocks, into plain rows of points."""

import math
import re
from itertools import islice, pairwise

from ...model.errors import InputError
from .tables import check_size

ZONE = re.compile(r'(?i)(?:"[^"]*"|[^"#])*?\bZONE\b')
NUMBERS = re.compile(r"(?i)\s*([-+.\d]|nan\b)")


def variables(preamble: str) -> list[str]:
    """The names after VARIABLES =, which may run over several lines."""
    end = r"\b(?:ZONE|DATASETAUXDATA|TITLE)\b|\n *[-+.\d]"
    found = re.search(rf'(?i)\bVARIABLES\s*=((?:"[^"]*"|[^"])*?)(?:{end})', preamble)
    names = re.findall(r""""[^"]*"|'[^']*'|[^\s,]+""", found[1]) if found else []
    return [name.strip("\"'").strip() for name in names]


def as_rows(lines: list[str], width: int) -> list[str]:
    """A row of `width` values for each node. Headers become blank, so lines keep their numbers."""
    starts = [i for i, line in enumerate(lines) if not NUMBERS.match(line) and ZONE.match(line)]
    if not starts:
        return lines
    zones = (_zone(lines[a:b], width) for a, b in pairwise([*starts, len(lines)]))
    return [""] * starts[0] + [row for zone in zones for row in zone]


def _zone(lines: list[str], width: int) -> list[str]:
    numeric = [i for i, line in enumerate(lines) if NUMBERS.match(line)]
    if not numeric:
        return [""] * len(lines)
    first = numeric[0]
    header = re.sub('"[^"]*"', '""', " ".join(lines[:first])).upper()
    if found := re.search("CELLCENTERED|VARSHARELIST|PASSIVEVARLIST", header):
        raise InputError(
            f"a Tecplot zone has {found[0]}. Save each variable at each node, with no sharing."
        )
    sizes = {key: int(n) for key, n in re.findall(r"\b([IJKN])(?:ODES)?\s*=\s*(\d{1,9})", header)}
    nodes = sizes.get("N", math.prod(sizes.values()))
    if packing := re.search(r"\b(?:F|DATAPACKING)\s*=\s*(?:FE)?(POINT|BLOCK)", header):
        in_blocks = packing[1] == "BLOCK"
    else:  # Tecplot's versions differ in their default, but points start a line for each node
        in_blocks = nodes > 1 and len(numeric) % nodes > 0 and len(_cells(lines[first])) != width
    if in_blocks:
        return _from_blocks([lines[i] for i in numeric], nodes, width)
    # After its N nodes, a zone lists its elements, which look just like nodes.
    stop = numeric[nodes] if "N" in sizes and nodes < len(numeric) else len(lines)
    return [""] * first + lines[first:stop] + [""] * (len(lines) - stop)


def _from_blocks(lines: list[str], nodes: int, width: int) -> list[str]:
    """All values of one variable come before those of the next. 3*0.5 is 0.5 three times."""
    check_size(nodes * width)
    runs = (cell.rpartition("*") for line in lines for cell in _cells(line))
    cells = (value for n, _, value in runs for _ in range(int(n) if n.isdecimal() else 1))
    values = list(islice(cells, nodes * width))
    if nodes < 2 or len(values) < nodes * width:
        raise InputError(
            f"a Tecplot zone of {nodes:,} nodes and {width} variables has only {len(values):,} "
            "values, or does not state its size. Save it again."
        )
    return [" ".join(values[node::nodes]) for node in range(nodes)]


def _cells(line: str) -> list[str]:
    return line.replace(",", " ").split()
