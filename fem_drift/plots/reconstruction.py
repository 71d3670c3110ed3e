"""The overview of a `Reconstruction`: curves, pictures, or slices of a solid."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cases import relative_error
from ..fem.field import Field
from ..fem.vector import VectorField
from ..model.checks import Array
from ..model.errors import InputError
from ..model.quantity import Quantity, components
from ..model.series import distinct
from ..snapshot.regression.tiles import is_series
from ..snapshot.result import Reconstruction
from ..snapshot.unknowns.calibration import CALIBRATIONS
from ..snapshot.values import as_field
from . import curves
from .panels import extremes
from .sheet import plain_sheet, sheet
from .slices import Cut, Slice, slices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A problem names no units, so a label can give only their dimension.
SPEED, VALUE = "length / time", "units of u"
UNITS = {"diffusivity": "length² / time", "potential": "1 / time"}
# By dimension, the experiments whose data are shown.
MOST_EXPERIMENTS = {1: 4, 2: 3, 3: 1}

Truth = Callable[..., Array]
Curve = Callable[["Axes"], None]


def overview(result: Reconstruction, exact: Any) -> "Figure":
    dimension, planes = result.state.dimension, slices(result.state)
    names = [name for name in result.found if name not in CALIBRATIONS]
    exact = _by_name(exact, names)
    data, misfits, found, lines = list[Cut](), list[Cut](), list[Cut](), list[Curve]()
    with np.errstate(all="ignore"):
        for name in names:
            estimate, unit = result.found[name], UNITS.get(name, SPEED)
            value, spread = (
                None if part is None else as_field(part, result.basis)
                for part in (estimate.value, estimate.uncertainty)
            )
            assert value is not None
            truth = _truth(exact[name], value) if name in exact else None
            if dimension == 1:
                lines.append(partial(curves.band, name, unit, value, spread, truth))
            elif value is estimate.value:
                found += _found(planes, name, unit, value, spread, truth)

        for k, samples in enumerate(result.datasets[: MOST_EXPERIMENTS[dimension]]):
            number, fitted = f" {k + 1}" * (len(result.datasets) > 1), result.fitted[k]
            times = np.zeros(len(samples)) if samples.times is None else samples.times
            moment = np.unique(times, return_inverse=True)[1]
            over_time = bool(moment.any()) and is_series(distinct(samples.points)[1], moment)
            if over_time or dimension == 1:
                lines.append(
                    partial(curves.fit, f"Data{number} and fit", samples, fitted, over_time)
                )
                lines.append(partial(curves.misfit, f"Misfit{number}", samples, fitted, over_time))
                continue
            last, when = moment == moment.max(), f", t = {times.max():g}" * bool(moment.any())
            shown, misses = samples.only(last), (fitted - samples.values)[last]
            nearest = [plane.nearest(shown) for plane in planes]
            pixels = [[np.append(v, np.nan)[n] for n in nearest] for v in (shown.values, misses)]
            data += _cuts(planes, f"Data{number}{when}", pixels[0], VALUE)
            misfits += _cuts(planes, f"Misfit{number}: state − data", pixels[1], VALUE, "signed")

        lines.append(partial(curves.course, "L² norm of the step", np.r_[np.nan, result.steps]))
        for name in list(exact)[:1]:
            fields = (as_field(values[name], result.basis) for values in result.history)
            errors = np.array([relative_error(field, exact[name], cells=100) for field in fields])
            lines.append(partial(curves.course, "Relative L² error", errors))
    return _figure(result, [*data, *found, *misfits], lines)


def _figure(result: Reconstruction, cuts: list[Cut], lines: list[Curve]) -> "Figure":
    verdict = "converged" if result.converged else "NOT converged"
    title = [f"{result.method.name.capitalize()} method, {verdict}.", result.stop_reason]
    for name, estimate in result.found.items():
        if not isinstance(estimate.value, Field | VectorField):
            title.append(f"{name.capitalize()}: {estimate}")
    if cuts:
        figure, panels = sheet("\n".join(title), [cut.picture for cut in cuts], len(lines))
    else:
        figure, panels = plain_sheet("\n".join(title), len(lines))
    with np.errstate(all="ignore"):
        for axes, draw in zip(panels, [*(cut.dress for cut in cuts), *lines], strict=True):
            draw(axes)
    return figure


def _by_name(exact: Any, names: list[str]) -> Mapping[str, Any]:
    if not isinstance(exact, Mapping):
        return {} if exact is None else {names[0]: exact}
    for name in exact.keys() - set(names):
        raise InputError(f"exact names {name!r:.60}, but the result has {', '.join(names)}.")
    return exact


def _truth(exact: Any, found: Field | VectorField) -> Truth:
    dimension = len(found.basis.mesh.p)
    if isinstance(found, Field):
        return Quantity(exact, "exact", dimension=dimension)
    parts = [
        Quantity(p, "exact", dimension=dimension) for p in components(exact, "exact", dimension)
    ]
    return lambda *points: np.array([part(*points) for part in parts])


def _found(
    planes: list[Slice],
    name: str,
    unit: str,
    value: Truth,
    spread: Truth | None,
    truth: Truth | None,
) -> list[Cut]:
    values = [plane.of(value) for plane in planes]
    if truth is None:
        cuts = _cuts(planes, name.capitalize(), values, unit)
    else:
        true = [plane.of(truth) for plane in planes]
        errors = [a - b for a, b in zip(values, true, strict=True)]
        cuts = _cuts(planes, name.capitalize(), values, unit, beside=true)
        cuts += _cuts(planes, f"Exact {name}", true, unit, beside=values)
        scale = "signed" if errors[0].ndim == 2 else "linear"
        cuts += _cuts(planes, f"Error: {name} − exact", errors, unit, scale)
    if spread is not None:
        spreads = [_size(plane.of(spread)) for plane in planes]
        cuts += _cuts(planes, f"Standard deviation of the {name}", spreads, unit, "log")
    return cuts


def _cuts(
    planes: list[Slice],
    label: str,
    values: list[Array],
    unit: str,
    scale: Any = "linear",
    beside: list[Array] | None = None,
) -> list[Cut]:
    """One for each plane. They share a linear scale, with each other and with those `beside`."""
    sizes = [_size(each).ravel() for each in (*values, *(beside or []))]
    limits = extremes(np.concatenate(sizes)) if scale == "linear" and sizes[1:] else None
    return [
        plane.cut(label, _size(own), unit, limits, scale, own if own.ndim > 2 else None)
        for plane, own in zip(planes, values, strict=True)
    ]


def _size(values: Array) -> Array:
    """The length of a vector, or a scalar as it is."""
    return np.linalg.norm(values, axis=0) if values.ndim > 2 else values
