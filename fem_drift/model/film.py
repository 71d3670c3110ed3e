"""Frames of one picture at several times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, number, real_array
from .errors import InputError


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Film:
    """Frames of one picture: `frames[k, j, i]` lies at (`x[i]`, `y[j]`), at `times[k]`."""

    frames: Array
    """As they were given: of any real type, perhaps masked, perhaps a memory map."""
    times: Array
    x: Array
    y: Array
    mask: Array
    units: tuple[str, str] | None

    def __init__(
        self,
        frames: ArrayLike,
        *,
        pixel: float | tuple[float, float] = 1,
        interval: float = 1,
        times: ArrayLike | None = None,
        origin: tuple[float, float] = (0, 0),
        mask: ArrayLike | None = None,
        units: tuple[str, str] | None = None,
    ) -> None:
        stack = np.asanyarray(frames)
        if stack.ndim != 3:
            raise InputError(f"frames needs the axes (time, y, x), not the shape {stack.shape}.")
        count, rows, columns = stack.shape
        along_x, along_y = (number(size, "pixel", "positive") for size in np.broadcast_to(pixel, 2))
        if times is None:
            times = number(interval, "interval", "positive") * np.arange(count)
        vars(self).update(
            frames=stack,
            times=real_array(times, "times"),
            x=origin[0] + along_x * np.arange(columns),
            y=origin[1] + along_y * np.arange(rows),
            mask=np.ones((rows, columns), bool) if mask is None else np.array(mask, bool),
            units=units,
        )

    @property
    def pixel(self) -> tuple[float, float]:
        """The distance between pixels along x and along y."""
        along_x, along_y = (float(np.ptp(axis)) / (axis.size - 1) for axis in (self.x, self.y))
        return along_x, along_y

    def values(self, frames: Any = slice(None)) -> Array:
        """A copy of those frames as floats, with NaN where a pixel is missing or not fluid."""
        values = np.ma.filled(self.frames[frames].astype(float), np.nan)
        return np.where(self.mask & np.isfinite(values), values, np.nan)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, frames: slice) -> "Film":
        return Film(
            self.frames[frames],
            pixel=self.pixel,
            times=self.times[frames],
            origin=(self.x[0], self.y[0]),
            mask=self.mask,
            units=self.units,
        )
