"""A flow's picture as its figures show it: no more pixels than a panel has, and named units."""

from typing import TYPE_CHECKING

import numpy as np

from ..fem.vector import VectorField
from ..film.result.flow import Flow
from ..model.axes import UNNAMED
from ..model.checks import Array, Box
from .panels import HUGE, PIXELS, Limits, Picture, even_counts, show

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

# What is missing or not fluid has a colour that no scale has.
MISSING = "#d8cdb4"
# The share of the values, at either end, that a scale leaves out, since they may be hot pixels.
OUTLIERS = 0.002


class View:
    value = "units of the film"

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self.box: Box = _edges(flow.x), _edges(flow.y)
        length, time = flow.units or UNNAMED
        self.length = "px" if length in UNNAMED and _counts(flow.x) and _counts(flow.y) else length
        self.time = "frame" if time in UNNAMED and _counts(flow.times) else time
        columns, rows = even_counts(self.box, PIXELS)
        self._rows, self._columns = _chosen(flow.y.size, rows), _chosen(flow.x.size, columns)

    def thinned(self, pixels: Array) -> Array:
        """The last two axes are those of a frame."""
        return pixels[..., self._rows[:, None], self._columns]

    def field(self, field: VectorField) -> Array:
        values = field(self._flow.x[self._columns], self._flow.y[self._rows, None])
        return np.where(self.thinned(self._flow.mask) & (np.abs(values) < HUGE), values, np.nan)

    def show(self, axes: "Axes", picture: Picture, colorbar: bool = True) -> "AxesImage":
        image = show(axes, picture, colorbar)
        unit = "" if self.length in UNNAMED else f" ({self.length})"
        axes.set_xlabel(f"x{unit}", parse_math=False)
        axes.set_ylabel(f"y{unit}", parse_math=False)
        axes.set_facecolor(MISSING)
        return image


def bulk(values: Array) -> Limits:
    """The range of all but the outliers."""
    usable = values[np.abs(values) < HUGE]
    low, high = np.quantile(usable, [OUTLIERS, 1 - OUTLIERS]) if usable.size else (0, 0)
    return float(low), float(high if high > low else low + (abs(low) or 1))


def _edges(centres: Array) -> Limits:
    half = (centres[1] - centres[0]) / 2
    return centres[0] - half, centres[-1] + half


def _counts(axis: Array) -> bool:
    """Whether an axis has no scale of its own, and only counts pixels or frames."""
    return bool(np.all(np.diff(axis) == 1))


def _chosen(size: int, most: int) -> Array:
    count = min(size, most)
    return ((np.arange(count) + 0.5) * size / count).astype(int)
