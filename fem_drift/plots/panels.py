"""Pictures in true proportions, and figures with room for several."""

import io
import math
import textwrap
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..fem.field import Field
from ..model.checks import Array, Box, bounding_box
from ..model.samples import Samples

if TYPE_CHECKING:  # matplotlib is slow to load, so it waits for the first figure
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

Limits = tuple[float, float]

# Pixels along the side of a square region: about as many as a panel has on a screen.
PIXELS = 400
# A region this many times as wide as high, or as high as wide, counts as long and thin.
THIN = 2.5
# The radius of a lone sample's dot, as a share of the region's size.
DOT = 0.015
# A colour scale overflows on larger values, which only a diverged iteration has.
HUGE = np.float64(1e100)
# A logarithmic scale spans at most this ratio, lest a value near zero flatten all the others.
LOG_SPAN = 1e4

COLOURS = {"linear": "viridis", "signed": "coolwarm", "log": "magma", "grey": "gray"}


class Picture(NamedTuple):
    """Pixels that fill `box`, lowest y first; NaN where there is nothing to show."""

    label: str
    box: Box
    pixels: Array
    unit: str = ""
    limits: Limits | None = None
    scale: Literal["linear", "signed", "log", "grey"] = "linear"


def draw(
    axes: "Axes",
    field: Field | Samples,
    label: str = "",
    *,
    limits: Limits | None = None,
    signed: bool = False,
    colorbar: bool = True,
    unit: str = "",
    log: bool = False,
) -> "AxesImage":
    """Draw a field or samples in true proportions.

    A field is evaluated at each pixel, so P2 and holes are exact at any mesh size.

    Args:
        axes: Where to draw.
        field: A `Field`, such as `result.drift` or `flow.velocity.x`, or `Samples`.
        label: The title.
        limits: The ends of the colour scale. The colour bar has an arrow where values pass one.
        signed: Whether to centre the scale on zero, as for an error.
        colorbar: Whether to add a colour bar.
        unit: The label of the colour bar.
        log: Whether the scale is logarithmic, as suits a standard deviation. It overrides `signed`.

    Returns:
        The image.
    """
    if isinstance(field, Samples):
        box, nearest = field.box, nearest_samples(field, field.box)
        pixels = np.append(field.values, np.nan)[nearest]
    else:
        box = bounding_box(*field.basis.mesh.p)
        pixels = field(*pixel_centres(box))
    picture = Picture(label, box, pixels, unit, limits, "signed" if signed else "linear")
    return show(axes, picture._replace(scale="log") if log else picture, colorbar)


def as_png(figure: "Figure") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    return stream.getvalue()


def aspect_of(box: Box) -> float:
    (x0, x1), (y0, y1) = box
    return (x1 - x0) / (y1 - y0)


def even_counts(box: Box, along_square: int) -> tuple[int, int]:
    """How many pixels or marks along x and along y lie evenly on the picture."""
    stretch = np.clip(math.sqrt(aspect_of(box)), 1 / 4, 4)
    return round(along_square * stretch), round(along_square / stretch)


def pixel_centres(box: Box) -> list[Array]:
    counts = even_counts(box, PIXELS)
    lines = (a + (b - a) * (np.arange(n) + 0.5) / n for (a, b), n in zip(box, counts, strict=True))
    return list(np.meshgrid(*lines))


def nearest_samples(samples: Samples, box: Box) -> NDArray[np.intp]:
    """The sample that colours each pixel, or `len(samples)` where none is near."""
    if samples.grid is not None:
        reach = math.hypot(np.diff(samples.grid.x).max(), np.diff(samples.grid.y).max()) / 2
    else:
        size = math.sqrt(np.ptp(box, axis=1).prod())
        reach = size * np.clip(1.5 / math.sqrt(len(samples)), 1 / PIXELS, DOT)
    tree = KDTree(np.c_[samples.x, samples.y], balanced_tree=False)
    return tree.query(np.dstack(pixel_centres(box)), distance_upper_bound=reach)[1]


def extremes(values: Array) -> Limits:
    usable = values[np.abs(values) < HUGE]
    return (usable.min(), usable.max()) if usable.size else (0.0, 1.0)


