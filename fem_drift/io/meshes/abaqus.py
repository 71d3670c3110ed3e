"""Abaqus input files, flat or with parts and instances."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import cosdg, sindg

from ...model.checks import Array
from ...model.errors import InputError
from ..files import read_text
from .contents import MeshContents

# Families of elements. The digit of a plane one is its number of nodes.
PLANE = re.compile(r"(?:CP[ES]G?|CG?AX|(?:DCC?|AC|EMC|C)(?:2D|AX)|(?:M|R|SFM)3D|D?S|STRI)([34689])")
LINE = re.compile(r"T[23]D|B[23]|DCC?1D|R2D|RB[23]D|PIPE|FRAME")
SOLIDS = re.compile(r"[A-Z]*C3D|SC\d|COH3D")
IGNORED = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN")
# The keywords that are read, each with all of its options that are understood.
OPTIONS = {
    "NODE": ("NSET", "INPUT", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "INSTANCE": ("NAME", "PART"),
    "SYSTEM": (),
}
# These make or move nodes or elements. All the other keywords leave the mesh as it is.
UNSUPPORTED = (
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION", "ADJUST"),
    *("PARAMETERSHAPEVARIATION", "SYMMETRICMODELGENERATION"),
)
REMEDY = "Write a flat input file that lists every node and element."


class _Block(NamedTuple):
    """A keyword line, and the rows of data under it."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


def read_abaqus(file: Path) -> MeshContents:
    blocks = _blocks(file)
    numbered = (block.rows for block in blocks if block.keyword in ("NODE", "ELEMENT"))
    model = _Model({int(row[0]) for rows in numbered for row in rows if row[0].isdigit()})
    parts: dict[str, list[_Block]] = {}
    part: list[_Block] | None = None
    for block in blocks:
        if block.keyword == "PART":
            part = parts[block.options["NAME"].upper()] = []
        elif block.keyword == "ENDPART":
            part = None
        elif part is not None:
            part.append(block)
        elif block.keyword == "INSTANCE":
            model.scope, model.placement = f"{block.options['NAME'].upper()}.", block.rows
            model.add_part(parts[block.options["PART"].upper()])
        elif block.keyword == "ENDINSTANCE":
            model.scope, model.placement, model.system = "", [], []
        else:
            model.add(block)
    if not model.nodes:  # parts that no assembly uses
        for name, part in parts.items():
            model.scope = f"{name}."
            model.add_part(part)
    return model.contents()


def _lines(file: Path) -> Iterator[str]:
    # A keyword line that ends in a comma goes on, if the next line holds options.
    text = re.sub(r"(?m)^(\*\w.*,) *\n(?=.*=)(?!\*)", r"\1", read_text(file))
    for line in map(str.strip, text.splitlines()):
        if not line or line.startswith("**"):
            continue
        if not line.upper().startswith("*INCLUDE"):
            yield line
        if source := re.match(r'(?i)\*(?:INCLUDE|NODE|ELEMENT) *,.*INPUT *= *"?([^,"]+)', line):
            yield from _lines(file.parent / source[1].strip())


def _blocks(file: Path) -> list[_Block]:
    blocks = [_Block("", {}, [])]
    for line in _lines(file):
        items = [item.strip(' \t"') for item in line.rstrip(", \t").split(",")]
        if line.startswith("*"):
            blocks.append(_keyword_line(items))
        else:
            blocks[-1].rows.append(items)
    return blocks


def _keyword_line(items: list[str]) -> _Block:
    keyword = items[0][1:].replace(" ", "").upper()
    if keyword != "PARAMETER":  # a keyword of its own, though another begins with it
        keyword = _spelt_out(keyword, (*OPTIONS, *UNSUPPORTED))
    options = {}
    for key, _, value in (item.partition("=") for item in items[1:] if item):
        name = _spelt_out(key.replace(" ", "").upper(), OPTIONS.get(keyword, ()))
        if name not in OPTIONS.get(keyword, [name]):
            raise InputError(f"*{keyword} with {name:.40} is not supported. {REMEDY}")
        options[name] = value.strip(' \t"')
    if keyword in UNSUPPORTED:
        raise InputError(f"{items[0].upper()} is not supported. {REMEDY}")
    return _Block(keyword, options, [])


