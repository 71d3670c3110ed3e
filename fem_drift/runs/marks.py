"""The table of `--points`: where marks lie in a film, and where they truly are."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..io.files import read_text
from ..io.samples.tables import Table
from ..io.samples.text import parse_table
from ..model.checks import Array, bounding_box, describe
from ..model.errors import InputError, SpoiltDataWarning, warn
from ..model.film import Film
from ..model.marks import PRECISION

# The words in the name of a column.
AXES = {"x": "x|col(umn)?|east(ing)?|lon(g|gitude)?", "y": "y|row|north(ing)?|lat(itude)?"}
GLOBE = "lon(g|gitude)?|lat(itude)?"
TRUE = f"true|world|real|phys(ical)?|ground|map|target|place|utm|(east|north)(ing)?|{GLOBE}"
PIXELS = "px|pix(els?)?|col(umn)?|row"
SEEN = f"{PIXELS}|image|img|picture|film|camera|source"
LENGTH = "[kcmµμun]?m|inch(es)?|ft"


class Marks(NamedTuple):
    marks: Array
    """In the film's units."""
    places: Array
    unit: str | None
    """That of the places, if it changes their meaning."""


def read_marks(path: Path, film: Film) -> Marks:
    """The columns go by their names, or else in the order x, y, true x, true y."""
    table = parse_table(text := read_text(path))
    own = re.escape(film.units[0].lower()) if film.units else "pixels"
    columns = _by_name(table, own) or _by_place(table)
    cells = _complete(np.column_stack([table.column(index) for index in columns]), text)
    marks, places, x, true_x = cells[:, :2], cells[:, 2:], *(table.names[i] for i in columns[::2])
    as_pixels = (film.x[0], film.y[0]) + marks * film.pixel
    marks = as_pixels if _says(x, PIXELS) else marks
    remedy = 'If they are pixels, name their columns "pixel x" and "pixel y".'
    if (outside := np.flatnonzero(~_within(marks, film))).size:
        raise InputError(
            f"mark {outside[0] + 1} lies outside the film, which spans "
            f"{describe(bounding_box(film.x, film.y))}. Give x, y, true x, true y, with x and y in "
            f"those units. {remedy * bool(_within(as_pixels, film).all())}".strip()
        )
    is_stated = _says(x, f"{PIXELS}|{own}")
    if not is_stated and min(film.pixel) > 1 and _within(as_pixels, film).all():
        warn(SpoiltDataWarning(f"{path}: taking the marks in the film's lengths. {remedy}"))
    return Marks(marks, places, "degree" if _says(true_x, GLOBE) else None)


def _says(name: str, words: str) -> bool:
    """Whether a name such as "world_x", "worldX" or "xworld" has one of the words."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", re.sub("(?i)^p(?=[xy]$)", "pixel ", name))
    parts = re.findall(r"[^\W\d_]+", spaced.lower())
    joined = f"(?:{TRUE}|{SEEN}|{LENGTH})?"
    return any(re.fullmatch(f"[xy]?(?:{words})[xy]?|{joined}(?:{words}){joined}", p) for p in parts)


def _by_name(table: Table, own: str) -> list[int] | None:
    """Of the two columns of each axis, the true one comes last. `own` is the film's unit."""

    def truth(index: int) -> float:
        name = table.names[index]
        is_other_length = _says(name, LENGTH) and not _says(name, own)
        return _says(name, TRUE) - _says(name, SEEN) + is_other_length / 2

    xs, ys = (
        sorted((i for i in table.columns if _says(table.names[i], words)), key=truth)
        for words in AXES.values()
    )
    if len(xs) == len(ys) == 2 and not set(xs) & set(ys):
        return [xs[0], ys[0], xs[1], ys[1]]
    ranks = list(map(truth, table.columns))
    is_reversed = len(ranks) == 4 and min(ranks[:2]) > max(ranks[2:])  # as in true x, true y, u, v
    return table.columns[2:] + table.columns[:2] if is_reversed else None


def _by_place(table: Table) -> list[int]:
    columns = table.columns
    if len(columns) == 5 and np.all(np.diff(table.cells[:, columns[0]]) == 1):
        return columns[1:]  # the first numbers the marks
    if len(columns) != 4:
        raise InputError(
            f"it has {len(columns)} columns of numbers, but needs a row of x, y, true x, true y "
            "for each mark. Name those four so."
        )
    return columns


def _complete(cells: Array, text: str) -> Array:
    """The rows that have numbers, which are the last such lines of the `text`."""
    cells = cells[np.isfinite(cells).any(axis=1)]  # a row of units has none
    if (gaps := np.flatnonzero(~np.isfinite(cells).all(axis=1))).size:
        lines = [n for n, line in enumerate(text.split("\n"), 1) if re.match(r"(?!# ).*\d", line)]
        raise InputError(
            f"line {lines[gaps[0] - len(cells)]} lacks a number. Each mark needs x, y, true x and "
            "true y. Fill it in, or delete the line."
        )
    return cells


def _within(marks: Array, film: Film) -> Array:
    low, high = np.transpose(bounding_box(film.x, film.y))
    margin = PRECISION * np.array(film.pixel)
    return np.all((low - margin <= marks) & (marks <= high + margin), axis=1)
