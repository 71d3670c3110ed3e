"""Two ways to give a picture other pixels: means of blocks, and a view from straight above."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.ndimage import map_coordinates

from .checks import Array
from .errors import InputError
from .grid import nearest_filled
from .limits import check_film_size
from .marks import Projection
from .saturation import Saturation

# A new pixel has a value if no more than this share of what it is made from is missing.
MOST_MISSING = 0.25
# Towards the horizon, the picture is left out where its pixels are so many times too coarse.
COARSEST = 4
# So many pixels continue a picture's slope beyond its edge, which a spline would flatten.
PADDING = 8
# In pixels, or as a share of one.
ROUNDING = 1e-6


class Resampling(Protocol):
    def mean(self, image: Array) -> Array:
        """The weighted mean of the pixels that each new one is made from."""

    def value(self, frame: Array, missing: Array) -> Array:
        """The new pixels, from those that are not missing."""


def resampled(frame: Array, resampling: Resampling, saturation: Saturation) -> Array:
    """What a saturated pixel enters is missing, and what was all black stays exactly so."""
    missing = np.isnan(frame)
    values = np.maximum(resampling.value(frame, missing), saturation.floor)
    if (black := frame == saturation.floor).any():
        values[resampling.mean(~black) < ROUNDING] = saturation.floor
    if (saturated := frame == saturation.ceiling).any():
        values[resampling.mean(saturated) > ROUNDING] = np.nan
    if missing.any():
        values[resampling.mean(missing) > MOST_MISSING] = np.nan
    return values


@dataclass(frozen=True)
class Blocks:
    """Squares of `size` pixels. Rows and columns that fill no square are left out."""

    size: int

    def centres(self, axis: Array) -> Array:
        return axis[: axis.size - axis.size % self.size].reshape(-1, self.size).mean(axis=1)

    def mean(self, image: Array) -> Array:
        size, (rows, columns) = self.size, np.floor_divide(image.shape, self.size)
        whole = image[: rows * size, : columns * size]
        return whole.reshape(rows, size, columns, size).mean(axis=(1, 3))

    def value(self, frame: Array, missing: Array) -> Array:
        return self.mean(np.where(missing, 0, frame)) / np.maximum(self.mean(~missing), ROUNDING)


class TopView:
    """Square pixels of that `size` on the true plane, around all that a picture shows of it.

    Attributes:
        x: The true x of each new column, as `y` is that of each row.
    """

    def __init__(self, x: Array, y: Array, to_true: Projection, marks: Array, size: float | None):
        steps = np.array([x[1] - x[0], y[1] - y[0]])
        scale = to_true.scale(marks.mean(axis=0))
        size = size or float(scale * np.sqrt(steps.prod()))

        def is_sharp(points: Array) -> Array:
            return to_true.scale(points) < COARSEST * scale

        old = np.dstack(np.meshgrid(x, y))
        shown = to_true(old[is_sharp(old)])
        if not len(shown) or np.ptp(shown, axis=0).min() < size:
            raise InputError(
                "The picture covers less than 2 × 2 pixels of the marks' plane. "
                "Give the marks as x and y in the film's own units."
            )
        columns, rows = (int(span / size + ROUNDING) + 1 for span in np.ptp(shown, axis=0))
        check_film_size(1, rows * columns)
        left, bottom = shown.min(axis=0)
        self.x, self.y = left + size * np.arange(columns), bottom + size * np.arange(rows)

        new = to_true.inverse(np.dstack(np.meshgrid(self.x, self.y)))
        indices = (new - old[0, 0]) / steps
        within = np.clip(np.nan_to_num(indices), 0, (x.size - 1, y.size - 1))
        self._seen = is_sharp(new) & np.all(np.abs(indices - within) < ROUNDING, axis=-1)
        self._indices = np.array([within[..., 1], within[..., 0]])

    def mean(self, image: Array) -> Array:
        return map_coordinates(image, self._indices, float, order=1, mode="nearest")

    def value(self, frame: Array, missing: Array) -> Array:
        """By cubic splines, since the blur of linear ones would pass for uneven diffusion."""
        if missing.any():
            frame = nearest_filled(frame, missing)
        padded = np.pad(frame, PADDING, "reflect", reflect_type="odd")
        values = map_coordinates(padded, self._indices + PADDING, mode="mirror")
        return np.where(self._seen, values, np.nan)