def _spelt_out(word: str, known: tuple[str, ...]) -> str:
    """Abaqus lets a word stop where it can be told from the others."""
    longer = [name for name in known if name.startswith(word)]
    return longer[0] if len(longer) == 1 else word


def _from_local(points: Array, system: list[list[str]]) -> Array:
    """*SYSTEM gives an origin a, a point b on its x axis, and a point c on the side of its y."""
    a, b = np.split(np.array(_reals(system[0], 6)), 2)
    x = b - a if any(system[0][3:]) else np.array([1.0, 0, 0])
    z = np.cross(x, _reals(system[1], 3) - a) if system[1:] else np.array([0, 0, 1.0])
    y = np.cross(z, x)
    axes = np.array([np.cross(y, z), y, z])
    return a + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _reals(items: list[str], size: int) -> list[float]:
    """The first `size` items. Those that are blank or left out are 0."""
    return [float(item.upper().replace("D", "E") or 0) for item in (items + [""] * size)[:size]]


class _Model:
    """Nodes, elements and sets, by labels in upper case such as "7" or "PLATE-1.7"."""

    def __init__(self, numbers: set[int]) -> None:
        self.numbers = numbers  # of all nodes and elements in the file
        self.system: list[list[str]] = []
        self.scope = ""
        self.placement: list[list[str]] = []
        self.nodes: dict[str, Array] = {}
        self.cells: dict[str, list[str]] = {}
        self.lines: dict[str, list[str]] = {}
        self.sets: dict[str, dict[str, list[str]]] = {"NSET": {}, "ELSET": {}}
        self.names: dict[str, str] = {}  # of the sets, as the file spells them
        self.surfaces: dict[str, list[list[str]]] = defaultdict(list)

    def add_part(self, blocks: list[_Block]) -> None:
        self.system = []
        self.add(*blocks)
        self.system = []

    def add(self, *blocks: _Block) -> None:
        for keyword, options, rows in blocks:
            if keyword == "SYSTEM":
                self.system = rows
            elif keyword == "NODE":
                self._extend("NSET", options, self._add_nodes(rows, options.get("SYSTEM", "R")))
            elif keyword == "ELEMENT":
                self._extend("ELSET", options, self._add_elements(options["TYPE"].upper(), rows))
            elif keyword in self.sets:
                self._extend(keyword, options, self._members(keyword, options, rows))
            elif keyword == "SURFACE" and options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
                self._add_surface(options["NAME"], rows)
            elif keyword == "SURFACE" and options["TYPE"].upper() == "NODE":
                members = self._members("NSET", {}, [row[:1] for row in rows])
                self._extend("NSET", {"NSET": options["NAME"]}, members)

    def _label(self, item: str) -> str:
        return self.scope + (item.upper().lstrip("0") or "0")

    def _add_nodes(self, rows: list[list[str]], coordinates: str) -> list[str]:
        points = np.reshape([_reals(row[1:], 3) for row in rows], (-1, 3))
        if coordinates.upper() in ("C", "CYLINDRICAL"):
            radius, angle, z = points.T
            points = np.column_stack([radius * cosdg(angle), radius * sindg(angle), z])
        elif coordinates.upper() not in ("R", "RECTANGULAR"):
            raise InputError(f"*NODE with SYSTEM={coordinates:.40} is not supported. Use R or C.")
        if self.system:
            points = _from_local(points, self.system)
        if self.placement:  # a shift, and then a turn about the line from a to b
            points += _reals(self.placement[0], 3)
        for row in self.placement[1:]:
            a, b, angle = np.split(np.array(_reals(row, 7)), [3, 6])
            turn = Rotation.from_rotvec(angle * (b - a) / np.linalg.norm(b - a), degrees=True)
            points = a + turn.apply(points - a)
        labels = [self._label(row[0]) for row in rows]
        self.nodes.update(zip(labels, points, strict=True))
        return labels

    def _add_elements(self, kind: str, rows: list[list[str]]) -> list[str]:
        if plane := PLANE.match(kind):
            size = int(plane[1])
            items = [self._label(item) for row in rows for item in row]  # a row may be wrapped
            if len(items) % (1 + size):
                raise ValueError(f"an element of type {kind} lacks a node")
            corners = 3 if size in (3, 6) else 4
            starts = range(0, len(items), 1 + size)
            new = {items[start]: items[start + 1 : start + 1 + corners] for start in starts}
            self.cells |= new
        elif LINE.match(kind):
            new = {self._label(label): list(map(self._label, nodes)) for label, *nodes in rows}
            self.lines |= new
        elif SOLIDS.match(kind):
            raise InputError("solids in Abaqus files cannot be read. Save it as MSH or VTU.")
        elif IGNORED.match(kind):
            return []
        else:
            raise InputError(f"elements of type {kind} cannot be read. Use CPS3 or CPS4.")
        return list(new)

    def _members(self, kind: str, options: dict[str, str], rows: list[list[str]]) -> list[str]:
        items = [item for row in rows for item in row if item]
        if "GENERATE" in options:
            ranges = [
                range(int(a), int(b) + 1, int(step[0]) if step else 1) for a, b, *step in rows
            ]
            # A range may run far beyond the numbers in use.
            items = [
                str(number)
                for wanted in ranges
                for number in (wanted if len(wanted) < len(self.numbers) else self.numbers)
                if number in wanted
            ]
        instance = f"{options['INSTANCE'].upper()}." if "INSTANCE" in options else ""
        labels = [instance + self._label(item) for item in items]
        if kind == "NSET" and "ELSET" in options:  # the nodes of those elements
            elements = self.sets["ELSET"][instance + self._label(options["ELSET"])]
            labels += [n for e in elements for n in self.cells.get(e) or self.lines.get(e, [])]
        return [member for label in labels for member in self.sets[kind].get(label, [label])]

    def _extend(self, kind: str, options: dict[str, str], members: list[str]) -> None:
        if name := options.get(kind):
            label = self._label(name)
            self.sets[kind][label] = list({*self.sets[kind].get(label, []), *members})
            if "INTERNAL" not in options:
                self.names.setdefault(label, name)

    def _add_surface(self, name: str, rows: list[list[str]]) -> None:
        """Each row has elements and one of their sides. S1 joins the first two corners."""
        for item, *side in rows:
            if side and re.fullmatch("[SE][1-4]", side[0].upper()):
                label, number = self._label(item), int(side[0][1])
                for element in self.sets["ELSET"].get(label, [label]):
                    if corners := self.cells.get(element):
                        self.surfaces[name].append((corners * 2)[number - 1 : number + 1])

    def contents(self) -> MeshContents:
        position = {label: index for index, label in enumerate(self.nodes)}
        corners = {node for cell in self.cells.values() for node in cell}
        if missing := corners - position.keys():
            raise ValueError(f"an element refers to the node {min(missing)}, which is not listed")
        if self.lines and not self.cells:
            raise InputError(
                "there are only line elements. Mesh the surface, or save a line as VTU."
            )
        mesh = MeshContents(np.reshape(list(self.nodes.values()), (-1, 3)))
        for size in (3, 4):
            rows = [
                [position[n] for n in cell] for cell in self.cells.values() if len(cell) == size
            ]
            mesh.add_cells(2, np.array(rows, int).reshape(-1, size))
        edges = defaultdict(list, self.surfaces)
        node_sets: dict[str, list[int]] = defaultdict(list)
        for label, name in self.names.items():
            elements = self.sets["ELSET"].get(label, [])
            # Writers differ in where a line's middle node stands, but only its ends are corners.
            ends = [[n for n in self.lines.get(e, []) if n in corners][:2] for e in elements]
            edges[name] += [pair for pair in ends if len(pair) == 2]
            node_sets[name] += [
                position[n] for n in self.sets["NSET"].get(label, []) if n in position
            ]
        for name, pairs in edges.items():
            if pairs:
                number = re.fullmatch(r"PhysicalLine(\d+)", name)  # Gmsh's group with no name
                for key in (name, number[1]) if number else (name,):
                    mesh.groups[1, key].append(np.array([[position[n] for n in p] for p in pairs]))
        mesh.node_sets = {k: np.array(v, int) for k, v in node_sets.items() if not edges[k]}
        return mesh
