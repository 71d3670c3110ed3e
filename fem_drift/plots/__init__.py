"""Figures. Fields are evaluated at the pixels, so P2 and holes are exact at any mesh size."""

import io
import math
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..cases import relative_error
from ..fem.field import Field
from ..model.checks import Array, Box, bounding_box
from ..model.errors import InputError
from ..model.quantity import Quantity, QuantityLike
from ..model.samples import Samples
from ..snapshot.result import Reconstruction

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
HUGE = 1e100


class Picture(NamedTuple):
    """Pixels that fill `box`, lowest y first; NaN where there is nothing to show."""

    label: str
    box: Box
    pixels: Array
    limits: Limits | None = None
    signed: bool = False


def draw(
    axes: "Axes",
    field: Field | Samples,
    label: str = "",
    *,
    limits: Limits | None = None,
    signed: bool = False,
    colorbar: bool = True,
) -> "AxesImage":
    """Draw a field or samples in true proportions, with `label` as the title.

    `limits` are the ends of the colour scale; `signed` centres it on zero, as for an error.
    """
    if isinstance(field, Samples):
        box, nearest = field.box, _nearest_samples(field, field.box)
        pixels = np.append(field.values, np.nan)[nearest]
    else:
        box = bounding_box(*field.basis.mesh.p)
        pixels = field(*_pixel_centres(box))
    return _show(axes, Picture(label, box, pixels, limits, signed), colorbar)


def plot(result: Reconstruction, exact: QuantityLike | None = None) -> "Figure":
    """The data, the drift, the misfit and the course of the iteration; with `exact`, the error."""
    if not isinstance(result, Reconstruction):
        raise InputError(f"plot needs a Reconstruction, not {type(result).__name__}.")
    with np.errstate(all="ignore"):
        pictures = _pictures(result, exact)
        courses = {"L² norm of the step": np.r_[np.nan, result.steps]}
        if exact is not None:
            errors = [relative_error(iterate, exact, cells=100) for iterate in result.iterates]
            courses["Relative L² error"] = np.array(errors)

    figure, panels = _panels(pictures[0].box, len(pictures), len(courses))
    for axes, picture in zip(panels, pictures, strict=False):
        _show(axes, picture)
    for axes, (label, values) in zip(panels[len(pictures) :], courses.items(), strict=True):
        _show_course(axes, label, values)
    verdict = "converged" if result.converged else "NOT converged"
    title = f"{result.method.name.capitalize()} method, {verdict}. {result.stop_reason}"
    figure.suptitle(textwrap.fill(title, 85), parse_math=False)
    return figure


def as_png(figure: "Figure") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    return stream.getvalue()


def _pictures(result: Reconstruction, exact: QuantityLike | None) -> list[Picture]:
    box, data = bounding_box(*result.drift.basis.mesh.p), result.data
    x, y = _pixel_centres(box)
    drift = result.drift(x, y)
    outside = np.isnan(Field(result.drift.basis, np.zeros(result.drift.basis.N))(x, y))

    nearest = np.where(outside, len(data), _nearest_samples(data, box))
    seen = np.unique(nearest[nearest < len(data)])
    values, residual = np.append(data.values, np.nan), np.full(len(data) + 1, np.nan)
    residual[seen] = result.state.extended(data.x[seen], data.y[seen]) - values[seen]

    pictures = [Picture("Data", box, values[nearest])]
    if exact is None:
        pictures.append(Picture("Drift", box, drift))
    else:
        truth = np.full_like(drift, np.nan)
        truth[~outside] = Quantity(exact, "exact")(x[~outside], y[~outside])
        shared = _extremes(np.array([drift, truth]))
        pictures += [
            Picture("Drift", box, drift, shared),
            Picture("Exact drift", box, truth, shared),
            Picture("Error: drift − exact", box, drift - truth, signed=True),
        ]
    if result.uncertainty is not None:
        pictures.append(Picture("Standard deviation of the drift", box, result.uncertainty(x, y)))
    return [*pictures, Picture("Misfit: state − data", box, residual[nearest], signed=True)]


def _aspect(box: Box) -> float:
    (x0, x1), (y0, y1) = box
    return (x1 - x0) / (y1 - y0)


def _pixel_centres(box: Box) -> list[Array]:
    stretch = np.clip(math.sqrt(_aspect(box)), 1 / 4, 4)
    counts = round(PIXELS * stretch), round(PIXELS / stretch)
    lines = (a + (b - a) * (np.arange(n) + 0.5) / n for (a, b), n in zip(box, counts, strict=True))
    return list(np.meshgrid(*lines))


