"""Put numbered names in their natural order, in which 10 follows 9."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from itertools import pairwise

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError

logger = logging.getLogger(__name__)

DECIMAL = r"\d+(?:\.\d+)?"


def families(names: Iterable[str]) -> list[list[str]]:
    """The names in groups that differ only in their numbers, the largest group first."""
    groups = defaultdict(list)
    for name in sorted(names):
        groups[re.sub(DECIMAL, "0", name).casefold()].append(name)
    return sorted(groups.values(), key=len, reverse=True)


def in_order(family: list[str]) -> tuple[list[str], Array]:
    """The names of one family in order, and how many intervals each lies after the first."""
    pattern = r"\d+" if _counts_after_a_dot(family) else DECIMAL
    numbers = {name: tuple(map(Decimal, re.findall(pattern, name))) for name in family}
    names = sorted(family, key=numbers.__getitem__)
    for first, second in pairwise(names):
        if numbers[first] == numbers[second]:
            raise InputError(f"{first} and {second} bear the same number. Give each frame once.")
    varying = [c for c in zip(*map(numbers.get, names), strict=False) if len(set(c)) > 1]
    if len(varying) > 1 and np.prod([len(set(column)) for column in varying]) == len(names):
        raise InputError(
            f"the names count two things, such as time and channel: {names[0]} to {names[-1]}. "
            "Give the frames of one film."
        )
    counter = next((list(column) for column in varying if len(set(column)) == len(names)), [])
    steps = [later - earlier for earlier, later in pairwise(counter)]
    if not steps or min(steps) <= 0:
        return names, np.arange(len(names))
    # A counter goes by 1, or mostly by its least step. A clock need not.
    least = min(steps)
    is_usual = least == 1 or 2 * steps.count(least) >= len(steps)
    if not is_usual or any(step % least for step in steps):
        logger.warning("The numbers in the names have uneven gaps. Taking the times as even.")
        return names, np.arange(len(names))
    if gaps := [index for index, step in enumerate(steps) if step > least]:
        logger.warning(
            "There is a gap in the numbers between %s and %s. Frames missing in all: %d. "
            "The others keep their times.",
            *(names[gaps[0]], names[gaps[0] + 1], sum(steps) / least - len(steps)),
        )
    return names, np.array([float((number - counter[0]) / least) for number in counter])


def _counts_after_a_dot(family: list[str]) -> bool:
    """Whether 1.10 comes beside 1.9, as no program that writes a fraction would have it."""
    places = zip(*(re.findall(DECIMAL, name) for name in family), strict=True)
    for column in places:
        tails = [number.partition(".")[2] for number in column]
        if len(set(map(len, tails))) > 1 and any(t[1:].endswith("0") for t in tails):
            return True
    return False
