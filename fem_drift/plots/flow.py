"""The overview of a `Flow`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..film.result.flow import Flow
from ..model.axes import UNNAMED
from ..model.checks import Array
from .panels import Picture, extremes
from .sheet import sheet
from .vectors import Arrows, Vectors, leave_room_for_key, streamlines
from .view import ON_FILM, View, about_zero, bulk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HATCHED = "Hatched: the flow is not determined, since two standard deviations exceed its speed."
BLANK = "Beige: no fluid, no data, or a pattern that came from outside the picture."
ON_SPEED: dict[str, Any] = {"color": "white", "edgecolor": "0.2", "linewidth": 0.3}


def overview(flow: Flow) -> "Figure":
    """A flow that changes is shown at one instant, beside its mean and its course in time."""
    view, shown = View(flow.geometry), _shown(flow)
    time, frame = flow.check.times[shown], view.thinned(flow.check.frames[shown])
    now, moment = flow.at(time), flow.geometry.moment(time)
    then = "" if flow.steady else f" at {moment}"
    speed, spread = view.speed(now.velocity), view.speed(now.uncertainty)
    doubtful = view.thinned(flow.mask & ~now.determined)
    # What is not determined does not set the scale, unless nothing is.
    trusted = np.isfinite(speed) & ~doubtful if np.any(speed[~doubtful] > 0) else np.isfinite(speed)
    fastest = extremes(speed[trusted])[1] or 1
    vorticity, residual = view.field(now.vorticity), view.thinned(flow.residual)
    box, unit, match = view.box, flow.geometry.true_speed, view.thinned(flow.match)
    pictures = [
        Picture(
            f"Streamlines on the film at {moment}", box, frame, view.value, bulk(frame), "grey"
        ),
        Picture(f"Speed{then}", box, speed, unit, (0, fastest)),
        Picture("Standard deviation of the velocity", box, spread, unit, scale="log"),
        Picture("Residual of the prediction", box, residual, view.value, (0, bulk(residual)[1])),
        Picture(
            f"Vorticity{then}", box, vorticity, view.rate, about_zero(vorticity[trusted]), "signed"
        ),
        Picture("Match of the carried frames", box, match, "local correlation", (0, 1)),
        *_further(flow, view, fastest),
    ]
    pictures = [picture._replace(aspect=flow.geometry.aspect) for picture in pictures]
    notes = [HATCHED] * bool(doubtful.any()) + [BLANK] * bool(np.isnan(residual).any())
    notes += [f"Warning: {text}" for text in flow.warnings]
    figure, panels = sheet(_title(flow), pictures, int(not flow.steady), notes)
    for axes in panels[: len(pictures)]:
        view.dress(axes)
        leave_room_for_key(axes)
    streamlines(panels[0], Vectors(now.velocity), color=ON_FILM)
    Arrows(panels[1], Vectors(now.velocity), fastest=fastest, **ON_SPEED)
    if not flow.steady:
        Arrows(panels[6], Vectors(flow.velocity), fastest=fastest, **ON_SPEED)
        _show_course(panels[-1], flow, time)
    if doubtful.any():
        for axes in (panels[0], panels[1], panels[4]):
            _hatch(axes, doubtful)
    return figure


def _shown(flow: Flow) -> int:
    """The checked frame that is nearest to the flow's instant, or to the middle of the film."""
    time = np.median(flow.times) if flow.instant is None else flow.instant
    return int(np.abs(flow.check.times - time).argmin())


def _further(flow: Flow, view: View, fastest: float) -> list[Picture]:
    """The pictures that not every flow has."""
    box, geometry = view.box, flow.geometry
    if flow.steady:
        spread = view.field(flow.vorticity_uncertainty)
        found = [
            Picture("Standard deviation of the vorticity", box, spread, view.rate, scale="log")
        ]
    else:
        speed = view.speed(flow.velocity)
        found = [Picture("Mean flow over time", box, speed, geometry.true_speed, (0, fastest))]
    if flow.source is not None:
        source, unit = view.field(flow.source), f"{view.value} / {geometry.time}"
        found.append(Picture("Mean source", box, source, unit, about_zero(source), "signed"))
    if flow.set_aside is not None and np.any(flow.set_aside > 0):
        share = view.thinned(np.where(flow.mask, flow.set_aside, np.nan))
        found.append(Picture("Set aside as not carried", box, share, "share of the frames"))
    return found


def _title(flow: Flow) -> str:
    geometry, (u, v) = flow.geometry, flow.true_mean_velocity
    verdict = "" if flow.converged else "NOT converged. "
    if flow.instant is not None:
        kind = f"The flow at {geometry.moment(flow.instant)}"
    elif flow.steady:
        kind = "A steady flow"
    else:
        kind = f"A flow that changes by {flow.course.change:.0%} of its speed"
    numbers = [
        f"κ = {flow.diffusivity} {geometry.area_rate}",
        f"C = {flow.decay} per {geometry.time}",
    ] * (not flow.particles)
    numbers += [f"ν = {flow.viscosity} {geometry.area_rate}"] * (flow.viscosity is not None)
    mean = f"Mean ({u:.3g}, {v:.3g}) {geometry.true_speed}: {flow.direction}"
    return f"{verdict}{kind}. {mean}\n{',   '.join(numbers)}"


def _show_course(axes: "Axes", flow: Flow, shown: float) -> None:
    course, geometry = flow.course, flow.geometry
    lines = {
        "speed (rms)": course.speed,
        "departure from the mean flow (rms)": course.departure,
        "mean along x": course.mean[0],
        "mean along y": course.mean[1],
    }
    for (label, values), dashes in zip(lines.items(), ("-", "-", "--", "--"), strict=True):
        axes.plot(course.times, values, dashes, marker=".", markersize=4, label=label)
    axes.axvline(shown, color="0.5", linewidth=0.8)
    axes.set_xlabel("t" if geometry.time in UNNAMED else f"t ({geometry.time})", parse_math=False)
    axes.set_ylabel(geometry.true_speed, parse_math=False)
    axes.ticklabel_format(scilimits=(-3, 4))
    axes.grid(alpha=0.3)
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize="small", frameon=False
    )


def _hatch(axes: "Axes", where: Array) -> None:
    x, y = ((np.arange(count) + 0.5) / count for count in where.shape[::-1])
    lines = np.r_[0, x, 1], np.r_[0, y, 1]
    filled = np.pad(where, 1, mode="edge").astype(float)
    style: dict[str, Any] = {"colors": [(1, 1, 1, 0.55)], "hatches": ["xx"], "zorder": 3}
    axes.contourf(*lines, filled, [0.5, 1.5], transform=axes.transAxes, **style).set(
        edgecolor="0.35", linewidth=0
    )
