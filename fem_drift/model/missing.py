"""Tell the numbers that stand for "no value" from those that were measured."""

import re

import numpy as np
from numpy.typing import NDArray

from .checks import Array

# What people write for no value where a measurement could have the same size.
CODE = re.compile(r"-99+(\.9+|\.25)?|9999+(\.9+)?|999\.9+|-3276[78]")
# Any number of at least this size is a code if it is so many times as large as the measurements.
HUGE, TIMES = 1e9, 1e6
# A code stands further from the measurements than twice the span of the nearest so many.
NEAREST = 10
MOST_CODES, MOST_SORTED = 3, 100_000


def missing(values: Array) -> NDArray[np.bool_]:
    """Where the values are not finite, or are a code that stands apart from all the others.

    It is the gap that shows a code, so 1e30 or −9999 among values like it is a value.

    Examples:
        >>> missing(np.array([20.5, -9999, 21.0, 1e30, np.nan])).tolist()
        [False, True, False, True, True]
        >>> missing(np.array([0, 1e30, 4e29, 7e29])).tolist()
        [False, False, False, False]
    """
    values = np.asarray(values)
    absent = ~np.isfinite(values)
    if values.dtype.kind == "b":
        return absent
    while (known := values[~absent] if absent.any() else values.reshape(-1)).size:
        ends = known.min(), known.max()
        codes = _huge(known, ends) or [end for end in ends if _is_code(end, known)]
        if not codes:
            break
        for code in codes:
            absent |= values == code
    return absent


def _huge(values: Array, ends: tuple[float, float]) -> list[float]:
    """The few largest values, if all the others vanish beside them without all being zero."""
    codes: list[float] = []
    for _ in range(MOST_CODES):
        largest = max(ends, key=lambda end: abs(float(end)))
        if abs(float(largest)) < HUGE or ends[0] == ends[1]:
            break
        codes.append(largest)
        values = values[values != largest]
        ends = values.min(), values.max()
        if 0 < max(abs(float(end)) for end in ends) < abs(float(largest)) / TIMES:
            return codes
    return []


def _is_code(end: float, values: Array) -> bool:
    if not CODE.fullmatch(f"{end:.7g}") or (others := values[values != end]).size == 0:
        return False
    some = np.r_[others[:: 1 + others.size // MOST_SORTED], others.min(), others.max()]
    distances = np.unique(np.abs(some.astype(float) - float(end)))[:NEAREST]
    return bool(distances[0] > 2 * np.ptp(distances))
