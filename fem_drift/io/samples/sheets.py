"""Read an Excel workbook, by way of the text that its sheet would be saved as."""

import zipfile
from pathlib import Path
from typing import Any

from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES
from ..files import check_unpacked, decoding
from .dialects import is_number
from .tables import check_size

SHEET_SUFFIXES = (".xlsx", ".xlsm")
# A sheet with fewer rows of numbers than this holds notes or settings.
FEWEST_ROWS = 3


def read_sheet(file: Path, field: str | int | None) -> tuple[str, str | int | None]:
    """The sheet with the data, as text; and `field`, unless it was used up in naming that sheet."""
    from openpyxl import load_workbook

    with decoding("an Excel workbook"), file.open("rb") as stream:
        with zipfile.ZipFile(stream) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()))
        workbook = load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: _rows(sheet) for sheet in workbook.worksheets}
    if len(sheets) > 1:
        # Points in a plane have three numbers to a row, and a series may have one beside a date.
        holding = ({t: rows for t, rows in sheets.items() if _holds(rows, n)} for n in (3, 2, 1))
        sheets = next(filter(None, holding), {})
    if len(sheets) > 1:
        if field not in sheets:
            raise InputError(
                f"several sheets hold numbers: {', '.join(map(repr, sheets))}. "
                "Name one with `field` (--field), or save it alone."
            )
        rows, field = sheets[field], None
    else:
        rows = next(iter(sheets.values()), [])
    return "\n".join("\t".join(row) for row in rows), field


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # the size that a workbook states is often wrong
    rows: list[list[str]] = []
    width = 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
        width = max(width, len(row), 1)
        check_size(width * len(rows), MAX_SAMPLES)
    return [row + [""] * (width - len(row)) for row in rows]


def _holds(rows: list[list[str]], numbers: int) -> bool:
    return sum(sum(map(is_number, row)) >= numbers for row in rows) >= FEWEST_ROWS
