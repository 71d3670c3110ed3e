"""The paths of tracers, by the classical method of Runge and Kutta."""

from itertools import pairwise

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from .geometry import Geometry
from .motion import Motion

# A step passes at most this share of the grid's spacing, and of its leg's duration.
COURANT = 0.5
MOST_STEPS = 10**6


def paths(motion: Motion, geometry: Geometry, points: Array, times: Array) -> Array:
    """The places, as (2, points, times), of tracers that are at `points` at the first time."""
    places = [_in_fluid(geometry, points)]
    for start, end in pairwise(times):
        # The cubics in time have joints at the knots, so steps end there.
        knots = motion.times[(motion.times > min(start, end)) & (motion.times < max(start, end))]
        now = places[-1]
        for leg in pairwise([start, *knots[:: 1 if start < end else -1], end]):
            now = _carried(motion, geometry, now, *leg)
        places.append(now)
    return np.stack(places, axis=-1)


def _carried(motion: Motion, geometry: Geometry, places: Array, start: float, end: float) -> Array:
    places, duration, done = places.copy(), end - start, 0.0
    while done < 1 and (inside := np.isfinite(places[0])).any():
        here, time = places[:, inside], start + done * duration
        first = motion.at_points(here, time)
        steps = max(np.hypot(*first).max() * abs(duration) / motion.spacing, 1) / COURANT
        if steps > MOST_STEPS:
            raise InputError(
                f"From t = {start:g} to {end:g} the tracers would take {steps:.1g} steps. "
                "Give the times in the film's units."
            )
        share = min(1 / steps, 1 - done)
        step = share * duration
        second = motion.at_points(here + step / 2 * first, time + step / 2)
        third = motion.at_points(here + step / 2 * second, time + step / 2)
        fourth = motion.at_points(here + step * third, time + step)
        later = here + step * (first + 2 * second + 2 * third + fourth) / 6
        places[:, inside], done = _in_fluid(geometry, later), done + share
    return places


def _in_fluid(geometry: Geometry, places: Array) -> Array:
    """NaN for each tracer that is not."""
    return np.where(geometry.in_mask(places), places, np.nan)
