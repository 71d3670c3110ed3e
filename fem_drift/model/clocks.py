"""Tell the time of the frames from what only looks like it: a counter, a temperature, a depth."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from .checks import Array
from .errors import InputError, SpoiltDataWarning, warn

TIME_UNIT = re.compile(
    r"(?i)([mµμunpf]|milli|micro|nano)?(s|secs?|seconds?)|min(ute)?s?|h|hrs?|hours?|d|days?"
    r"|(week|month|year|yr)s?|.* since .*"
)
NO_UNIT = re.compile(r"(?i)|1|-|none|count|frames?")
# A name that says time and nothing else, once its signs are taken out.
TIME_NAME = re.compile(
    r"(frame|elapsed|valid|date)?(t+s?|times?|timestamps?|dates?)"
    r"(coord\w*|axis|grid|values?|utc|[mµun]?s|sec|min|h)?"
)
COUNTER_NAME = re.compile(r"(?i)frames?|nt+s?")
HEIGHT_NAME = re.compile(r"(?i)n?z\w?(_.*)?|p|.*(depth|lev|height|altitude|pres|isobar|layer).*")
# Times of day are put on this day, which no film has.
NO_DAY = "1000-01-01"


class Claim(IntEnum):
    """How surely an array holds the times. The greatest wins."""

    NONE = auto()
    CAPITAL_T = auto()
    """As likely a temperature."""
    AXIS = auto()
    """It only labels the axis that is left for time."""
    COUNTER = auto()
    NAMED_COUNTER = auto()
    """It is named as a time, but has no unit and goes up by 1."""
    SOME_TIME = auto()
    """Dates as text, or a time under a name such as acquisition_time."""
    NAMED = auto()
    WITH_UNIT = auto()
    STANDARD = auto()
    """CF's standard name says so."""


class Clock(NamedTuple):
    """An array with a value for each frame."""

    name: str
    values: Array
    attributes: Mapping[Any, Any]
    is_axis: bool = False

    @property
    def has_unit(self) -> bool:
        return self.values.dtype.kind in "mMO" or has_time_unit(self.attributes)

    @property
    def counts_up(self) -> bool:
        is_bare = self.values.dtype.kind in "iuf" and not self.has_unit
        return is_bare and self.values.size > 1 and bool(np.all(np.diff(self.values) == 1))

    @property
    def claim(self) -> Claim:
        is_declared = str(self.attributes.get("axis")).upper() == "T"
        is_standard = self.attributes.get("standard_name") == "time"
        is_named = is_named_time(self.name) or is_declared or is_standard
        if self.name == "T" and not (self.has_unit or is_declared or is_standard or self.is_axis):
            return Claim.NONE if states_other(self.attributes) else Claim.CAPITAL_T
        if is_text(self.values):
            return Claim.SOME_TIME if is_named or self.is_axis else Claim.NONE
        if is_named:
            if self.counts_up:
                return Claim.NAMED_COUNTER
            if is_standard:
                return Claim.STANDARD
            return Claim.WITH_UNIT if self.has_unit else Claim.NAMED
        if self.has_unit and self.is_axis:
            return Claim.WITH_UNIT
        rises = self.values.size > 1 and np.all(self.values[1:] > self.values[:-1])
        if self.has_unit and (rises or self.values.dtype.kind in "MO"):  # not an exposure
            return Claim.SOME_TIME
        if COUNTER_NAME.fullmatch(self.name) or (self.is_axis and self.counts_up):
            return Claim.COUNTER
        return Claim.AXIS if self.is_axis else Claim.NONE


@dataclass(frozen=True)
class Epoch:
    """What makes dates of a film's times, as the attributes of the CF conventions."""

    units: str
    calendar: str


