"""The times of a table's rows: in a column of numbers or of dates, or in the columns' names."""

import logging
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
from dateutil.parser import parse

from ...model.checks import Array
from ...model.clocks import comparable
from ...model.errors import InputError
from .choice import choose_field, matching
from .dialects import CLOCK
from .headers import is_time, stated
from .tables import Table, check_size

logger = logging.getLogger(__name__)

YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2\d")
# From here on, a "date" is a count of days or seconds since some day, or runs its digits together.
LEAST_SERIAL = 1e4


def times_of(table: Table, value: int, points: Array) -> Array | None:
    """Numbers or dates. One date for all says nothing, nor does the Time 0 of a steady export."""
    named = [i for i, name in enumerate(table.names) if is_time(name) and i != value]
    clocks = [i for i in sorted({*named, *table.dates}) if table.count(i)]
    if all(table.count(i) == 1 for i in clocks):
        numbers = [i for i in clocks if i not in table.dates and not _is_serial(table, i)]
        told = (i for i in numbers if table.names[i] == "t" or np.nanmax(abs(table.cells[:, i])))
        return next(map(table.column, told), None)
    is_survey = len(points) > 1 and np.unique(points, axis=1).shape == points.shape
    try:
        if is_survey and not named:
            raise InputError(f"if {table.title(clocks[0])} holds their times, name it time.")
        return _one_clock(table, clocks)
    except InputError as error:
        if not is_survey:
            raise
        logger.warning("Taking the points as one snapshot: %s", error)
        return None


def _is_serial(table: Table, index: int) -> bool:
    is_dated = re.search("(?i)date|stamp", table.names[index])
    return bool(is_dated and np.any(table.cells[:, index] > LEAST_SERIAL))


def _one_clock(table: Table, clocks: list[int]) -> Array:
    numbers = [i for i in clocks if i not in table.dates and table.count(i) > 1]
    for index in (i for i in numbers if _is_serial(table, i)):
        raise InputError(
            f"{table.title(index)} holds numbers, which may be dates or the time since the start. "
            "Write dates as in 2020-01-31T23:59, or name the column t."
        )
    dated = [table.dates[i] for i in clocks if i in table.dates]
    if len(dated) == 2 and all(column.dtype.kind == "U" for column in dated):
        day, hour = sorted(dated, key=lambda column: bool(re.fullmatch(CLOCK, max(column))))
        if ":" not in max(day):
            dated = [np.where((day == "") | (hour == ""), "", day + " " + hour)]
    first, *others = [*map(table.column, numbers), *map(_dates, dated)]
    order = np.argsort(first, kind="stable")
    if any(np.any(other[order][1:] < other[order][:-1]) for other in others):
        titles = " and ".join(map(table.title, clocks))
        raise InputError(f"{titles} could each be the time. Remove or rename all but one.")
    return first


def _dates(column: Array) -> Array:
    """Text as dates, with NaT where it is empty."""
    if column.dtype.kind != "U":
        return column
    texts, which = np.unique(column[column != ""], return_inverse=True)
    day_first, moments = _is_day_first(texts), []
    for text in map(str, texts):
        try:
            moments.append(parse(text, default=datetime(2000, 1, 1), dayfirst=day_first))
        except (ValueError, OverflowError):
            raise InputError(f"{text!r:.60} is no date. Write it as in 2020-01-31T23:59.") from None
    dates = np.full(column.shape, "NaT", "M8[us]")
    dates[column != ""] = comparable(np.array(moments)).astype(dates.dtype)[which]
    if re.fullmatch(CLOCK, texts[0]) and np.any(np.diff(dates) < -np.timedelta64(12, "h")):
        raise InputError("the times of day may run past midnight. Add their dates.")
    return dates


def _is_day_first(texts: Array) -> bool:
    days = {found.groups(): found.string for found in map(YEAR_LAST.match, texts) if found}
    day_first = any(int(first) > 12 or sign == "." for first, sign, _ in days)
    if len(days) > 1 and not day_first and all(int(second) <= 12 for *_, second in days):
        raise InputError(
            f"in {str(max(days.values()))!r:.60}, the day or the month may come first. "
            "Write dates as in 2020-01-31T23:59."
        )
    return day_first


def stacked(table: Table, field: str | int | None) -> tuple[Table, str | int | None]:
    """Columns such as `u @ t=0.5` or `x=11`, one below the other, with what their names state.

    The `field` that comes back finds the values in the new table.
    """
    wide = {i: found for i in table.columns if (found := stated(table.names[i]))[1]}
    chosen = list(wide) if field is None else matching(table.names, field)
    if not chosen or not wide.keys() >= set(chosen):
        return table, field
    kinds = {(wide[i][0], *wide[i][1]) for i in chosen}
    if len(kinds) > 1 or len({tuple(wide[i][1].values()) for i in chosen}) < len(chosen):
        chosen = [choose_field(table, list(wide), field)]
    keys = wide[chosen[0]][1]
    rest = [i for i in range(len(table.names)) if i not in wide]
    check_size(len(table.cells) * len(chosen) * (len(rest) + len(keys) + 1))
    rows = np.tile(np.arange(len(table.cells)), len(chosen))
    told = np.repeat([list(wide[i][1].values()) for i in chosen], len(table.cells), axis=0)
    values = np.concatenate([table.column(i) for i in chosen])
    long = replace(
        table,
        names=[*(table.names[i] for i in rest), *keys, table.names[chosen[0]]],
        cells=np.column_stack([table.cells[:, rest][rows], told, values]),
        labels={rest.index(i) for i in table.labels},
        faults={rest.index(i): fault for i, fault in table.faults.items() if i in rest},
        dates={rest.index(i): dates[rows] for i, dates in table.dates.items() if i in rest},
    )
    return long, field and len(long.names)
