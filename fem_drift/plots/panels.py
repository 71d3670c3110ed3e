"""Pictures in true proportions."""

import io
import math
import textwrap
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..model.checks import Array, Box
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
    aspect: float = 1.0
    """How much longer a unit along y is drawn than one along x."""

    @property
    def shape(self) -> float:
        """The width over the height, as drawn."""
        return aspect_of(self.box) / self.aspect


def as_png(figure: "Figure") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    return stream.getvalue()


def aspect_of(box: Box) -> float:
    (x0, x1), (y0, y1) = box
    return (x1 - x0) / (y1 - y0)


def even_counts(box: Box, along_square: float, aspect: float = 1.0) -> tuple[int, int]:
    """How many pixels or marks along x and along y lie evenly on the picture."""
    stretch = np.clip(math.sqrt(aspect_of(box) / aspect), 1 / 4, 4)
    return max(round(along_square * stretch), 2), max(round(along_square / stretch), 2)


def pixel_centres(box: Box, along_square: int = PIXELS) -> list[Array]:
    counts = even_counts(box, along_square)
    lines = (a + (b - a) * (np.arange(n) + 0.5) / n for (a, b), n in zip(box, counts, strict=True))
    return list(np.meshgrid(*lines))


def nearest_samples(samples: Samples, pixels: Array) -> NDArray[np.intp]:
    """The sample that colours each of these points, or `len(samples)` where none is near."""
    if samples.grid is not None:
        reach = math.hypot(*(np.diff(line).max() for line in samples.grid.axes)) / 2
    else:
        size = math.sqrt(np.sort(np.ptp(pixels, axis=(1, 2)))[-2:].prod())
        apart = len(samples) ** (-1 / samples.dimension)
        reach = size * (
            2 * apart if samples.dimension > 2 else np.clip(1.5 * apart, 1 / PIXELS, DOT)
        )
    tree = KDTree(samples.points.T, balanced_tree=False)
    return tree.query(np.moveaxis(pixels, 0, -1), distance_upper_bound=reach * (1 + 1e-9))[1]


def extremes(values: Array) -> Limits:
    usable = values[np.abs(values) < HUGE]
    return (usable.min(), usable.max()) if usable.size else (0.0, 1.0)


def show(axes: "Axes", picture: Picture, colorbar: bool = True) -> "AxesImage":
    from matplotlib.colors import LogNorm, Normalize

    low, high = picture.limits or _limits(picture)
    logarithmic = picture.scale == "log"
    image = axes.imshow(
        np.clip(picture.pixels, low / 2 if logarithmic else -HUGE, HUGE),
        extent=(*picture.box[0], *picture.box[1]),
        origin="lower",
        aspect=picture.aspect,
        interpolation="nearest",
        cmap=COLOURS[picture.scale],
        norm=(LogNorm if logarithmic else Normalize)(low, high),
    )
    axes.set(xlabel="x", ylabel="y")
    tall = picture.shape < 1 / THIN
    # A narrow panel's title must clear its neighbours and the colour bar's power of ten.
    title = textwrap.fill(picture.label, 22) if tall else picture.label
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
    wide, tall = picture.shape > THIN, picture.shape < 1 / THIN
    clipped = np.any(picture.pixels < low) + 2 * np.any(picture.pixels > high)
    usual: dict[str, Any] = {
        "location": "bottom" if wide else "right",
        "aspect": 50 if wide else 25,
        "fraction": 0.6 if tall else 0.15,
    }
    if "cax" in place:
        usual = {"location": usual["location"]}
    extend = ("neither", "min", "max", "both")[clipped]
    bar = beside[0].figure.colorbar(image, ax=beside, extend=extend, **usual | place)
    bar.set_label(picture.unit, parse_math=False)
    if picture.scale != "log":
        bar.ax.ticklabel_format(
            axis="y" if bar.orientation == "vertical" else "x", scilimits=(-3, 4)
        )
        if bar.orientation == "horizontal":
            bar.ax.locator_params(axis="x", nbins=6)  # or long numbers touch


def _limits(picture: Picture) -> Limits:
    low, high = extremes(picture.pixels)
    if picture.scale == "signed":
        high = max(-low, high) or 1.0
        return -high, high
    if picture.scale == "log":
        high = high if high > 0 else 1.0
        return min(max(low, high / LOG_SPAN), high / 2), high
    return low, high
