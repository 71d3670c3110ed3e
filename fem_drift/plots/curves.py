"""The panels of a reconstruction that are curves. Each takes its axes last."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..fem.field import Field
from ..fem.vector import VectorField
from ..model.checks import Array, place
from ..model.samples import Samples
from ..model.series import distinct
from .panels import HUGE, PIXELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CURVES = 8


def band(
    name: str,
    unit: str,
    value: Field | VectorField,
    spread: Field | VectorField | None,
    truth: Callable[..., Array] | None,
    axes: "Axes",
) -> None:
    """What was found along a line, with two standard deviations each way."""
    x = np.linspace(value.basis.mesh.p.min(), value.basis.mesh.p.max(), PIXELS)
    found = _drawable(value(x))
    axes.plot(x, found, label="found")
    if spread is not None:
        width = 2 * _drawable(spread(x))
        axes.fill_between(x, found - width, found + width, alpha=0.25, label="± 2 deviations")
    if truth is not None:
        axes.plot(x, truth(x).ravel(), "k--", label="exact")
    axes.set(title=name.capitalize(), xlabel="x", ylabel=unit)
    axes.ticklabel_format(useOffset=False, scilimits=(-3, 4))
    axes.legend(fontsize="small")


def fit(title: str, data: Samples, fitted: Array, over_time: bool, axes: "Axes") -> None:
    for label, along, own in _curves(data, over_time):
        (line,) = axes.plot(along, _drawable(fitted[own]), label=label)
        axes.plot(along, data.values[own], ".", markersize=4, alpha=0.5, color=line.get_color())
    axes.set(title=title, xlabel="t" if over_time else "x", ylabel="u")
    if data.times is not None:
        axes.legend(fontsize="small")


def misfit(title: str, data: Samples, fitted: Array, over_time: bool, axes: "Axes") -> None:
    for _, along, own in _curves(data, over_time):
        axes.plot(along, _drawable((fitted - data.values)[own]), ".-", markersize=3, linewidth=0.5)
    axes.axhline(0, color="k", linewidth=0.5)
    axes.set(title=title, xlabel="t" if over_time else "x", ylabel="state − data")


def course(label: str, values: Array, axes: "Axes") -> None:
    """A size that should fall from one iteration to the next."""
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


def _curves(data: Samples, over_time: bool) -> Iterator[tuple[str, Array, np.ndarray]]:
    """For some of the sensors or of the times: a label, the abscissae, and the samples' numbers."""
    times = np.zeros(len(data)) if data.times is None else data.times
    keys, group = distinct(data.points if over_time else times[None])
    along = times if over_time else data.x
    for number in np.unique(np.linspace(0, group.max(), MOST_CURVES).round().astype(int)):
        own = np.flatnonzero(group == number)
        own, key = own[np.argsort(along[own])], keys[:, number]
        yield place(*key) if over_time else f"t = {key[0]:.4g}", along[own], own


def _drawable(values: Array) -> Array:
    return np.where(np.abs(values) < HUGE, values, np.nan).ravel()
