"""A flow's picture as its figures show it: no more pixels than a panel has, and named units."""

from typing import TYPE_CHECKING

import numpy as np

from ..fem.field import Field
from ..fem.vector import VectorField
from ..film.result.geometry import Geometry
from ..model.axes import UNNAMED
from ..model.checks import Array, Box
from .panels import HUGE, PIXELS, Limits, Picture, aspect_of, even_counts, show

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

# What is missing or not fluid has a colour that no scale has.
MISSING = "#d8cdb4"
# Of arrows and lines on a grey frame.
ON_FILM = "#ff9f1c"
# The share of the values, at either end, that a scale leaves out, since they may be hot pixels.
OUTLIERS = 0.002


class View:
    value = "pixel value"

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.rate = geometry, geometry.rate
        self.box: Box = _edges(geometry.x), _edges(geometry.y)
        self._aspect = geometry.aspect
        self.shape = aspect_of(self.box) / self._aspect
        """The picture's true width over its height."""
        columns, rows = even_counts(self.box, PIXELS, self._aspect)
        self._rows, self._columns = (
            _chosen(geometry.y.size, rows),
            _chosen(geometry.x.size, columns),
        )

    def thinned(self, pixels: Array) -> Array:
        """The last two axes are those of a frame."""
        return pixels[..., self._rows[:, None], self._columns]

    def field(self, field: Field | VectorField) -> Array:
        values = field(self.geometry.x[self._columns], self.geometry.y[self._rows, None])
        return np.where(self.thinned(self.geometry.mask) & (np.abs(values) < HUGE), values, np.nan)

    def speed(self, field: VectorField) -> Array:
        y = self.geometry.y[self._rows, None]
        return np.hypot(*self.geometry.true_velocity(self.field(field), y))

    def show(self, axes: "Axes", picture: Picture, colorbar: bool = True) -> "AxesImage":
        image = show(axes, picture._replace(aspect=self._aspect), colorbar)
        self.dress(axes)
        return image

    def dress(self, axes: "Axes") -> None:
        """Name the axes, colour what is missing, and keep the limits from what is drawn on top."""
        name_axes(axes, self.geometry)
        axes.set(facecolor=MISSING, xlim=axes.get_xlim(), ylim=axes.get_ylim())


def name_axes(axes: "Axes", geometry: Geometry | None) -> None:
    if geometry is None or geometry.length in UNNAMED:
        x, y = "x", "y"
    elif geometry.on_globe:
        x, y = "longitude (°)", "latitude (°)"
    else:
        x, y = f"x ({geometry.length})", f"y ({geometry.length})"
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)


def bulk(values: Array) -> Limits:
    """The range of all but the outliers."""
    usable = values[np.abs(values) < HUGE]
    low, high = np.quantile(usable, [OUTLIERS, 1 - OUTLIERS]) if usable.size else (0, 0)
    return float(low), float(high if high > low else low + (abs(low) or 1))


def about_zero(values: Array) -> Limits:
    """The same, with zero in its middle."""
    reach = bulk(np.abs(values))[1]
    return -reach, reach


def _edges(centres: Array) -> Limits:
    half = (centres[1] - centres[0]) / 2
    return centres[0] - half, centres[-1] + half


def _chosen(size: int, most: int) -> Array:
    count = min(size, most)
    return ((np.arange(count) + 0.5) * size / count).astype(int)
