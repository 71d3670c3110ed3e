"""Carry a frame on with a flow that has been found."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from ...model.checks import Array
from ..data.gaps import filled, mended
from ..data.grid import Grid
from ..transport.paths import steps_for, traced
from ..transport.propagator import Propagator

# The flow is taken anew in each of up to so many parts of the duration, and after each interval.
MOST_PARTS = 64
# Dye is unknown if it comes from this many pixels beyond what was seen, on average.
UNKNOWN = 1.0


@dataclass(frozen=True, eq=False)
class Camera:
    """A frame is `light` × u + `background`, and u has a lasting `source`."""

    light: Array | float = 1.0
    background: Array | float = 0.0
    source: Array | float = 0.0


def forecast(
    values: Array,
    start: float,
    duration: float,
    velocity: Callable[[float], Array],
    *,
    pixel: Array,
    lengths: Array,
    interval: float,
    mask: Array,
    diffusivity: float,
    decay: float,
    camera: Camera,
) -> Array:
    """The frame that follows `values`. `velocity(t)` is b on the pixels, as (2, y, x).

    `pixel` is in the velocity's unit of length, and its `lengths` are in the diffusivity's.
    """
    dye = (values - camera.background) / camera.light
    if not (seen := ~np.isnan(dye)).any():
        return dye
    level, scale = dye[seen].mean(), dye[seen].std() or 1.0
    dye, depths = mended(np.where(seen, (dye - level) / scale, 0).astype(np.float32), seen)
    depths = np.maximum(depths - 1, 0)  # the narrowest gaps are filled well
    parts = int(np.clip(ceil(duration / interval / 2 - 1e-6), 1, MOST_PARTS))
    grid, part = Grid(mask, lengths), duration / parts
    source = np.asarray((camera.source - decay * level) / scale, np.float32)
    walls = np.where(mask, 0, depths)
    for first in start + part * np.arange(parts):
        shifts = [
            (velocity(first + s * part).T * (part / pixel)).T.astype(np.float32, "C")
            for s in (0, 0.5, 1)
        ]
        paths = traced(grid.indices, shifts, steps_for(shifts[1], np.inf))
        propagator = Propagator(paths, lengths, part, diffusivity, decay)
        dye = filled(propagator.carry(dye, source, source), mask)
        depths = np.maximum(propagator.carry_deviation(depths) + propagator.beyond, walls)
    later = np.where(mask & (depths < UNKNOWN), level + scale * dye.astype(float), np.nan)
    return later * camera.light + camera.background
