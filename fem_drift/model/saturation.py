"""The levels at which a camera has cut off its values, which averaging would hide."""

from typing import NamedTuple

import numpy as np

from .checks import Array

# A pile holds so many values, and so many times as many as the next level does.
PILE = 5


class Saturation(NamedTuple):
    """Each level is infinite if the values are not cut off at that end."""

    floor: float
    ceiling: float

    @classmethod
    def of(cls, values: Array, kind: np.dtype) -> "Saturation":
        """From some of a film's `values`, which are stored as that `kind` of number."""
        values = values[~np.isnan(values)]
        largest = np.iinfo(kind).max if kind.kind in "iu" else np.inf
        return cls(-_ceiling(-values, np.inf), _ceiling(values, largest))


def _ceiling(values: Array, largest: float) -> float:
    """The top of the values if they pile up there, and else the `largest` that can be stored."""
    top = values.max(initial=-np.inf)
    below = values[values < top]
    piled = values.size - below.size
    if piled >= below.size:  # a plain background
        return np.inf
    return float(top if piled >= PILE * np.sum(below == below.max()) else largest)
