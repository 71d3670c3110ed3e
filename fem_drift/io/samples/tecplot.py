"""Tecplot's text files: turn each zone, in points or in blocks, into plain rows of points."""

import math
import re
from itertools import islice, pairwise

from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES
from .headers import is_time
from .tables import check_size

QUOTED = r'"(?:\\.|[^"\\])*"'
ZONE = re.compile(rf'(?i)(?:{QUOTED}|[^"#])*?\bZONE\b')
SIZED_ZONE = re.compile(r"(?ims)^\s*ZONE\b(?:(?!^\s*[-+.\d]).)*?\b(?:I|N|NODES)\s*=\s*\d")
# Drawings and labels, whose own rows of numbers are no data.
OTHER_RECORD = re.compile(r"(?i)\s*(TEXT|GEOMETRY|CUSTOMLABELS|DATASETAUXDATA|VARAUXDATA)\b")
NUMBERS = re.compile(r"(?i)\s*([-+.\d]|nan\b)")
DECIMAL_COMMAS = re.compile(
    r"(?i)\s*[-+]?\d+(,\d+)?(e[-+]?\d+)?(\s+[-+]?\d+(,\d+)?(e[-+]?\d+)?)+\s*"
)
# The keywords of a zone that are followed here, or that leave the values at its nodes as they are.
KEYWORDS = re.compile(
    r"[IJKNEFTC]|NODES|ELEMENTS|ET|NV|ZONETYPE|DATAPACKING|DT|VARLOCATION|SOLUTIONTIME|STRANDID"
    r"|PARENTZONE|CONNECTIVITYSHAREZONE|FACES|TOTALNUM\w+|NUMCONNECTED\w+|FEFACENEIGHBORSCOMPLETE"
)


def variables(preamble: str) -> list[str]:
    """The names after VARIABLES =, which may run over several lines."""
    end = r"\b(?:ZONE|DATASETAUXDATA|VARAUXDATA|TITLE|FILETYPE)\b|\n *(?:[-+.\d]|TEXT |GEOMETRY )"
    found = re.search(rf'(?i)\bVARIABLES\s*=((?:"[^"]*"|[^"])*?)(?:{end})', preamble)
    listing = re.sub(r"(?m)^\s*#.*", "", found[1]) if found else ""
    bare = r"[^\s,\"'][^,\n\"']*" if "," in listing else r"[^\s,]+"
    names = re.findall(rf""""[^"]*"|'[^']*'|{bare}""", listing)
    return [name.strip("\"'").strip() for name in names]


def as_rows(lines: list[str], names: list[str]) -> tuple[list[str], list[str]]:
    """A row for each node, and its names. Headers become blank, so lines mostly keep their numbers.

    Without named variables, the first line of a zone holds one node.
    """
    starts = [i for i, line in enumerate(lines) if not NUMBERS.match(line) and ZONE.match(line)]
    if not starts:
        return lines, names
    zones = [_Zone(lines[a:b]) for a, b in pairwise([*starts, len(lines)])]
    times = [zone.keys.get("SOLUTIONTIME", "") for zone in zones]
    is_timed = all(times) and bool(names) and not any(map(is_time, names))
    if len({*times} - {""}) > 1 and not is_timed:
        raise InputError("its Tecplot zones belong to several times. Save one snapshot alone.")
    rows = [""] * starts[0]
    for zone, time in zip(zones, times, strict=True):
        for row in zone.rows(len(names)):
            rows.append(" ".join([*_cells(row), time]) if is_timed and NUMBERS.match(row) else row)
    return rows, names + ["time"] * is_timed


class _Zone:
    def __init__(self, lines: list[str]) -> None:
        first = next((i for i, line in enumerate(lines) if NUMBERS.match(line)), len(lines))
        others = (i for i in range(first, len(lines)) if OTHER_RECORD.match(lines[i]))
        self.lines = lines[: next(others, len(lines))]
        self.numeric = [i for i, line in enumerate(self.lines) if NUMBERS.match(line)]
        header = " ".join(line for line in lines[:first] if not line.lstrip().startswith("#"))
        header = re.sub(QUOTED, '""', header).upper().partition("ZONE")[2]
        header = re.sub(r"AUXDATA\s+\S+?\s*=", "", header)
        self.keys = dict(re.findall(r"\b([A-Z]\w*)\s*=\s*(\([^)]*\)|[^\s,]*)", header))
        unknown = [key for key in self.keys if not KEYWORDS.fullmatch(key)]
        if found := re.findall("CELLCENTERED", header) or unknown:
            raise InputError(
                f"a Tecplot zone has {found[0]}, which is not read. "
                "Save each variable at each node, with no sharing."
            )
        self.packing = self.keys.get("DATAPACKING", self.keys.get("F", ""))
        kind = self.keys.get("ZONETYPE", self.packing)
        self.has_elements = kind.startswith("FE") or bool({"N", "NODES"} & self.keys.keys())
        # Old files count the nodes of elements by I, and the elements by J.
        counts = ["N", "NODES", "I"] if self.has_elements else ["I", "J", "K"]
        sizes = [int(self.keys[key]) for key in counts if self.keys.get(key, "").isdecimal()]
        self.nodes = math.prod((sizes[:1] if self.has_elements else sizes) or [0])

    def rows(self, width: int) -> list[str]:
        if not self.numeric:
            return [""] * len(self.lines)
        check_size(self.nodes, MAX_SAMPLES)
        first, nodes = self.numeric[0], self.nodes
        on_first = len(_cells(self.lines[first]))
        if self.packing:
            in_blocks = self.packing.endswith("BLOCK")
        else:  # Tecplot's versions differ in their default, but points start a line for each node
            in_blocks = nodes > 1 and len(self.numeric) % nodes > 0 and width not in (0, on_first)
        if in_blocks and not width:
            raise InputError("the file is in Tecplot's block format. Name its VARIABLES.")
        width = width or on_first
        is_wrapped = on_first != width or len(self.numeric) < nodes
        if in_blocks or (nodes and (is_wrapped or any("*" in line for line in self.lines[first:]))):
            return self.from_stream(width, in_blocks)
        # After its nodes, a zone lists its elements, which look just like nodes.
        ends_early = self.has_elements and 0 < nodes < len(self.numeric)
        stop = self.numeric[nodes] if ends_early else len(self.lines)
        return [""] * first + self.lines[first:stop] + [""] * (len(self.lines) - stop)

    def from_stream(self, width: int, in_blocks: bool) -> list[str]:
        """Line ends mean nothing, and 3*0.5 is 0.5 three times. A block holds one variable."""
        size = self.nodes * width
        check_size(size)
        runs = (cell.rpartition("*") for i in self.numeric for cell in _cells(self.lines[i]))
        cells = (value for n, _, value in runs for _ in range(int(n) if n.isdecimal() else 1))
        values = list(islice(cells, size + 1))
        if not size or len(values) < size or (len(values) > size and not self.has_elements):
            found = "more" if len(values) > size else f"only {len(values):,}"
            raise InputError(
                f"a Tecplot zone of {self.nodes:,} nodes and {width} variables has {found} values, "
                "or does not state its size. Save it again."
            )
        if in_blocks:
            return [" ".join(values[node : size : self.nodes]) for node in range(self.nodes)]
        return [" ".join(values[start : start + width]) for start in range(0, size, width)]


def _cells(line: str) -> list[str]:
    line = line.partition("#")[0]
    return (line if DECIMAL_COMMAS.fullmatch(line) else line.replace(",", " ")).split()
