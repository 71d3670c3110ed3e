"""Put numbered names in their natural order, in which 10 follows 9."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError, SpoiltDataWarning, warn

DECIMAL = r"\d+(?:[.,]\d+)?(?:[eE][-+]\d+)?"
# The year, the month and the day; and perhaps the hour, the minute and the second.
DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)" + r"\D?(\d\d)" * 2 + r"(?:\D?(\d\d))?" * 3 + r"(?!\d)")
ZONE = re.compile(
    DATE.pattern
    + r"(?P<fraction>[.,]\d+)?(?P<hours>[-+](?:0\d|1[0-4]))[:_-]?(?P<minutes>00|30|45)(?!\d)"
)
SECOND = timedelta(seconds=1)
YEAR_LAST = re.compile(r"(?<!\d)(\d\d?)([-._])(\d\d?)\2((?:19|20)\d\d)(?!\d)")


def families(names: Iterable[str]) -> list[list[str]]:
    """The names in groups that differ only in their numbers, the largest group first."""
    groups = defaultdict(list)
    for name in sorted(names):
        spelt = name.casefold().replace(".tiff", ".tif").replace(".jpeg", ".jpg")
        groups[re.sub(f"[-+]*{DECIMAL}", "0", spelt)].append(name)
    return sorted(groups.values(), key=len, reverse=True)


def in_order(family: list[str]) -> tuple[list[str], Array]:
    """The names of one family in order, and how many intervals each lies after the first."""
    numbers = dict(zip(family, _numbers(family), strict=True))
    names = sorted(family, key=numbers.__getitem__)
    for first, second in pairwise(names):
        if numbers[first] == numbers[second]:
            raise InputError(f"{first} and {second} bear the same number. Give each frame once.")
    varying = [c for c in zip(*map(numbers.get, names), strict=False) if len(set(c)) > 1]
    if len(varying) > 1 and np.prod([len(set(column)) for column in varying]) == len(names):
        raise InputError(
            f"the names count two things, such as time and channel: {names[0]} to {names[-1]}. "
            "Give the frames of one film; or `pairs` (--pairs), if the last number tells A from B."
        )
    counter = next((list(column) for column in varying if len(set(column)) == len(names)), [])
    steps = [later - earlier for earlier, later in pairwise(counter)]
    if not steps or min(steps) <= 0:
        return names, np.arange(len(names))
    # A counter goes by 1, or mostly by its least step. A clock need not.
    least = min(steps)
    is_usual = least == 1 or 2 * steps.count(least) >= len(steps)
    if not is_usual or any(step % least for step in steps):
        doubt = (
            f"The numbers from {names[0]} to {names[-1]} have uneven gaps. The frames are "
            "taken as evenly spaced in time. If they are not, give Film their times."
        )
        warn(SpoiltDataWarning(doubt))
        return names, np.arange(len(names))
    if gaps := [index for index, step in enumerate(steps) if step > least]:
        doubt = (
            f"There is a gap in the numbers between {names[gaps[0]]} and {names[gaps[0] + 1]}. "
            f"Frames missing in all: {sum(steps) / least - len(steps):.0f}. The others keep "
            "their times. If none is missing, number the frames anew."
        )
        warn(SpoiltDataWarning(doubt))
    return names, np.array([float((number - counter[0]) / least) for number in counter])


def _numbers(family: list[str]) -> list[tuple[Decimal, ...]]:
    """The numbers in each name. A date that changes counts as one, in seconds."""
    dates = {found.groups() for name in family if (found := YEAR_LAST.search(name))}
    if sum(len(set(column)) > 1 for column in zip(*dates, strict=True)) > 1:
        raise InputError(
            f"The order of dates as in {family[0]} is not clear. Write them as in 2020-01-31."
        )
    if len({found[0] for name in family if (found := DATE.search(name))}) > 1:
        dated = ZONE if all(map(ZONE.search, family)) else DATE
        with suppress(ValueError):  # only long numbers
            family = [dated.sub(_seconds, name) for name in family]
    pattern = r"\d+" if _counts_after_a_dot(family) else DECIMAL
    places = [re.finditer(f"([-+]*)({pattern})", name) for name in family]
    is_listed = family != sorted(family)
    columns = [_signed(column, is_listed) for column in zip(*places, strict=False)]
    return list(zip(*columns, strict=True)) or [()] * len(family)


def _signed(column: tuple[re.Match[str], ...], is_listed: bool) -> list[Decimal]:
    """The numbers at one place in the names.

    A dash is a minus where some names have one more, or where it follows another separator, as in
    shot_-2. In shot-2 it is one only if a list has the numbers falling.
    """
    sizes = [Decimal(found[2].replace(",", ".")) for found in column]
    dashes = [found[1].count("-") for found in column]
    follows_word = column[0].string[: column[0].start()][-1:].isalnum()
    separators = min(dashes)
    if separators == max(dashes) > 0 and all(sizes):
        falling = is_listed and all(first > second for first, second in pairwise(sizes))
        if falling or separators > 1 or not follows_word:
            separators -= 1
    return [-size if n > separators else size for size, n in zip(sizes, dashes, strict=True)]


def _seconds(date: re.Match[str]) -> str:
    year, month, day, hour, minute, second = map(int, date.groups("0")[:6])
    moment = datetime(year, month, day, hour, minute, second)
    if date.re is ZONE:
        moment -= timedelta(
            hours=int(date["hours"]), minutes=int(date["hours"][0] + date["minutes"])
        )
    return f"{(moment - datetime.min) // SECOND}{date.groupdict().get('fraction') or ''}"


def _counts_after_a_dot(family: list[str]) -> bool:
    """Whether 1.10 comes beside 1.9, as no program that writes a fraction would have it."""
    places = zip(*(re.findall(DECIMAL, name) for name in family), strict=True)
    for column in places:
        tails = ["".join(re.findall(r"[.,](\d+)", number)) for number in column]
        if len(set(map(len, tails))) > 1 and any(t[1:].endswith("0") for t in tails):
            return True
    return False
