"""Where a film's pixels lie, how far apart they truly are, and what its units are called."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from ...fem.field import Field
from ...fem.vector import VectorField
from ...model.axes import UNNAMED, elapsed
from ...model.checks import Array, Box, bounding_box
from ...model.errors import InputError
from ...model.geography import metres_per_unit

SECONDS = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": 86400}
# At a pole a degree of longitude has no length, and nothing could be divided by it.
LAST_LATITUDE = 89.999


@dataclass(frozen=True, eq=False, repr=False)
class Geometry:
    """A film without its frames. True lengths are its own, or metres if it is on the globe."""

    x: Array
    y: Array
    times: Array
    mask: Array
    units: tuple[str, str] | None

    @property
    def box(self) -> Box:
        """Around the pixels' centres."""
        return bounding_box(self.x, self.y)

    @property
    def pixel(self) -> Array:
        return np.ptp(self.box, axis=1) / [self.x.size - 1, self.y.size - 1]

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The row and the column of the pixel that is nearest to each point."""
        places = np.round((points.T - (self.x[0], self.y[0])) / self.pixel)
        columns, rows = np.clip(places, 0, [self.x.size - 1, self.y.size - 1]).astype(int).T
        return rows, columns

    def in_mask(self, points: Array, margin: float = 1e-6) -> Array:
        """Whether the picture `covers` each point, and its pixel is fluid."""
        return self.covers(points, margin) & self.mask[self.nearest(np.nan_to_num(points))]

    def covers(self, points: Array, margin: float = 1e-6) -> Array:
        """Whether each point lies in the `box`, or at most `margin` pixels beyond it."""
        low, high = np.transpose(self.box) + np.outer([-margin, margin], self.pixel)
        return np.all((low <= points.T) & (high >= points.T), axis=-1).T

    @cached_property
    def on_globe(self) -> bool:
        return metres_per_unit(self.units, self.y) is not None

    def stretch(self, y: Array) -> Array:
        """The true length of one unit along x and of one along y, with the shape (2, …)."""
        metres = metres_per_unit(self.units, np.clip(y, -LAST_LATITUDE, LAST_LATITUDE))
        if not self.on_globe or metres is None:
            return np.ones((2, *np.shape(y)))
        return np.array(np.broadcast_arrays(*metres))

    @property
    def aspect(self) -> float:
        """How much longer a unit along y is than one along x, in the middle of the picture."""
        along_x, along_y = self.stretch(self.y.mean())
        return float(along_y / along_x)

    def convergence(self, y: Array) -> Array:
        """The share by which a unit along x shrinks, for each unit along y."""
        slope = np.tan(np.radians(np.clip(y, -LAST_LATITUDE, LAST_LATITUDE)))
        return np.radians(slope) * self.on_globe

    def true_velocity(self, velocity: Array, y: Array) -> Array:
        """In the `true_speed`. The components come first, and the rest broadcasts with `y`."""
        return velocity * self.stretch(y) / ((self.on_globe and self._seconds) or 1)

    @property
    def _seconds(self) -> int | None:
        """In the unit of time, if that is a known one."""
        known = (n for names, n in SECONDS.items() if re.fullmatch(names, self.time.lower()))
        return next(known, None)

    def in_unit_of_time(self, given: Any, name: str) -> Any:
        """Durations such as a `timedelta` as numbers. All else but dates stays as it is."""
        first = next(
            iter(np.ravel(given if hasattr(given, "dtype") else np.array(given, object))), 0
        )
        if isinstance(first, np.datetime64) or hasattr(first, "year"):
            raise InputError(
                f"{name} must be a number in the film's unit of time, like flow.times, and not the "
                f"date {first}. Give the difference of two dates."
            )
        if not isinstance(first, np.timedelta64 | timedelta):
            return given
        spans, unit = elapsed(np.ravel(given))
        if unit != "s" or self._seconds is None:
            raise InputError(
                f"{name} is {first}, which cannot be put in the film's unit of time, "
                f"{self.time}. Give a number, like flow.times."
            )
        return np.reshape(spans / self._seconds, np.shape(given))

    @property
    def length(self) -> str:
        length = (self.units or UNNAMED)[0]
        return "px" if length in UNNAMED and _counts(self.x) and _counts(self.y) else length

    @property
    def time(self) -> str:
        time = (self.units or UNNAMED)[1].partition(" since ")[0]
        return "frame" if time in UNNAMED and _counts(self.times) else time

    @property
    def speed(self) -> str:
        return f"{self.length}/{self.time}"

    @property
    def true_speed(self) -> str:
        return f"m/{'s' if self._seconds else self.time}" if self.on_globe else self.speed

    @property
    def rate(self) -> str:
        return f"1/{self.time}"

    @property
    def area_rate(self) -> str:
        """The unit of κ, of ν and of a flux."""
        return f"{'m' if self.on_globe else self.length}²/{self.time}"

    def moment(self, time: float) -> str:
        """A time of the film, in words."""
        decimals = 2 - math.floor(math.log10(np.diff(self.times).min()))  # they tell frames apart
        number = f"{round(time, decimals):.15g}"
        if self.time == "frame":
            return f"frame {number}"
        return f"t = {number}" + f" {self.time}" * (self.time not in UNNAMED)


class Velocity(VectorField):
    """A flow's velocity, which knows its film, so that `draw` gives it units and true angles."""

    def __init__(self, x: Field, y: Field, geometry: Geometry) -> None:
        super().__init__(x, y)
        self.geometry = geometry


@dataclass(frozen=True, eq=False, repr=False)
class Rate(Field):
    """Likewise a flow's vorticity or divergence, or a standard deviation of one."""

    geometry: Geometry


class PixelMap(np.ndarray):
    """An array like a frame, which knows its film, so that `draw` puts it in its place.

    Whatever is computed from it is a plain array.
    """

    geometry: Geometry | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return placed, (np.asarray(self), self.geometry)


def placed(values: Array, geometry: Geometry | None) -> PixelMap:
    pixels = np.asarray(values).view(PixelMap)
    pixels.geometry = geometry
    return pixels


def _counts(axis: Array) -> bool:
    """Whether an axis has no scale of its own, and only counts pixels or frames."""
    return bool(np.all(np.diff(axis) == 1))
