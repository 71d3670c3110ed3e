"""A velocity as arrows with a key, or as streamlines."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..fem.vector import VectorField
from ..film.result.geometry import Velocity
from ..model.axes import UNNAMED
from ..model.checks import Array, Box, bounding_box
from .panels import HUGE, PIXELS, even_counts, extremes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.quiver import Quiver
    from matplotlib.streamplot import StreamplotSet

# Along the side of a square picture.
STREAMLINES, ARROWS = 27, 15
# This share of the arrows reaches no further than to the next.
SHORTER = 0.98
# In points: the middle of the key lies so far above the axes, and the title twice as far.
KEY_HEIGHT = 9


class Vectors:
    """A vector field as it is drawn. A flow's velocity brings its mask and its true distances."""

    def __init__(self, field: VectorField) -> None:
        self._field = field
        self.geometry = field.geometry if isinstance(field, Velocity) else None
        self.box: Box = bounding_box(*field.x.basis.mesh.p)
        self.aspect = self.geometry.aspect if self.geometry else 1.0

    def places(self, along_square: float) -> Array:
        """The points of a grid that is even to the eye, with the shape (2, y, x)."""
        counts = even_counts(self.box, along_square, self.aspect)
        lines = (
            np.linspace(*ends, 2 * n + 1)[1::2] for ends, n in zip(self.box, counts, strict=True)
        )
        return np.array(np.meshgrid(*lines))

    def sampled(self, places: Array) -> tuple[Array, Array]:
        """Unit vectors along the flow in the axes' coordinates, and its true speed; or NaN."""
        values = self._field(*places)
        true = values = np.where(np.all(np.abs(values) < HUGE, axis=0), values, np.nan)
        if self.geometry is not None:
            values = np.where(self.geometry.in_mask(places), values, np.nan)
            true = self.geometry.true_velocity(values, places[1])
        length = np.hypot(*values)
        return values / np.where(length > 0, length, 1), np.hypot(*true)


class Arrows:
    """Arrows on an even grid, with a key above the axes' right-hand corner.

    `fastest` is the speed whose arrow reaches to the next. Given it, none is drawn longer.
    """

    def __init__(
        self,
        axes: "Axes",
        vectors: Vectors,
        *,
        density: float = 1.0,
        fastest: float | None = None,
        unit: str = "",
        **style: Any,
    ) -> None:
        self._places = vectors.places(ARROWS * density)
        speed = vectors.sampled(self._places)[1]
        speed = speed[speed > 0]
        self._fastest = fastest or (float(np.quantile(speed, SHORTER)) if speed.size else 1.0)
        self._longest = 1.5 if fastest else np.inf
        gap = np.ptp(vectors.box[0]) / self._places.shape[-1]
        sizes: dict[str, Any] = {
            "scale": 1 / gap,
            "scale_units": "x",
            "width": 0.08 * gap,
            "units": "x",
        }
        head: dict[str, Any] = {
            "headwidth": 3.6,
            "headlength": 4.2,
            "headaxislength": 3.8,
            "minlength": 0.5,
        }
        self.quiver: Quiver = axes.quiver(
            *self._places,
            *self._parts(vectors),
            angles="xy",
            pivot="middle",
            **sizes | head | style,
        )
        self._add_key(axes, unit or _speed_unit(vectors))

    def update(self, vectors: Vectors) -> None:
        self.quiver.set_UVC(*self._parts(vectors))

    def _parts(self, vectors: Vectors) -> Array:
        direction, speed = vectors.sampled(self._places)
        return np.ma.masked_invalid(direction * np.minimum(speed / self._fastest, self._longest))

    def _add_key(self, axes: "Axes", unit: str) -> None:
        speed = _round_below(self._fastest)
        place = axes.get_position().transformed(axes.figure.transSubfigure)
        height = place.height * 72 / axes.figure.dpi
        key = axes.quiverkey(
            self.quiver,
            1 - 1 / self._places.shape[-1],
            1 + KEY_HEIGHT / height,
            speed / self._fastest,
            f"{speed:g} {unit}".strip(),
            labelpos="W",
            labelsep=0.06,
            color="black",
            fontproperties={"size": "small"},
        )
        key.text.set_parse_math(False)
        leave_room_for_key(axes)


def leave_room_for_key(axes: "Axes") -> None:
    """Raise the title. Even a blank one makes the figure's layout keep that room."""
    axes.set_title(axes.get_title() or " ", pad=2 * KEY_HEIGHT, parse_math=False)


def streamlines(
    axes: "Axes", vectors: Vectors, density: float = 1.0, **style: Any
) -> "StreamplotSet":
    """They are traced on the unit square, so that no units are too large or too small."""
    from matplotlib.transforms import Bbox, BboxTransformTo

    sides = np.ptp(vectors.box, axis=1)
    direction, speed = vectors.sampled(vectors.places(PIXELS / 2))
    velocity = direction * speed / (extremes(speed)[1] or 1)
    u, v = np.ma.masked_invalid(velocity * (sides.min() / sides)[:, None, None])
    x, y = ((np.arange(count) + 0.5) / count for count in speed.shape[::-1])
    counts = even_counts(vectors.box, STREAMLINES * density, vectors.aspect)
    to_box = BboxTransformTo(Bbox(np.transpose(vectors.box)))
    usual: dict[str, Any] = {
        "linewidth": 0.8,
        "arrowsize": 0.8,
        "transform": to_box + axes.transData,
    }
    per_thirty = tuple(np.array(counts) / 30)  # matplotlib's unit
    return axes.streamplot(x, y, u, v, density=per_thirty, **usual | style)


def _speed_unit(vectors: Vectors) -> str:
    if vectors.geometry is None or set(vectors.geometry.true_speed.split("/")) <= set(UNNAMED):
        return ""
    return vectors.geometry.true_speed


def _round_below(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return max((n for n in (2, 5) if n * power <= value), default=1) * power
