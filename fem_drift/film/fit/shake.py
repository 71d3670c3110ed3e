"""Whether it is the camera that moves, or the flow that changes.

Seen by a camera whose place is s m, with m a rigid motion, a steady flow b becomes
b + ṡ m + s (b·∇m − m·∇b). A pump that drives the whole fluid gives the second part alone.
"""

import numpy as np
from numpy.linalg import norm

from ...model.checks import Array
from ..data.footage import Jolts
from ..data.timeline import detrended
from ..terms import VERSATILE
from ..terms.camera import BACKGROUND, SHAKE
from .clock import ticks
from .hunches import WRONG
from .jolts import jolts
from .model import Model

# Changes can be the camera's if the rigid ones are this many times as large as the others.
RIGID = 4.0
# The eddies go along with the camera if their changes have this correlation with its own.
CARRIED = 0.25
# A camera glides if its accelerations and swings have less than this share of its variance.
GLIDING = 0.15


def camera_moves(model: Model) -> Array | None:
    """The table for a camera that shakes or sways, if that would explain the flow's change."""
    timeline, grid = model.level.timeline, model.level.grid
    if timeline.intervals(in_a_row=True) < max(timeline.intervals(), 4) or ticks(model) is not None:
        return None
    velocities, rigid = _sampled(model)
    if (places := _sudden(velocities, rigid)) is None:
        places = _sway(velocities, rigid, 2 * grid.spacing, timeline.durations[timeline.linked])
    return None if places is None else np.log(np.mean(places**2, axis=0) + 1e-6).reshape(1, 1, -1)


def entangled(model: Model, wrongness: float) -> Jolts | None:
    """The camera's moves, if the fit cannot tell them from the flow's change."""
    timeline, is_shaking = model.level.timeline, SHAKE in model.parts
    if timeline.intervals(in_a_row=True) < SHAKE.least_intervals:
        return None
    if (model.steady and not is_shaking) or ticks(model) is not None:
        return None
    is_marked = is_shaking and BACKGROUND in model.parts
    if is_marked and wrongness < WRONG and not VERSATILE & model.parts.keys():
        return None
    velocities, rigid = _sampled(model)
    rates, rest = _split(velocities, rigid)
    least = 0 if is_shaking else RIGID * norm(np.diff(rest, 2, axis=0))
    if norm(np.diff(velocities, 2, axis=0)) < least:
        return None
    ways, shifts = np.zeros((timeline.times.size, len(rigid))), model.coefficients.get(SHAKE, 0)
    ways[timeline.linked] = rates * timeline.durations[timeline.linked, None]
    found = jolts(np.cumsum(ways, axis=0) + shifts, timeline)
    if not is_shaking:
        sudden = np.tensordot(np.diff(found.places, 3, axis=0), rigid, 1)
        return found if norm(sudden) > least else None
    glide = shifts - found.places - np.mean(shifts - found.places, axis=0)
    is_clear = norm(glide) > 2 * norm(found.place_deviations)
    is_straight = norm(detrended(glide, timeline.times)) < GLIDING**0.5 * norm(glide)
    return found if is_marked or not model.steady or (is_clear and is_straight) else None


def is_gliding(model: Model) -> bool:
    """Whether the camera seems to move smoothly and one way, with no background to show it.

    Eddies that travel look just so. Only a slow glide is the camera's, as `creep` finds it.
    """
    if SHAKE not in model.parts or BACKGROUND in model.parts:
        return False
    shifts = model.coefficients[SHAKE]
    bends, swings = np.diff(shifts, 2, axis=0), detrended(shifts, model.level.timeline.times)
    return max(np.mean(bends**2), np.mean(swings**2)) < GLIDING * np.var(shifts, axis=0).mean()


def brackets(flow: Array, rigid: Array, spacing: Array) -> Array:
    """b·∇m − m·∇b for each rigid motion."""

    def along(first: Array, second: Array) -> Array:
        slopes = np.gradient(second, *spacing[::-1], axis=(1, 2))[::-1]
        return np.einsum("aij,abij->bij", first, slopes)

    return np.array([along(flow, m) - along(m, flow) for m in rigid])


def _sampled(model: Model) -> tuple[Array, Array]:
    """The flow in each interval and the rigid motions, on every other column and row."""
    grid = model.level.grid
    rigid = (grid.moves * grid.spacing[:, None, None])[..., ::2, ::2]
    return model.mean_velocities(*(axis[::2] for axis in grid.axes)), rigid


def _split(fields: Array, rigid: Array) -> tuple[Array, Array]:
    """How much of each rigid motion is in each field, and the rest."""
    motions, columns = (stack.reshape(len(stack), -1).T for stack in (rigid, fields))
    amounts = np.linalg.lstsq(motions, columns)[0].T
    return amounts, fields - np.tensordot(amounts, rigid, 1)


def _sudden(velocities: Array, rigid: Array) -> Array | None:
    """Moves that are too sudden for a pump."""
    amounts, rest = _split(jerks := np.diff(velocities, 2, axis=0), rigid)
    uniform = velocities.mean(axis=(2, 3))
    is_sudden = norm(np.diff(uniform, 2, axis=0)) > norm(uniform - uniform.mean(axis=0))
    return amounts if is_sudden and norm(jerks - rest) > RIGID * norm(rest) else None


def _sway(velocities: Array, rigid: Array, spacing: Array, durations: Array) -> Array | None:
    """Moves that take the eddies along. Their trend is hidden in the mean flow."""

    mean, times = velocities.mean(axis=0), np.cumsum(durations) - durations / 2
    rates, rest = _split(changes := velocities - mean, rigid)
    ways = rates * durations[:, None]
    places = detrended(np.cumsum(ways, axis=0) - ways / 2, times)
    _, carried = _split(brackets(mean, rigid, spacing), rigid)
    expected, found = np.tensordot(places, carried, 1), detrended(rest, times)
    is_carried = np.vdot(expected, found) > CARRIED * norm(expected) * norm(found)
    return places if is_carried and norm(changes - rest) > RIGID * norm(rest) else None
