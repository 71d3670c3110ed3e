"""Read a text table: find its rows of numbers among titles and comments, and name its columns."""

import logging
import math
import re
from itertools import islice

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES
from . import tecplot
from .dialects import MISSING, find_dialect, is_moment, is_number, is_text, numeric_rows
from .headers import COMMENT, axis_of, is_time, readings, stated
from .tables import Table, check_shape, check_size, counts_up, is_monotone, is_ramp

logger = logging.getLogger(__name__)

# Titles, settings and names end within so many lines, of which so many may be all numbers.
LONGEST_PREAMBLE, LONGEST_SETTING = 1000, 20
# The characters in a line: room for a row of 30,000 values.
LONGEST_LINE = 1_000_000
# The dialect is judged by lines from all over the file, with about so many characters in all.
SPECIMEN = 10_000
# An odd line sends only its own block down the slow path.
BLOCK_LINES = 1000

BLANK = re.compile(r'[\s,;|"]*')
QUOTED_CELL = re.compile(r'(?<![^\n,;\t])"[^"]{0,80}"(?![^\n,;\t])')
ASIDE = re.compile(rf"{BLANK.pattern}$|{COMMENT.pattern}|\s*(?i:ZONE)\b")
# Layouts that would pass for rows of points or for a matrix, and are neither.
OTHER_LAYOUTS = {
    r"(?i)\b(F|DATAPACKING)\s*=\s*(FE)?BLOCK": "is in Tecplot's block format. Name its VARIABLES",
    r"(?m)^% (Grid|Elements)\b": "is a grid or sectionwise export of COMSOL. Export a spreadsheet",
    r"(?m)^# name: .*\n# type: ": "is Octave's text, but not as Octave wrote it. Save it again",
    r"(?mi)^NODATA_value\b": "is an ESRI grid. Convert it to columns x, y and a value",
}
MARGIN_LEFT_OUT = (
    "The empty rows or columns around the matrix are taken as no part of it. "
    "If they are missing values, fill them with NaN, or the others lie in the wrong place."
)
MARGIN_UNCLEAR = (
    "the matrix has missing values, and empty rows or columns around it. "
    "Delete those, or fill them with NaN if they belong to it."
)


def parse_table(text: str) -> Table:
    check_size(text.count("\n") - LONGEST_PREAMBLE, MAX_SAMPLES)
    lines = _with_names_unbroken(text).split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError(f"a line is longer than the limit of {LONGEST_LINE:,} characters.")
    variables = tecplot.variables(_head(lines))
    if variables or tecplot.SIZED_ZONE.search(_head(lines)):
        lines, variables = tecplot.as_rows(lines, variables)
    for pattern, complaint in OTHER_LAYOUTS.items():
        if re.search(pattern, _head(lines)):
            raise InputError(f"the file {complaint}.")
    return _Parser(lines).table(variables)


def _with_names_unbroken(text: str) -> str:
    """A spreadsheet quotes a name that has a line break. Blank lines keep the others' numbers."""
    head = text[:SPECIMEN]
    joined = QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), head)
    return "\n" * (head.count("\n") - joined.count("\n")) + joined + text[SPECIMEN:]


def _head(lines: list[str]) -> str:
    return "\n".join(line[:2000] for line in lines[:LONGEST_PREAMBLE])


def _is_aside(line: str) -> bool:
    return not line[:1].isdigit() and bool(ASIDE.match(line))


def _is_empty_row(line: str) -> bool:
    """Whether a line has cells, and nothing in them."""
    return bool(line.strip(" ") and BLANK.fullmatch(line))


def _uncommented(line: str) -> str:
    return line.partition(" # ")[0]


