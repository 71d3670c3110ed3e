"""The planes on which fields are shown: the region itself, or three through a solid."""

from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..fem.field import Field
from ..model.checks import AXES, Array, bounding_box
from ..model.samples import Samples
from .panels import HUGE, PIXELS, Limits, Picture, even_counts, nearest_samples, pixel_centres

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ARROWS = 14  # along the side of a square


class Slice:
    """The plane of two `axes`, through the middle of the region of a field."""

    def __init__(self, field: Field, axes: tuple[int, int]) -> None:
        region = bounding_box(*field.basis.mesh.p)
        self.axes, self.box = list(axes), tuple(region[axis] for axis in axes)
        across = pixel_centres(self.box, PIXELS if field.dimension == 2 else PIXELS // 3)
        middle = np.mean(region, axis=1)
        self.points = np.multiply.outer(middle, np.ones_like(across[0]))
        self.points[self.axes] = across
        self.inside = ~np.isnan(Field(field.basis, np.zeros(field.basis.N))(*self.points))
        others = (axis for axis in range(field.dimension) if axis not in axes)
        self.place = "".join(f"\n{AXES[axis]} = {middle[axis]:.3g}" for axis in others)

    def of(self, function: Callable[..., Array]) -> Array:
        """Its pixels, or those of each of its components."""
        values = function(*self.points[:, self.inside])
        pixels = np.full((*values.shape[:-1], *self.inside.shape), np.nan)
        pixels[..., self.inside] = values
        return pixels

    def nearest(self, samples: Samples) -> np.ndarray:
        return np.where(self.inside, nearest_samples(samples, self.points), len(samples))

    def cut(
        self,
        label: str,
        pixels: Array,
        unit: str,
        limits: Limits | None,
        scale: Any,
        vectors: Array | None,
    ) -> "Cut":
        return Cut(
            self, Picture(label + self.place, self.box, pixels, unit, limits, scale), vectors
        )


class Cut(NamedTuple):
    """A picture on a slice, and the vectors whose lengths it shows, if any."""

    plane: Slice
    picture: Picture
    vectors: Array | None

    def dress(self, axes: "Axes") -> None:
        plane = self.plane
        axes.set(xlabel=AXES[plane.axes[0]], ylabel=AXES[plane.axes[1]])
        if self.vectors is None or not 0 < np.nanmax(np.abs(self.vectors), initial=0) < HUGE:
            return
        steps = np.maximum(np.array(plane.inside.shape) // even_counts(plane.box, ARROWS)[::-1], 1)
        some: Any = plane.axes, *(slice(step // 2, None, step) for step in steps)
        longest = np.nanmax(np.linalg.norm(self.vectors, axis=0))
        gap = steps[1] * np.ptp(plane.box[0]) / plane.inside.shape[1]
        style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "pivot": "middle"}
        axes.quiver(
            *plane.points[some], *self.vectors[some], scale=longest / gap, color="w", **style
        )


def slices(field: Field) -> list[Slice]:
    return [Slice(field, axes) for axes in combinations(range(field.dimension), 2)]
