"""Frames that come in pairs, A and then B, as from a double-pulsed laser."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from ...model.axes import duration
from ...model.checks import Array
from ...model.errors import InputError
from ..rasters.numbering import families, in_order

# Pairs that have no interval lie so many delays apart, which `track` takes as unrelated.
UNRELATED = 1000
# How a name tells A from B: by any one letter, or by its last number.
MARKS = {
    r"[ab]": ("a", "b"),
    r"(?<!\d)0*[01](?=\D*$)": ("0", "1"),
    r"(?<!\d)0*[12](?=\D*$)": ("1", "2"),
}
ADVICE = "If these are pairs, give the time from A to B with `pairs` (--pairs)."


def partners(names: list[str]) -> dict[str, list[str]]:
    """The one or two files of each pair under the name that they share; empty if not so named."""
    for pattern, marks in MARKS.items():
        found = [list(re.finditer(pattern, name, re.IGNORECASE)) for name in names]
        for column in reversed(list(zip(*found, strict=False))):
            sides = [mark[0][-1].lower() for mark in column]
            pairs = defaultdict(list)
            for _, mark in sorted(zip(sides, column, strict=True), key=lambda item: item[0]):
                name = mark.string
                pairs[f"{name[: mark.start()]}*{name[mark.end() :]}"].append(name)
            whole = sum(len(files) == 2 for files in pairs.values())
            is_run = len(pairs) > 1 and len(families(pairs)) == 1
            if set(sides) == set(marks) and is_run and 2 * whole >= len(pairs):
                return pairs
    return {}


def in_pairs(pairs: dict[str, list[str]]) -> tuple[list[str], Array]:
    """The files in order, and the number of each, in which a missing pair counts as two."""
    for files in pairs.values():
        if len(files) != 2:
            raise InputError(f"{files[0]} has no single partner. Give A and B once for each pair.")
    shared, counts = in_order(list(pairs))
    return [file for name in shared for file in pairs[name]], (2 * counts[:, None] + [0, 1]).ravel()


def pair_times(counts: Array, pairs: Any, interval: Any, chosen: range) -> tuple[Array, Any]:
    """The times of the frames with those `counts`, and their unit. The `chosen` will be used."""
    delay, unit = duration(pairs, "pairs")
    period = UNRELATED * delay if interval is None else duration(interval, "interval")[0]
    if period <= delay:
        raise InputError(
            f"B comes {delay:g} after A, but the next pair already after {period:g}. `interval` "
            "(--interval) is the time from A to the next A. Leave it out for unrelated pairs."
        )
    if len(counts) % 2:
        raise InputError(
            f"{len(counts):,} frames make no pairs, since one has no partner. "
            "Give A and B for each pair."
        )
    first, second = counts[::2], counts[1::2]
    if (broken := np.flatnonzero((first % 2 != 0) | (second != first + 1))).size:
        raise InputError(
            f"by the gaps in the numbers, a frame has no partner in pair {broken[0] + 1}. "
            "Give A and B for each pair, or number the frames anew."
        )
    if interval is None and (chosen.start % 2 or len(chosen) % 2 or chosen.step != 1):
        raise InputError(
            "`frames` (--frames) parts A from B. Start and stop at even numbers, with no step."
        )
    return period * (counts // 2) + delay * (counts % 2), unit