def epoch_of(times: Any, attributes: Mapping[Any, Any]) -> Epoch | None:
    """For dates, which count in seconds from the first; and for numbers in "hours since …"."""
    first = comparable(np.asarray(times))[0]
    if not (isinstance(first, np.datetime64) or hasattr(first, "year")):
        units, calendar = unit_of(attributes), str(attributes.get("calendar", "standard"))
        return Epoch(units, calendar) if " since " in units else None
    date = str(first.astype("M8[us]").item() if isinstance(first, np.datetime64) else first)
    calendar = getattr(first, "calendar", "proleptic_gregorian")
    return None if date.startswith(NO_DAY) else Epoch(f"seconds since {date}", calendar)


def best_clock(clocks: Sequence[Clock]) -> Clock | None:
    """The first of those with the greatest claim to be the time. A rival brings a warning."""
    best = max(clocks, key=lambda clock: clock.claim, default=None)
    if best is None or best.claim is Claim.NONE:
        return None
    for rival in clocks:
        is_equal = rival.claim is best.claim is Claim.NAMED and best.values.size > 1
        if is_equal and not np.allclose(np.diff(rival.values), np.diff(best.values), atol=0):
            doubt = f"Taking {best.name!r} as the time, but it may be {rival.name!r}. Rename one."
            warn(SpoiltDataWarning(doubt))
    return best


def is_named_time(name: object) -> bool:
    return bool(TIME_NAME.fullmatch(re.sub(r"[\W_]", "", str(name)).lower()))


def has_time_unit(attributes: Mapping[Any, Any]) -> bool:
    return bool(TIME_UNIT.fullmatch(unit_of(attributes)))


def unit_of(attributes: Mapping[Any, Any]) -> str:
    return str(attributes.get("units") or attributes.get("unit") or "").strip()


def states_other(attributes: Mapping[Any, Any]) -> bool:
    """Whether attributes that state no time state another quantity."""
    is_vertical = str(attributes.get("axis")).upper() == "Z" or "positive" in attributes
    is_measured = not NO_UNIT.fullmatch(unit_of(attributes))
    return is_vertical or is_measured or "standard_name" in attributes


def is_no_time(name: str, attributes: Mapping[Any, Any]) -> bool:
    """Whether an axis that is not named as the time is surely something else, such as a depth."""
    is_other = states_other(attributes) or HEIGHT_NAME.fullmatch(name)
    return bool(is_other) and not has_time_unit(attributes)


def is_text(values: Array) -> bool:
    return values.size > 0 and isinstance(values.flat[0], str | bytes)


def comparable(times: Array) -> Array:
    """Times whose differences are true: text is read, zones become UTC and months their days."""
    if is_text(times):
        times = _parsed([t.decode() if isinstance(t, bytes) else str(t) for t in times])
    if times.dtype == object and all(isinstance(time, datetime) for time in times):
        zoned = [time.tzinfo is not None for time in times]
        if any(zoned) != all(zoned):
            raise InputError("Only some of the times have a zone. Give it for all, or for none.")
        if any(zoned):
            return np.array([time.astimezone(UTC).replace(tzinfo=None) for time in times], "M8[us]")
    if times.dtype == object and all(isinstance(time, np.datetime64) for time in times):
        times = np.array(list(times))
    is_coarse = times.dtype.kind == "M" and np.datetime_data(times.dtype)[0] in "YM"
    return times.astype("datetime64[D]") if is_coarse else times


def _date(text: str) -> datetime:
    if text.isdecimal() and len(text) in (12, 14):
        text = f"{text[:8]}T{text[8:]}"
    if len(text) > 8 and text.replace(".", "").isdecimal():  # seconds, which may pass for a date
        raise ValueError(text)
    return datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))


def _parsed(texts: list[str]) -> Array:
    """Dates in ISO's order, times of day, or numbers."""
    ways: list[Callable[[str], Any]] = [
        _date,
        lambda text: datetime.strptime(text, "%Y-%m"),
        float,
        lambda text: datetime.fromisoformat(f"{NO_DAY}T{text}"),
    ]
    for way in ways:
        with suppress(ValueError):
            return np.array([way(text.strip()) for text in texts])
    raise InputError(
        f"The times from {texts[0]!r:.40} on cannot be read. Write them as in 2020-01-31T23:59."
    )
