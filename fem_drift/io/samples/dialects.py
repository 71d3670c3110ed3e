"""How a text table separates its cells and spells its numbers."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError

# In order of preference. None is any run of spaces.
DELIMITERS = (";", "\t", "|", ",", None)
MISSING = re.compile(
    r"|[-+]?nanq?(\(\w*\))?|-?1[.,]#(qnan|ind)0*|n/?a|n\.a\.|null|none|missing|<na>|--?|[–—?]"
    r"|#(n/a|nv|div/0!|value!|num!)",
    re.IGNORECASE,
)
# A number in any locale. Fortran writes 1.0D+00, and drops the letter in 1.0-100.
NUMBER = re.compile(
    r"[-+−]?((\d+([.,'’\u00a0\u202f]\d+)*\.?|[.,]\d+)([de][-+−]?\d+)?|\d*\.\d+[-+]\d{3}|inf(inity)?)",
    re.IGNORECASE | re.ASCII,
)
CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?"
DAY = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?"
DAY += r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d(\d\d)?|[A-Za-z]{3,9} \d\d?,? \d{4}"
MOMENT = re.compile(rf"({DAY})([T ]+{CLOCK} ?(Z|UTC|[-+]\d\d:?\d\d)?)?|{CLOCK}")
RESPELLING = str.maketrans({"D": "e", "d": "e", "−": "-"})


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell))


def is_moment(cell: str) -> bool:
    return bool(MOMENT.fullmatch(cell))


def is_text(cell: str) -> bool:
    return not (is_number(cell) or MISSING.fullmatch(cell))


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    decimal: str = "."
    thousands: str = ""

    def split(self, line: str) -> list[str]:
        if self.delimiter is None:
            line = re.sub(r"(?<=\d)-(?=\d*\.\d)", " -", line)  # full columns of a fixed width touch
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        return [cell.strip().strip("\"'") for cell in cells]

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it is missing, and None if it is not a number."""
        if MISSING.fullmatch(cell):
            return math.nan
        if grouped := re.match(rf"[-+−]?[1-9]\d?\d?([{self.thousands}'’\s]\d{{3}})+(?!\d)", cell):
            cell = grouped[0].replace(grouped[1][0], "") + cell[grouped.end() :]
        if not is_number(cell) or (self.decimal == "," and "." in cell):
            return None
        cell = cell.translate(RESPELLING).replace(self.decimal, ".")
        try:
            return float(re.sub(r"(?<=\d)(?=[-+])", "e", cell))
        except ValueError:
            return None

    def plain_numbers(self, lines: list[str], skip: Iterable[int]) -> Array | None:
        """The lines as a matrix, by NumPy's fast reader; None if they need a closer look.

        The columns in `skip` are not read, and come out as NaN.
        """
        text = "\n".join(lines) + "\n"
        mixed = self.decimal == "," and ("." in text or self.delimiter == ",")
        if mixed or self.thousands or text.isspace():
            return None
        text = text.replace(self.decimal, ".").replace("D", "e")
        if self.delimiter:
            text = text.replace(f"{self.delimiter}\n", f"{self.delimiter}nan\n")
        try:
            return np.loadtxt(
                text.split("\n"),
                delimiter=self.delimiter,
                quotechar='"',
                comments=None,
                converters=dict.fromkeys(skip, lambda _: math.nan),
                ndmin=2,
            )
        except ValueError:
            return None


def find_dialect(lines: list[str]) -> Dialect:
    """The dialect in which most of the lines are rows of numbers, all of one length."""
    dialect = max(map(Dialect, DELIMITERS), key=lambda dialect: _fitness(dialect, lines))
    rows = numeric_rows(dialect, lines)
    numbers = [cell for row in rows for cell in row if is_number(cell)]
    if both := next((n for n in numbers if "," in n and "." in n), None):
        thousands, decimal = sorted(",.", key=both.rindex)
        return Dialect(dialect.delimiter, decimal, thousands)
    commas = [number for number in numbers if "," in number]
    if len(commas) <= sum(number.count(".") == 1 for number in numbers):
        return dialect
    # Spreadsheets separate by semicolons just where the comma is the decimal sign.
    if dialect.delimiter != ";" and all(re.fullmatch(r"-?[1-9]\d?\d?,\d{3}", n) for n in commas):
        raise InputError(
            f"the comma in {commas[0]!r} may mark decimals or thousands. "
            "Save the numbers with a decimal point, and with no thousands separator."
        )
    return Dialect(dialect.delimiter, ",")


def numeric_rows(dialect: Dialect, lines: list[str]) -> list[list[str]]:
    """The cells of the lines of the commonest length that hold several numbers or dates."""
    rows = [
        row
        for row in map(dialect.split, lines)
        if sum(map(is_number, row)) + any(map(is_moment, row)) >= 2
    ]
    lengths = Counter(map(len, rows))
    usual = max(lengths, key=lambda length: (lengths[length], length), default=0)
    return [row for row in rows if len(row) == usual]


def _fitness(dialect: Dialect, lines: list[str]) -> float:
    rows = numeric_rows(dialect, lines)
    return sum(sum(is_moment(cell) or not is_text(cell) for cell in row) / len(row) for row in rows)
