"""The overview of a `Reconstruction`."""

from typing import TYPE_CHECKING

import numpy as np

from ..cases import relative_error
from ..fem.field import Field
from ..model.checks import Array, bounding_box
from ..model.quantity import Quantity, QuantityLike
from ..snapshot.result import Reconstruction
from .panels import HUGE, Picture, extremes, nearest_samples, pixel_centres
from .sheet import sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A problem names no units, so a colour bar can give only their dimension.
SPEED, VALUE = "length / time", "units of u"


def overview(result: Reconstruction, exact: QuantityLike | None) -> "Figure":
    with np.errstate(all="ignore"):
        pictures = _pictures(result, exact)
        courses = {"L² norm of the step": np.r_[np.nan, result.steps]}
        if exact is not None:
            errors = [relative_error(iterate, exact, cells=100) for iterate in result.iterates]
            courses["Relative L² error"] = np.array(errors)

    verdict = "converged" if result.converged else "NOT converged"
    title = f"{result.method.name.capitalize()} method, {verdict}.\n{result.stop_reason}"
    figure, panels = sheet(title, pictures, len(courses))
    for axes, (label, values) in zip(panels[len(pictures) :], courses.items(), strict=True):
        _show_course(axes, label, values)
    return figure


def _pictures(result: Reconstruction, exact: QuantityLike | None) -> list[Picture]:
    box, data = bounding_box(*result.drift.basis.mesh.p), result.data
    x, y = pixel_centres(box)
    drift = result.drift(x, y)
    outside = np.isnan(Field(result.drift.basis, np.zeros(result.drift.basis.N))(x, y))

    nearest = np.where(outside, len(data), nearest_samples(data, box))
    seen = np.unique(nearest[nearest < len(data)])
    values, residual = np.append(data.values, np.nan), np.full(len(data) + 1, np.nan)
    residual[seen] = result.state.extended(data.x[seen], data.y[seen]) - values[seen]

    pictures = [Picture("Data", box, values[nearest], VALUE)]
    if exact is None:
        pictures.append(Picture("Drift", box, drift, SPEED))
    else:
        truth = np.full_like(drift, np.nan)
        truth[~outside] = Quantity(exact, "exact")(x[~outside], y[~outside])
        shared = extremes(np.array([drift, truth]))
        pictures += [
            Picture("Drift", box, drift, SPEED, shared),
            Picture("Exact drift", box, truth, SPEED, shared),
            Picture("Error: drift − exact", box, drift - truth, SPEED, scale="signed"),
        ]
    if result.uncertainty is not None:
        spread = result.uncertainty(x, y)
        pictures.append(Picture("Standard deviation of the drift", box, spread, SPEED, scale="log"))
    pictures.append(Picture("Misfit: state − data", box, residual[nearest], VALUE, scale="signed"))
    return pictures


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
