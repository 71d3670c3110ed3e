"""The overview of a `Flow`."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from ..film.result.flow import Flow
from ..model.checks import Array
from .panels import Picture, even_counts, extremes, panelled
from .view import View, bulk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HATCHED = "Hatched: the flow is not determined, since two standard deviations exceed its speed."
BLANK = "Beige: no fluid, no data, or dye that came from outside the picture."
# Along the side of a square picture.
STREAMLINES, ARROWS = 27, 14
# In the small type of the notes.
CHARACTERS_PER_INCH, LINES_PER_INCH = 14, 7


def overview(flow: Flow) -> "Figure":
    view = View(flow)
    velocity, spread = view.field(flow.velocity), np.hypot(*view.field(flow.uncertainty))
    speed, residual = np.hypot(*velocity), view.thinned(flow.residual)
    frame, time = view.thinned(flow.check.frames[0]), f"{flow.check.times[0]:.6g}"
    doubtful = _undetermined(speed, spread) & view.thinned(flow.mask)
    # What is not determined does not set the scale, unless nothing is.
    trusted = speed[np.isfinite(speed) & ~doubtful]
    fastest = extremes(trusted if trusted.size else speed)[1] or 1
    per_time, value = f"{view.length}/{view.time}", view.value
    pictures = [
        Picture(
            f"Streamlines on the frame at t = {time}", view.box, frame, value, bulk(frame), "grey"
        ),
        Picture("Speed", view.box, speed, per_time, (0, fastest)),
        Picture("Standard deviation of the velocity", view.box, spread, per_time, scale="log"),
        Picture("Residual of the prediction", view.box, residual, value, (0, bulk(residual)[1])),
    ]
    figure, panels = panelled(view.box, len(pictures), 0)
    for axes, picture in zip(panels, pictures, strict=True):
        view.show(axes, picture)
    _add_streamlines(panels[0], view, velocity)
    _add_arrows(panels[1], view, velocity / np.maximum(speed, fastest))
    if doubtful.any():
        for axes in panels[:2]:
            _hatch(axes, doubtful)
    figure.suptitle(_title(flow, view), parse_math=False)
    notes = [HATCHED] * bool(doubtful.any()) + [BLANK] * bool(np.isnan(residual).any())
    notes += [f"Warning: {text}" for text in flow.warnings]
    width = int(CHARACTERS_PER_INCH * figure.get_figwidth())
    if lines := [line for note in notes for line in textwrap.wrap(note, width)]:
        figure.set_figheight(figure.get_figheight() + len(lines) / LINES_PER_INCH)
        figure.supxlabel("\n".join(lines), fontsize="small", parse_math=False)
    return figure


def _undetermined(speed: Array, spread: Array) -> Array:
    """Where two deviations exceed the speed. A still place is judged by the picture's own speed."""
    known = speed[np.isfinite(speed)]
    typical = np.sqrt(np.mean(known**2)) if known.size else math.nan
    return ~(2 * spread <= np.maximum(speed, typical))


def _title(flow: Flow, view: View) -> str:
    u, v = flow.mean_velocity
    verdict = "" if flow.converged else "NOT converged. "
    return (
        f"{verdict}Mean flow ({u:.3g}, {v:.3g}) {view.length}/{view.time}: {flow.direction}\n"
        f"κ = {flow.diffusivity} {view.length}²/{view.time},   C = {flow.decay} per {view.time}"
    )


def _add_streamlines(axes: "Axes", view: View, velocity: Array) -> None:
    """In the panel's own coordinates, from 0 to 1, so that no units are too large or too small."""
    x, y = _centres(velocity.shape[1:])
    across = velocity / np.ptp(view.box, axis=1)[:, None, None]
    u, v = np.ma.masked_invalid(across / (extremes(np.hypot(*across))[1] or 1))
    density = np.array(even_counts(view.box, STREAMLINES)) / 30  # matplotlib's unit
    style: dict[str, Any] = {"color": "#ff9f1c", "linewidth": 0.9, "arrowsize": 0.9}
    axes.streamplot(x, y, u, v, density=tuple(density), transform=axes.transAxes, **style)
    axes.set(xlim=view.box[0], ylim=view.box[1])


def _add_arrows(axes: "Axes", view: View, velocity: Array) -> None:
    """An arrow for the speed 1 reaches to the next."""
    counts = even_counts(view.box, ARROWS)
    x, y = _centres(counts[::-1])
    rows, columns = (
        (n * line).astype(int) for n, line in zip(velocity.shape[1:], (y, x), strict=True)
    )
    u, v = np.ma.masked_invalid(velocity)[:, rows[:, None], columns]
    style: dict[str, Any] = {
        "color": "white",
        "edgecolor": "0.2",
        "linewidth": 0.3,
        "width": 0.08 / counts[0],
    }
    axes.quiver(x, y, u, v, pivot="middle", scale=counts[0], transform=axes.transAxes, **style)
    axes.set(xlim=view.box[0], ylim=view.box[1])


def _hatch(axes: "Axes", where: Array) -> None:
    x, y = _centres(where.shape)
    lines = np.r_[0, x, 1], np.r_[0, y, 1]
    filled = np.pad(where, 1, mode="edge").astype(float)
    style: dict[str, Any] = {"colors": [(1, 1, 1, 0.55)], "hatches": ["xx"], "zorder": 3}
    axes.contourf(*lines, filled, [0.5, 1.5], transform=axes.transAxes, **style).set(
        edgecolor="0.35", linewidth=0
    )


def _centres(shape: tuple[int, ...]) -> list[Array]:
    return [(np.arange(count) + 0.5) / count for count in shape[::-1]]