def _nearest_samples(samples: Samples, box: Box) -> NDArray[np.intp]:
    """The sample that colours each pixel, or `len(samples)` where none is near."""
    if samples.grid is not None:
        reach = math.hypot(np.diff(samples.grid.x).max(), np.diff(samples.grid.y).max()) / 2
    else:
        size = math.sqrt(np.ptp(box, axis=1).prod())
        reach = size * np.clip(1.5 / math.sqrt(len(samples)), 1 / PIXELS, DOT)
    tree = KDTree(np.c_[samples.x, samples.y], balanced_tree=False)
    return tree.query(np.dstack(_pixel_centres(box)), distance_upper_bound=reach)[1]


def _extremes(values: Array) -> Limits:
    usable = values[np.abs(values) < HUGE]
    return (usable.min(), usable.max()) if usable.size else (0.0, 1.0)


def _panels(box: Box, pictures: int, courses: int) -> tuple["Figure", list["Axes"]]:
    """A figure with room for pictures of `box`, and after them for the courses."""
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    class Overview(Figure):
        """A figure that a notebook shows without pyplot."""

        def _repr_png_(self) -> bytes:
            return as_png(self)

        def __reduce__(self) -> tuple[Any, ...]:  # pickle cannot name a local class
            return object.__new__, (Figure,), self.__getstate__()

    aspect, total = _aspect(box), pictures + courses
    if aspect > THIN:
        rows, columns = total, 1
        widths, heights = [7.0], [7 / aspect] * pictures + [1.5] * courses
        margins = 1.5, 1.35
    elif aspect < 1 / THIN:
        rows, columns = 1, total
        widths, heights = [max(5 * aspect, 0.3)] * pictures + [1.2] * courses, [5.0]
        margins = 1.8, 1.0
    else:
        rows, columns = 2, math.ceil(total / 2)
        widths, heights = [3.2 * aspect**0.5] * columns, [3.2 / aspect**0.5] * rows
        margins = 1.6, 0.9
    size = sum(widths) + columns * margins[0], sum(heights) + rows * margins[1] + 0.4
    figure = Overview(figsize=size, layout=ConstrainedLayoutEngine(wspace=0.06))
    grid = figure.add_gridspec(rows, columns, width_ratios=widths, height_ratios=heights)
    return figure, [figure.add_subplot(grid[index]) for index in range(total)]


def _show(axes: "Axes", picture: Picture, colorbar: bool = True) -> "AxesImage":
    low, high = picture.limits or _extremes(picture.pixels)
    if picture.signed and picture.limits is None:
        high = max(-low, high) or 1.0
        low = -high
    image = axes.imshow(
        np.clip(picture.pixels, -HUGE, HUGE),
        extent=(*picture.box[0], *picture.box[1]),
        origin="lower",
        aspect="equal",
        interpolation="nearest",
        cmap="coolwarm" if picture.signed else "viridis",
        vmin=low,
        vmax=high,
    )
    axes.set(xlabel="x", ylabel="y")
    wide, tall = _aspect(picture.box) > THIN, _aspect(picture.box) < 1 / THIN
    # A narrow panel's title must clear its neighbours and the colour bar's power of ten.
    title = textwrap.fill(picture.label, 18) if tall else picture.label
    axes.set_title(title, parse_math=False, pad=18 if tall else None)
    axes.ticklabel_format(scilimits=(-3, 4))
    if not tall:
        axes.locator_params(axis="x", nbins=5)  # lengths in metres have long labels
    if colorbar:
        bar = axes.figure.colorbar(
            image,
            ax=axes,
            location="bottom" if wide else "right",
            aspect=50 if wide else 25,
            fraction=0.6 if tall else 0.15,
        )
        bar.ax.ticklabel_format(axis="x" if wide else "y", scilimits=(-2, 4))
    return image


def _show_course(axes: "Axes", label: str, values: Array) -> None:
    shown = (values > 0) & (values < HUGE)
    # An accelerated run ends by confirming its last iterate, and a step of 0 has no logarithm.
    count = max(np.trim_zeros(values, "b").size, 1)
    axes.set(xlabel="Iteration", ylabel=label, xlim=(-0.5, count - 0.5))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    if shown.any():
        axes.semilogy(np.where(shown, values, np.nan), "o-", markersize=4)
        axes.grid(alpha=0.3)
    else:
        axes.text(0.5, 0.5, "Nothing to show", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
