"""The paths along which the dye reaches the pixels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from .kernels import sample

# The strain in one step of Runge–Kutta's method, which then errs by a ten-thousandth of its way.
STRAIN_PER_STEP = 0.6
MOST_STEPS = 8


class Paths(NamedTuple):
    """Columns and rows, for the paths that end at the pixels."""

    feet: Array
    """Where they begin."""
    middles: Array
    """Where they are half-way through each step."""


def traced(ends: Array, shifts: Sequence[Array], steps: int) -> Paths:
    """Follow the flow upstream. `shifts` are b τ in pixels at the start, the middle and the end."""
    first, middle, last = shifts

    def back(elapsed: float) -> Array:
        """The shift of one step, with so much of the way behind, by a parabola in time."""
        if first is last:
            return middle / -steps
        s = 1 - 2 * elapsed / steps
        return (
            middle * (1 - s * s) + last * (s * (s + 1) / 2) + first * (s * (s - 1) / 2)
        ) / -steps

    places, middles = ends, []
    for step in range(steps):
        halfway = back(step + 0.5)
        a = sample(back(step), places) if step else last / -steps
        b = sample(halfway, places + a / 2)
        middles.append(places + (a + b) / 4)
        c = sample(halfway, places + b / 2)
        d = sample(back(step + 1), places + c)
        places = places + (a + d + 2 * (b + c)) / 6
    return Paths(places, np.array(middles))


def steps_for(shift: Array, longest: float) -> int:
    """So many that few steps stretch the dye much, or are longer than `longest` pixels."""
    some = shift[:, ::3]
    strain = np.hypot(*np.diff(some, axis=2))[:, ::3], np.hypot(*np.diff(shift[..., ::3], axis=1))
    need = max(np.quantile(part, 0.98) for part in strain) / STRAIN_PER_STEP
    need = max(need, np.quantile(np.hypot(*some[..., ::3]), 0.9) / longest)
    return int(np.clip(np.ceil(need), 1, MOST_STEPS))