def panelled(box: Box, pictures: int, courses: int) -> tuple["Figure", list["Axes"]]:
    """A figure with room for pictures of `box`, and after them for the courses."""
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    class Overview(Figure):
        """A figure that a notebook shows without pyplot."""

        def _repr_png_(self) -> bytes:
            return as_png(self)

        def __reduce__(self) -> tuple[Any, ...]:  # pickle cannot name a local class
            return object.__new__, (Figure,), self.__getstate__()

    aspect, total = aspect_of(box), pictures + courses
    if aspect > THIN:
        rows, columns = total, 1
        widths, heights = [7.0], [7 / aspect] * pictures + [1.5] * courses
        margins = 1.0, 1.75
    elif aspect < 1 / THIN:
        rows, columns = 1, total
        widths, heights = [max(5 * aspect, 0.3)] * pictures + [1.2] * courses, [5.0]
        margins = 2.0, 1.0
    else:
        rows, columns = 2, math.ceil(total / 2)
        widths, heights = [3.2 * aspect**0.5] * columns, [3.2 / aspect**0.5] * rows
        margins = 2.0, 0.9
    size = sum(widths) + columns * margins[0], sum(heights) + rows * margins[1] + 0.4
    figure = Overview(figsize=size, layout=ConstrainedLayoutEngine(wspace=0.06))
    grid = figure.add_gridspec(rows, columns, width_ratios=widths, height_ratios=heights)
    return figure, [figure.add_subplot(grid[index]) for index in range(total)]


def show(axes: "Axes", picture: Picture, colorbar: bool = True) -> "AxesImage":
    from matplotlib.colors import LogNorm, Normalize

    low, high = picture.limits or _limits(picture)
    logarithmic = picture.scale == "log"
    image = axes.imshow(
        np.clip(picture.pixels, low / 2 if logarithmic else -HUGE, HUGE),
        extent=(*picture.box[0], *picture.box[1]),
        origin="lower",
        aspect="equal",
        interpolation="nearest",
        cmap=COLOURS[picture.scale],
        norm=(LogNorm if logarithmic else Normalize)(low, high),
    )
    axes.set(xlabel="x", ylabel="y")
    tall = aspect_of(picture.box) < 1 / THIN
    # A narrow panel's title must clear its neighbours and the colour bar's power of ten.
    title = textwrap.fill(picture.label, 18) if tall else picture.label
    axes.set_title(title, parse_math=False, pad=18 if tall else None)
    axes.ticklabel_format(scilimits=(-3, 4))
    if not tall:
        axes.locator_params(axis="x", nbins=5)  # lengths in metres have long labels
    if colorbar:
        add_colorbar(image, picture, [axes])
    return image


def add_colorbar(image: "AxesImage", picture: Picture, beside: list["Axes"], **place: Any) -> None:
    """A bar with the picture's unit, and an arrow at each end that its pixels pass."""
    low, high = image.get_clim()
    wide, tall = aspect_of(picture.box) > THIN, aspect_of(picture.box) < 1 / THIN
    clipped = np.any(picture.pixels < low) + 2 * np.any(picture.pixels > high)
    usual: dict[str, Any] = {
        "location": "bottom" if wide else "right",
        "aspect": 50 if wide else 25,
        "fraction": 0.6 if tall else 0.15,
    }
    extend = ("neither", "min", "max", "both")[clipped]
    bar = beside[0].figure.colorbar(image, ax=beside, extend=extend, **usual | place)
    bar.set_label(picture.unit, parse_math=False)
    if picture.scale != "log":
        bar.ax.ticklabel_format(
            axis="y" if bar.orientation == "vertical" else "x", scilimits=(-3, 4)
        )


def _limits(picture: Picture) -> Limits:
    low, high = extremes(picture.pixels)
    if picture.scale == "signed":
        high = max(-low, high) or 1.0
        return -high, high
    if picture.scale == "log":
        high = high if high > 0 else 1.0
        return min(max(low, high / LOG_SPAN), high / 2), high
    return low, high
