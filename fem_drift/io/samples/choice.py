"""Choose the column of values: the one that `field` asks for, or the only one with data."""

import re

import numpy as np

from ...model.errors import InputError, suggestion
from .headers import UNIT, is_time, stated
from .tables import Table, extent, is_mask

# Whole numbers that programs add beside the data.
COUNTER = re.compile(
    r"[ij#]|(?i:unnamed: \d+|index|idx|n[or]\.?|id|node|(node|cell|point)[ _]?(id|number)|gmsh:.*)"
    r"|vtk[A-Z].*"
)
STEP = re.compile(r"(?i)time\s?step(\s*[(\[].*)?")


def choose_field(table: Table, candidates: list[int], field: str | int | None) -> int:
    """The one among the candidates that `field` asks for, or that is alone in holding data."""
    if field is None:
        candidates = [i for i in candidates if not is_bookkeeping(table, i)] or candidates
        matches = candidates
    else:
        matches = [i for i in matching(table.names, field) if i in candidates]
    if len(matches) == 1:
        return matches[0]
    for text in sorted(table.labels & table.faults.keys(), reverse=True):
        if not candidates or text in matching(table.names, field):
            raise InputError(table.faults[text])
    if not candidates:
        raise InputError("it holds no values beside the coordinates. Give x, y and a value.")
    if field is None:
        reason = "it holds several fields."
        if not any(table.names):
            reason += " If it is a bare matrix instead, say so with `first_row` (--first-row)."
        elif "T" in table.names and not any(map(is_time, table.names)) and not table.of_arrays:
            reason += " If 'T' is the time, name it time."
    elif matches:
        reason = f"several fields match {field!r}."
    else:
        advice = suggestion(str(field), [table.names[i] for i in candidates])
        reason = f"it has no field {field!r:.60}.{advice}"
    shown = matches or candidates
    listing = ", ".join(table.title(i) for i in shown[:20]) + ", …" * (len(shown) > 20)
    raise InputError(
        f"{reason} Choose a field with `field` (--field), by name or number: {listing}."
    )


def matching(names: list[str], field: str | int | None) -> list[int]:
    """The columns that `field` may mean, by the strictest reading that finds any."""
    if field is None:
        return []
    if isinstance(field, int):
        return [field - 1]
    wanted = field.strip()
    for case in (str, str.casefold):
        for spelling in (str, _unescaped, _without_unit, _stem, _bare_stem, _first_word):
            if found := [i for i, name in enumerate(names) if case(spelling(name)) == case(wanted)]:
                return found
    return [int(wanted) - 1] if re.fullmatch("[0-9]{1,9}", wanted) else []


def _unescaped(name: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return name.removeprefix("'")


def _without_unit(name: str) -> str:
    return " ".join(re.sub(UNIT, " ", name).split())


def _stem(name: str) -> str:
    return stated(name)[0]


def _bare_stem(name: str) -> str:
    return _without_unit(_stem(name))


def _first_word(name: str) -> str:
    return name.partition(" ")[0]


def is_bookkeeping(table: Table, index: int) -> bool:
    name, values = table.names[index], table.cells[:, index]
    if is_mask(name, values) or (values.size and np.isnan(values).all()):
        return True
    if COUNTER.fullmatch(name):
        return not np.any(values % 1 > 0)
    if STEP.fullmatch(name):
        return extent(values) == 0
    is_pandas_index = not name and index == 0 and any(table.names)
    return is_pandas_index or name == "Points_Magnitude"  # from ParaView's spreadsheet view
