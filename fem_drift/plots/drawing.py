"""`draw`: one field on the user's own axes."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..fem.field import Field
from ..fem.vector import VectorField
from ..film.result.geometry import PixelMap, Rate
from ..model.checks import Array, bounding_box, number
from ..model.errors import InputError
from ..model.samples import Samples
from .panels import Limits, Picture, nearest_samples, pixel_centres, show
from .vectors import Arrows, Vectors, streamlines
from .view import View, name_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(
    axes: "Axes",
    field: Field | VectorField | Samples | Array,
    label: str = "",
    *,
    limits: Limits | None = None,
    signed: bool = False,
    colorbar: bool = True,
    unit: str = "",
    log: bool = False,
    style: Literal["arrows", "streamlines"] = "arrows",
    color: str = "black",
    density: float = 1.0,
) -> Any:
    """Draw a field or samples in true proportions, or a velocity over what is there.

    A field is evaluated at each pixel, so P2 and holes are exact at any mesh size.

    Args:
        axes: Where to draw.
        field: A `Field`, such as `result.drift` or `flow.vorticity`; `Samples`; or a flow's
            `velocity`, `match`, `determined`, `residual` or `set_aside`. A flow's velocity and its
            derivatives are left out where they are not determined.
        label: The title.
        limits: The ends of the colour scale. The colour bar has an arrow where values pass one.
            For arrows, the upper one is the speed whose arrow reaches to the next.
        signed: Whether to centre the scale on zero, as for an error.
        colorbar: Whether to add a colour bar.
        unit: The label of the colour bar, or the unit in the arrows' key.
        log: Whether the scale is logarithmic, as suits a standard deviation. It overrides `signed`.
        style: How a velocity is drawn: as "arrows" with a key, or as "streamlines".
        color: Their colour.
        density: How closely they lie, relative to what is usual.

    Returns:
        matplotlib's image; or for a velocity its `Quiver` or `StreamplotSet`.
    """
    if style not in ("arrows", "streamlines"):
        raise InputError(f"style must be 'arrows' or 'streamlines', not {style!r:.60}.")
    if getattr(field.x if isinstance(field, VectorField) else field, "dimension", 2) != 2:
        raise InputError(
            "draw shows the plane, not a line or a solid. plot(result) shows curves and slices, "
            "and write_fields gives a file for ParaView."
        )
    if isinstance(field, VectorField):
        vectors, density = Vectors(field), number(density, "density", "positive")
        _prepare(axes, vectors, label)
        if style == "streamlines":
            return streamlines(axes, vectors, density, color=color)
        fastest = number(limits[1], "The upper limit", "positive") if limits else None
        return Arrows(
            axes, vectors, density=density, fastest=fastest, unit=unit, color=color
        ).quiver

    scale: Any = "log" if log else "signed" if signed else "linear"
    if isinstance(field, PixelMap) and field.geometry is not None:
        view = View(field.geometry)
        picture = Picture(label, view.box, np.asarray(field, float), unit, limits, scale)
        return view.show(axes, picture, colorbar)
    if isinstance(field, Rate):
        geometry, places = field.geometry, np.array(pixel_centres(field.geometry.box))
        pixels = np.where(geometry.in_mask(places), field(*places), np.nan)
        picture = Picture(label, geometry.box, pixels, unit or geometry.rate, limits, scale)
        return View(geometry).show(axes, picture, colorbar)
    if isinstance(field, Samples):
        box = field.box
        pixels = np.append(field.values, np.nan)[
            nearest_samples(field, np.array(pixel_centres(box)))
        ]
    elif isinstance(field, Field):
        box = bounding_box(*field.basis.mesh.p)
        pixels = field(*pixel_centres(box))
    else:
        raise InputError(
            "draw needs a Field, Samples, or a flow's velocity, residual or set_aside, not "
            f"{type(field).__name__}. Samples.from_grid gives an array its coordinates."
        )
    return show(axes, Picture(label, box, pixels, unit, limits, scale), colorbar)


def _prepare(axes: "Axes", vectors: Vectors, label: str) -> None:
    """Keep what the axes have already: their limits, their title and labels of the user's."""
    if not axes.has_data() and axes.get_autoscale_on():
        axes.set(xlim=vectors.box[0], ylim=vectors.box[1])
        axes.ticklabel_format(scilimits=(-3, 4))
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim(), aspect=vectors.aspect)
    if axes.get_xlabel() in ("", "x") and axes.get_ylabel() in ("", "y"):
        name_axes(axes, vectors.geometry)
    if label:
        axes.set_title(label, parse_math=False)
