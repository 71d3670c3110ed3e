"""Tell x, y and time among the named axes of an array, and put them in order.

An `xarray.DataArray` is known by its attributes, so that xarray is never imported.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from .checks import Array, number, real_array
from .clocks import Claim, Clock, best_clock, comparable, is_no_time, unit_of
from .errors import InputError, SpoiltDataWarning, warn
from .grid import grid_lines
from .limits import check_film_size

NAMES = {
    "x": r"n?x+[cs0-9]?|lon(g|gitude)?|east(ing)?|col(umn)?s?",
    "y": r"n?y+[cs0-9]?|lat(itude)?|north(ing)?|rows?",
    "t": r"n?t+s?|time(s|stamps?)?|dates?|datetime|frames?",
}
# The labels of a length and a time whose units are not known.
UNNAMED = ("length", "time")
# Pixels that lie within this share of their size from an even grid are on it, but for rounding.
UNEVENNESS = 0.02
FULL_TURN = 360


class Labelled(NamedTuple):
    """An array, with what is known of its axes. The keys are "t", "y", "x" and "calendar"."""

    values: Array
    coordinates: dict[str, Array]
    units: dict[str, str]


def role_of(name: object, attributes: Mapping[Any, Any]) -> str | None:
    """Which of "t", "y" and "x" an axis is, by the attributes of the CF conventions or its name."""
    if (declared := str(attributes.get("axis")).lower()) in NAMES:
        return declared
    for text in (attributes.get("standard_name", ""), name):
        words = re.findall("[a-z0-9]+", str(text).lower())
        for role, pattern in NAMES.items():
            if any(re.fullmatch(pattern, word) for word in words):
                return role
    return "t" if " since " in str(attributes.get("units")) else None


def completed(roles: Sequence[str | None], default: str) -> str:
    """One letter for each axis. Those with no role take the free ones in the `default` order."""
    known = [role if role and role in default and roles.count(role) == 1 else "" for role in roles]
    free = (role for role in default if role not in known)
    return "".join(role or next(free) for role in known)


def is_data_array(values: Any) -> bool:
    return hasattr(values, "dims") and hasattr(values, "coords")


def from_data_array(array: Any, order: str) -> tuple[Labelled, str]:
    """A `DataArray` with its axes in that `order`, and the order in which they came."""
    if array.ndim > len(order):
        array = array.squeeze()
    if array.ndim != len(order):
        raise InputError(
            f"The DataArray needs the axes ({', '.join(order)}) in any order, but it has "
            f"{dict(array.sizes)}."
        )
    labels = [_label(array, dimension) for dimension in array.dims]
    roles = [
        "t" if label.dtype.kind in "mM" else role_of(label.name, label.attrs) for label in labels
    ]
    given = completed(roles, order)
    count = array.shape[given.index("t")] if "t" in given else 1
    check_film_size(count, array.size // max(count, 1))  # its values may not be loaded yet
    known = {r: label for r, label in zip(given, labels, strict=True) if label.name in array.coords}
    if "t" in given:
        known.pop("t", None)
        if clock := _clock(array, array.dims[given.index("t")]):
            known["t"] = array[clock.name]
    coordinates = {role: label.values for role, label in known.items()}
    with suppress(KeyError, InputError):  # it is raised again if the times are needed
        coordinates["t"] = comparable(coordinates["t"])
    units = {role: unit for role, label in known.items() if (unit := unit_of(label.attrs))}
    if "t" in known and "calendar" in known["t"].attrs:
        units["calendar"] = known["t"].attrs["calendar"]
    return Labelled(array.values.transpose(*map(given.index, order)), coordinates, units), given


def _clock(array: Any, dimension: str) -> Clock | None:
    """The coordinate that gives the times along a dimension."""
    along = [c for c in array.coords.values() if c.dims == (dimension,)]
    along.sort(key=lambda c: c.name != dimension)
    clock = best_clock([Clock(str(c.name), c.values, c.attrs, c.name == dimension) for c in along])
    if clock is None or clock.claim is Claim.CAPITAL_T:
        return None
    if clock.claim <= Claim.COUNTER and role_of(clock.name, clock.attributes) != "t":
        remedy = "If it is the time, rename it to time."
        if is_no_time(clock.name, clock.attributes):
            warn(SpoiltDataWarning(f"{clock.name!r} is no time, and is not used. {remedy}"))
            return None
        if clock.claim is Claim.AXIS:
            warn(SpoiltDataWarning(f"Taking {clock.name!r} as the time. {remedy}"))
    return clock


def _label(array: Any, dimension: str) -> Any:
    """The coordinate along a dimension: its own, or else the only other one that has a role."""
    others = [c for c in array.coords.values() if c.dims == (dimension,)]
    others = [c for c in others if role_of(c.name, c.attrs)]
    return others[0] if dimension not in array.coords and len(others) == 1 else array[dimension]


def falls(line: Array) -> bool:
    return line.size > 1 and bool(np.all(line[1:] < line[:-1]))


def rising(array: Labelled) -> Labelled:
    """The array with each axis reversed whose coordinates fall. Its axes are (t,) y and x."""
    values, coordinates = array.values, dict(array.coordinates)
    if (x := coordinates.get("x")) is not None and (joined := across_the_cut(x)) is not x:
        coordinates["x"] = np.sort(joined)
        if not np.array_equal(joined, coordinates["x"]):
            values = values[..., np.argsort(joined)]
    for axis, role in zip((-3, -2, -1), "tyx", strict=True):
        line = coordinates.get(role, np.empty(0))
        if values.ndim >= -axis and falls(line):
            values, coordinates[role] = np.flip(values, axis), line[::-1]
    return Labelled(values, coordinates, array.units)


def across_the_cut(x: Array, is_longitude: bool = False) -> Array:
    """Longitudes that jump by a full turn, made to run on: 179, −180 become 179, 180.

    Unless it is known that they are longitudes, only an even grid shows it.
    """
    if x.dtype.kind not in "iuf" or (lines := np.unique(x[np.isfinite(x)]).astype(float)).size < 3:
        return x
    gaps, seam = np.diff(lines), FULL_TURN - np.ptp(lines)
    if seam <= 0:
        return x
    shifted = np.where(x <= lines[gaps.argmax()], x.astype(float) + FULL_TURN, x)
    if _is_even(np.r_[gaps, seam]):  # they go all round, and only their order can show the jump
        is_rolled = x[0] > x[-1] and np.count_nonzero(x[1:] < x[:-1]) == 1
        return np.unwrap(x.astype(float), period=FULL_TURN) if is_rolled else x
    others = np.delete(gaps, gaps.argmax())
    is_clear = is_longitude and gaps.max() > FULL_TURN / 2 and seam <= others.sum()
    return shifted if is_clear or _is_even(np.r_[others, seam]) else x


def _is_even(steps: Array) -> bool:
    return bool(np.ptp(steps) <= 2 * UNEVENNESS * steps.mean())


def start_and_step(coordinates: Array, name: str) -> tuple[float, float]:
    """The first of the rising, even coordinates of a film's pixels, and their distance."""
    line = real_array(coordinates, f"The coordinates along {name}")
    steps = np.diff(line)
    if not (np.isfinite(line).all() and np.all(steps > 0)):
        raise InputError(f"The coordinates along {name} neither rise nor fall. Sort them first.")
    if line.size < 2:
        return float(line[0]), 1.0
    line = grid_lines(line)[0]
    step = (line[-1] - line[0]) / steps.size
    if np.ptp(line - step * np.arange(line.size)) > UNEVENNESS * step:
        raise InputError(
            f"The pixels are uneven along {name}, with steps from {steps.min():g} to "
            f"{steps.max():g}. Interpolate the frames onto an even grid."
        )
    return float(line[0]), float(step)