def _specimen(lines: list[str]) -> list[str]:
    lines = [line for line in lines if not _is_aside(line)]
    count = min(len(lines), 8 + SPECIMEN * len(lines) // (1 + sum(map(len, lines))))
    chosen = [lines[i] for i in np.linspace(0, len(lines) - 1, count, dtype=int)]
    # Among whole numbers, a rare decimal comma must not be missed.
    rare = islice((line for line in reversed(lines) if "," in line), 1)
    return [_uncommented(line) for line in (*rare, *chosen)]


class _Parser:
    def __init__(self, lines: list[str]) -> None:
        self.lines = lines
        specimen = _specimen(lines)
        self.dialect = find_dialect(specimen)
        rows = numeric_rows(self.dialect, specimen)
        if not rows:
            raise InputError("found no table of numbers. Give x, y and a value, or a matrix.")
        self.width = len(rows[0])
        check_shape(sum(map(bool, lines)), self.width)
        columns = list(enumerate(zip(*rows, strict=True)))
        self.worded = {i for i, cells in columns if sum(map(is_text, cells)) > len(rows) / 2}
        self.dated = {i for i, cells in columns if sum(map(is_moment, cells)) > len(rows) / 2}
        self.used = [i for i, cells in columns if any(c and not is_text(c) for c in cells)]
        """The columns of numbers."""
        self.filled = max(i for i, cells in columns if any(cells)) + 1
        """The width, without the empty cells that end every row."""
        row_names = {row[0] for row in rows if row[0].isdigit()}
        self.has_row_names = len(row_names) >= len(rows) - 1 > 1
        """R and pandas number each row, and may write no heading above those numbers."""
        self.faults: dict[int, str] = {}

    def table(self, variables: list[str]) -> Table:
        names, start = self.header(variables)
        # Below the names, a line with a number is a faulty row, unless that is the unit 1.
        above = self.cells(start - 1) if any(names) and not any(map(is_number, names)) else []
        if self.fits(above) and any(is_moment(c) or (is_number(c) and c != "1") for c in above):
            start -= not _is_aside(self.lines[start - 1]) and self.as_names(above) != names
        stop = self.end(start)
        firsts = range(start, stop, BLOCK_LINES)
        blocks = [self.block(range(i, min(i + BLOCK_LINES, stop)), names) for i in firsts]
        cells = np.concatenate(blocks)
        if not any(names) and self.states_size(start, len(cells) - 1):
            cells = cells[1:]
        labels = self.labels(names, cells)
        fault, doubt = self.break_in_rows(start, stop), ""
        if self.has_empty_margin(start, stop, labels):
            doubt = MARGIN_LEFT_OUT
        # Where values are missing elsewhere, the margin may just as well be missing values.
        if self.has_empty_margin(start, stop, labels - {self.filled}):
            fault = fault or (MARGIN_UNCLEAR if np.isnan(cells[:, self.used]).any() else "")
        dated = labels & (self.dated | {i for i in self.worded if is_time(names[i])})
        dates = self.texts(sorted(dated), range(start, stop), names) if dated else {}
        return Table(names, cells, labels, self.faults, fault, doubt, dates=dates)

    def texts(self, columns: list[int], indices: range, names: list[str]) -> dict[int, Array]:
        """The cells of some columns, empty where they are missing."""
        rows = (self.cells(i) for i in indices if not _is_aside(self.lines[i]))
        cells = [[row[i] for i in columns] for row in rows if row != names]
        cells = [["" if MISSING.fullmatch(cell) else cell for cell in row] for row in cells]
        return dict(zip(columns, np.array(cells).T, strict=True))

    def states_size(self, index: int, rows: int) -> bool:
        """Whether a line holds the numbers of points along x, y and z, and is no point itself."""
        cells = self.cells(index)
        if len(cells) != 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
            return False
        return math.prod(map(int, cells)) == rows and "1" in cells

    def labels(self, names: list[str], cells: Array) -> set[int]:
        """The columns of text, the empty ones at either side, and one that counts the rows."""
        first, last = self.used[0], self.used[-1]
        void = map(int, np.flatnonzero(np.isnan(cells).all(axis=0)))
        labels = {i for i in void if i in self.faults or not (names[i] or first <= i <= last)}
        bare = not any(names) and len(self.used) > 3
        if bare and counts_up(np.sort(cells[:, first])) and not is_ramp(cells[:, first + 1]):
            logger.info("The first column counts the rows, and is left out.")
            labels.add(first)
        return labels

    def cells(self, index: int) -> list[str]:
        return self.dialect.split(_uncommented(self.lines[index]))

    def values(self, index: int) -> Array:
        return np.array([self.dialect.number(cell) for cell in self.cells(index)], dtype=float)

    def is_row(self, index: int) -> bool:
        """Whether a line is meant as data, sound or not."""
        if _is_aside(self.lines[index]):
            return False
        cells = [cell for i, cell in enumerate(self.cells(index)) if cell and i not in self.worded]
        words = sum(map(is_text, cells))
        return len(cells) - words > (max(words, len(self.used) / 2) if words else 0)

    def fits(self, cells: list[str]) -> bool:
        return len(cells) >= self.filled and not any(cells[self.width :])

    def header(self, variables: list[str]) -> tuple[list[str], int]:
        """The name of each column, and the index of the first row of data."""
        if variables:
            names = self.as_names(variables)
            if not names:
                raise self.misfit("VARIABLES", variables)
            return names, self.first_row(0)
        if found := self.header_with_coordinates():
            return found[0], self.first_row(found[1] + 1)
        start = self.first_row(0, skip_sizes=True)
        if self.labels_columns(start):
            return (self.numeric_names(start), self.first_row(start + 1))
        above = [line for line in self.lines[:start] if not BLANK.fullmatch(line)]
        # The line just above the data may hold units, so the one before it has the first say.
        for line in above[-1:] if above and COMMENT.match(above[-1]) else above[-2:]:
            for reading in readings(line, self.dialect):
                if (names := self.as_names(reading)) and not any(map(is_number, names)):
                    return names, start
        return [""] * self.width, start

    def header_with_coordinates(self) -> tuple[list[str], int] | None:
        misfit, rows = None, 0
        for index, line in enumerate(self.lines[:LONGEST_PREAMBLE]):
            if self.is_row(index):
                if (rows := rows + 1) > LONGEST_SETTING:
                    break
                continue
            for reading in readings(line, self.dialect):
                axes = [axis for axis in map(axis_of, reading) if axis]
                told = {*axes, *("t" for name in reading if is_time(name))}
                if len(told.union(*(stated(name)[1] for name in reading))) < 2:
                    continue
                if names := self.as_names(reading):
                    return names, index
                # A comment may speak of x and y, and does no harm if it keeps the usual order.
                harmless = len(set(axes)) < 2 or (axes[0] == "x" and COMMENT.match(line))
                if not (misfit or harmless or any(map(is_number, reading))):
                    misfit = self.misfit(f"line {index + 1}", reading)
        if misfit:
            raise misfit
        return None

    def as_names(self, cells: list[str]) -> list[str] | None:
        """One name for each column, if the cells are that."""
        if len(cells) == self.filled - 1 and len(self.dated) == 2:  # a space parts day and hour
            cells = [*cells[: max(self.dated)], "", *cells[max(self.dated) :]]
        elif len(cells) == self.filled - 1 and self.has_row_names:
            cells = ["", *cells]
        if self.fits(cells) and sum(map(bool, cells)) >= max(len(self.used) - 1, 2):
            return (cells + [""] * self.width)[: self.width]
        return None

    def misfit(self, where: str, names: list[str]) -> InputError:
        return InputError(
            f"{where} names {len(names)} columns, but the rows have {self.filled} cells. "
            "Give each column one name, write decimals with a point, and start a title with #."
        )

    def labels_columns(self, index: int) -> bool:
        """Whether the first row of numbers counts the columns, or holds their coordinates."""
        cells = self.cells(index)
        if self.fits(cells) and is_time(cells[0]) and index + 1 < len(self.lines):
            return True
        if len(self.used) < 3 or len(cells) < self.filled or index + 1 == len(self.lines):
            return False
        corner, values = cells[self.used[0]], self.values(index)[self.used]
        if len(values) > 3 and (not corner or is_text(corner)):
            return is_monotone(values[1:])
        # 0, 1, 2 might be a point, unless whole numbers are written as 1.0, as in the next row.
        point = self.dialect.decimal
        pointed = point not in "".join(cells) and all(point in c for c in self.cells(index + 1))
        ramp = is_ramp(self.values(index + 1)[self.used[0] : self.filled])
        return counts_up(values) and (len(values) > 4 or pointed) and not ramp

    def numeric_names(self, index: int) -> list[str]:
        names = [
            cell if np.isnan(value) else repr(float(value))
            for cell, value in zip(self.cells(index), self.values(index), strict=True)
        ]
        return (names + [""] * self.width)[: self.width]

    def first_row(self, after: int, skip_sizes: bool = False) -> int:
        for index in range(after, len(self.lines)):
            if not self.is_row(index):
                continue
            cells = self.cells(index)
            is_size = len(cells) == 1 or (len(cells) <= 3 and all(map(str.isdigit, cells)))
            if self.fits(cells) or not (skip_sizes and (is_size or any(map(is_text, cells)))):
                return index
        raise InputError("found no rows of numbers. Give x, y and a value, or a matrix.")

    def end(self, start: int) -> int:
        """The index after the last row of data."""
        stop = next(i for i in reversed(range(start, len(self.lines))) if self.is_row(i)) + 1
        for index in range(stop, len(self.lines)):
            if not _is_aside(self.lines[index]):
                logger.warning(
                    "Ignoring the text from line %d on: %.60r", index + 1, self.lines[index]
                )
                break
        return stop

    def block(self, indices: range, names: list[str]) -> Array:
        kept = [i for i in indices if not _is_aside(self.lines[i])]
        numbers = self.dialect.plain_numbers([self.lines[i] for i in kept], skip=self.faults)
        if numbers is not None and numbers.shape == (len(kept), self.width):
            return numbers
        rows = [self.row(i, names) for i in kept]
        return np.array([row for row in rows if row], dtype=float).reshape(-1, self.width)

    def row(self, index: int, names: list[str]) -> list[float | None]:
        cells = self.cells(index)
        if cells == names:  # files that were joined repeat their header
            return []
        if not self.fits(cells):
            raise InputError(
                f"line {index + 1} has {len(cells)} cells, and other rows have {self.filled}: "
                f"{self.lines[index]!r:.80}. Mend the line, or start it with # to leave it out."
            )
        values = [self.dialect.number(cell) for cell in (cells + [""] * self.width)[: self.width]]
        for column, value in enumerate(values):
            if value is None and column not in self.faults:
                self.faults[column] = (
                    f"line {index + 1}, column {column + 1}: {cells[column]!r:.60} is not a number "
                    f"like 1{self.dialect.decimal}5. Mend it, or write NaN if the value is missing."
                )
        return values

    def break_in_rows(self, start: int, stop: int) -> str:
        """What would put the rows of a matrix in the wrong place."""
        for index in range(start + 1, stop):
            line = self.lines[index]
            if line[:1].isdigit():
                continue
            if re.match(r"(?i)\W*frame\b", line):
                return f"line {index + 1} starts another frame. Save one frame alone."
            if _is_empty_row(line):
                return (
                    f"line {index + 1} is an empty row within a matrix. "
                    "Delete it, or fill it with NaN if its values are missing."
                )
        return ""

    def has_empty_margin(self, start: int, stop: int, labels: set[int]) -> bool:
        """Whether an empty row borders on the numbers, or one of the `labels` is empty."""
        rows = any(map(_is_empty_row, self.lines[:start][-1:] + self.lines[stop : stop + 1]))
        return rows or any(i not in self.faults and i not in self.used for i in labels)
