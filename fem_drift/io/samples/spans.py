"""Make a table of arrays whose axes run along other arrays: x, y, z and t."""

import logging
import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ...model.checks import Array, real_array
from ...model.errors import InputError
from .coordinates import unbroken
from .headers import is_length, is_noise, is_time
from .tables import Table, check_size, is_mask

logger = logging.getLogger(__name__)

Arrays = dict[str, Array]
# The axes of the values, each under its letter with the arrays that run along it.
Span = dict[str, list[str]]


def with_coordinates(
    arrays: Arrays, roles: dict[str, str], field: str | int | None, order: str | None
) -> Table | None:
    """The values that fit the arrays with these `roles`; None if they need not, and do not.

    Args:
        arrays: All that the file holds.
        roles: The names of the arrays for "x", "y", "z" and "t", as far as there are any.
        field: The values that are asked for.
        order: The letters of their axes, where sizes do not tell. By default x is the last.
    """
    others = {n for n, a in arrays.items() if not (n in roles.values() or _is_aside(n, a))}
    if field in arrays:
        choices = [{field}]
    elif {"x", "y"} <= roles.keys():
        choices = [others, arrays.keys() - {roles["x"], roles["y"]}]
    else:
        most = max(array.ndim for array in arrays.values())
        choices = [{name for name in others if arrays[name].ndim == most}]
    spans = sorted(_spans(arrays, roles), key=lambda span: set(span) != set(order or ""))
    for values in choices:
        for span in spans:
            columns = _columns(arrays, span, order or "")
            if values & columns.keys() - {names[0] for names in span.values()}:
                return _table(columns, span, roles)
    if not {"x", "y"} <= roles.keys():
        return None
    shapes = ", ".join(f"{name!r:.30} {array.shape}" for name, array in arrays.items())
    raise InputError(
        f"the values do not match x and y in shape: {shapes:.300}. "
        "Save one value for each point, and an array z or t for a further axis."
    )


def _is_aside(name: str, array: Array) -> bool:
    return is_mask(name, array) or is_noise(name)


def _spans(arrays: Arrays, roles: dict[str, str]) -> Iterator[Span]:
    """The ways in which coordinates may span values, the plainest first: as a grid or as a list."""
    lines = {role: [name] for role, name in roles.items() if arrays[name].ndim == 1}
    places = [roles[role] for role in "xyz" if role in roles]
    listed = [name for name in places if arrays[name].shape == arrays[places[0]].shape]
    plane = {role: lines[role] for role in "xy" if role in lines}
    time = {"t": lines["t"]} if "t" in lines else {}
    spans: list[Span] = []
    if len(plane) == len(roles.keys() & {*"xy"}) > 0:
        spans.append(plane)
    if listed[: len(roles.keys() & {*"xy"})] == [roles[r] for r in "xy" if r in roles]:
        spans.append({"x": listed} if listed else {})
    if plane and spans[:1] == [plane] and "z" in lines:
        spans.append(plane | {"z": lines["z"]})
    yield from filter(None, spans)
    yield from (span | time for span in spans if time)


def _columns(arrays: Arrays, span: Span, order: str) -> Arrays:
    """The arrays that fit the span, as views with its axes. A mask may be the same at all times."""
    letters = [letter for letter in "tzyx" if letter in span]
    shapes = {letter: arrays[span[letter][0]].shape for letter in letters}
    ways = sorted(permutations(letters), key=lambda way: [*way] != [o for o in order if o in span])
    along = {name: letter for letter, names in span.items() for name in names}
    columns = {}
    for name in arrays if len(span) == 1 else dict.fromkeys([*along, *arrays]):
        array = arrays[name]
        if name in along:
            own = [dict.fromkeys(letters, ()) | {along[name]: array.shape}]
        else:
            own = [shapes, shapes | {"t": ()}] if _is_aside(name, array) else [shapes]
        fits = [(s, w) for s in own for w in ways if sum(map(s.__getitem__, w), ()) == array.shape]
        for sizes, way in fits[:1]:
            view = array.reshape([math.prod(sizes[letter]) for letter in way])
            view = view.transpose([*map(way.index, letters)])
            columns[name] = np.broadcast_to(view, [*map(math.prod, shapes.values())])
        if len(fits) > 1 and name not in along:
            axes = ", ".join(fits[0][1])
            logger.info("Taking %r to have the axes %s. `axes` (--axes) changes that.", name, axes)
    return columns


def _table(columns: Arrays, span: Span, roles: dict[str, str]) -> Table:
    check_size(sum(column.size for column in columns.values()))
    # A depth that is listed with the points may as well be a value, so it keeps its name.
    letters = {name: r for r, name in roles.items() if r in span or not is_length(name)}
    letters = {name: letter for name, letter in letters.items() if not is_time(name)}
    names = [letters.get(name, name) for name in columns]
    dates, cells = {}, []
    for index, (name, column) in enumerate(columns.items()):
        if column.dtype.kind not in "biufc":
            dates[index] = column.ravel().astype("U" if column.dtype.kind == "S" else column.dtype)
            column = np.full(column.shape, np.nan)
        cells.append(unbroken(real_array(column, repr(name)).ravel(), name))
    return Table(names, np.column_stack(cells), set(dates), of_arrays=True, dates=dates)