def elapsed(times: Any) -> tuple[Array, str | None]:
    """Times as numbers, and "s" if they were durations, or dates, which count from the first."""
    given = np.asarray(times, dtype=None if hasattr(times, "dtype") else object)
    if given.ndim == 1 and given.size:
        given = comparable(given)
        first = given[0]
        is_date = isinstance(first, np.datetime64) or hasattr(first, "year")
        if is_date or isinstance(given[-1], np.timedelta64 | timedelta):  # the first may be a 0
            spans = np.array([t - first if is_date else t for t in given], dtype="timedelta64")
            if (unit := np.datetime_data(spans.dtype)[0]) in "YM":  # which have no fixed length
                return spans.astype(float), {"Y": "years", "M": "months"}[unit]
            return spans / np.timedelta64(1, "s"), "s"
        times = given if given.dtype != object else times
    return real_array(times, "times"), None


def duration(span: Any, name: str) -> tuple[float, str | None]:
    """A positive number, and its unit if it was a `timedelta`."""
    span = span[()] if isinstance(span, np.ndarray) else span
    if not isinstance(span, np.timedelta64 | timedelta):
        return number(span, name, "positive"), None
    spans, unit = elapsed([span])
    return number(spans[0], name, "positive"), unit


def unit_labels(length: str | None, time: str | None) -> tuple[str, str] | None:
    """A film's `units`, from what is known of them."""
    return (length or UNNAMED[0], time or UNNAMED[1]) if length or time else None


def length_unit(units: Mapping[str, str]) -> str | None:
    """The unit that x and y share. Degrees east and degrees north count as one."""
    found = {re.sub("^degree.*", "degree", units[role]) for role in "xy" if units.get(role)}
    if len(found) > 1:
        raise InputError(
            f"x is in {units['x']} and y is in {units['y']}. Convert one of them, or give `pixel`."
        )
    return found.pop() if found else None
