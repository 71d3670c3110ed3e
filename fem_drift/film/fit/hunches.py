"""Terms that are worth a trial although the residuals do not show it.

What a missing term would explain counts as noise, and other terms take up a part of it. In a short
film that can hide it altogether. A trial costs a few steps, and the usual rule then decides.
"""

from collections.abc import Iterator

import numpy as np

from ...model.checks import Array
from ..terms.camera import BACKGROUND, LIGHT, SHAKE
from ..terms.dye import SOURCE
from ..terms.term import Term
from ..terms.velocity import CHANGE, CHANGING_DIVERGENCE, DIVERGENCE
from .clock import ticks
from .model import Model
from .prediction import moves
from .start import falling
from .step import Solved

# From this wrongness on, a model lacks something.
WRONG = 1.8
# The share of the speed by which a flow is taken to change, and of a background that may be light.
FIRST_SHARE = 0.3
# A flow's jolts are the camera's if the rigid ones are this many times as large as the others.
RIGID = 4.0
# A camera glides if its accelerations have less than this share of the variance of its places.
GLIDING = 0.15
# A predicted change must show by so many deviations, and by this share of its size.
CLEAR, BORNE_OUT = 3.5, 0.4


def hunches(model: Model, solved: Solved) -> Iterator[tuple[Term, Array]]:
    """Each with a first table of log-variances."""
    # Particles come and go, and are sharper than the interpolation. No term would mend that.
    is_wrong = model.level.binning == 1 and solved.wrongness > WRONG and not model.level.is_sharp
    is_coloured = solved.equations.derivative.whitening is not None
    if (is_wrong or is_coloured or SHAKE in model.parts) and model.level.timeline.intervals() > 1:
        yield CHANGE, falling(model.bases.series(CHANGE), FIRST_SHARE * _speed(model))
    if is_wrong:
        term = CHANGING_DIVERGENCE if {CHANGE, DIVERGENCE} <= model.parts.keys() else DIVERGENCE
        yield term, falling(model.bases.series(term), FIRST_SHARE**2 * _speed(model))
    if is_wrong and (table := model.parts.get(BACKGROUND, (None, None))[1]) is not None:
        yield LIGHT, np.minimum(table + 2 * np.log(FIRST_SHARE), 2 * np.log(LIGHT.largest))
    elif is_wrong and SOURCE in model.parts:
        yield LIGHT, falling(model.bases.series(LIGHT), FIRST_SHARE, 1)


def inertia(model: Model, solved: Solved) -> Array | None:
    """The table for a change, if the film shows the one that b_t + b·∇b + ∇p = 0 predicts.

    That is one number to test, so it tells a change which is too slight for each wave to show.
    """
    level, derivative, series = model.level, solved.equations.derivative, model.bases.series(CHANGE)
    (x, y), times = level.grid.nodes, level.timeline.middles[level.timeline.linked]
    velocity = model.velocity(times, x, y)[0]
    along_y, along_x = np.gradient(velocity, y, x, axis=(1, 2))
    rate = -(velocity[0] * along_x + velocity[1] * along_y)
    rates = np.multiply.outer(times, rate).astype(np.float32)
    # The curls are nearly orthonormal, and the pressure's gradient has no part in them.
    change = series.on(times, x, y).transposed(rates) * series.share / rates[:, 0].size
    effect = derivative.weighed(derivative({CHANGE: change}), 0.5)
    size = np.linalg.norm(effect) + 1e-30
    score = np.vdot(effect, derivative.weighed(solved.residuals, 0.5)) / size
    if score < max(CLEAR * derivative.dispersion**0.5, BORNE_OUT * size):
        return None
    powers = series.spectrum.summed(change**2) / (series.spectrum.counts + 1e-9)
    return np.log(powers + 1e-12 * powers.max())


def jolts(model: Model) -> Array | None:
    """The table for a camera that shakes, if the flow's sudden changes move the picture as one."""
    timeline, grid = model.level.timeline, model.level.grid
    if timeline.intervals(in_a_row=True) < max(timeline.intervals(), 4) or ticks(model) is not None:
        return None
    sudden = np.diff(_velocities(model), 2, axis=0).reshape(timeline.intervals() - 2, -1)
    rigid = (moves(grid) * grid.spacing[:, None, None])[..., ::2, ::2].reshape(3, -1)
    amounts = np.linalg.lstsq(rigid.T, sudden.T)[0]
    if np.linalg.norm(moved := amounts.T @ rigid) < RIGID * np.linalg.norm(sudden - moved):
        return None
    # A pump may drive the whole fluid too, but smoothly.
    velocities = _velocities(model).mean(axis=(2, 3))
    if np.linalg.norm(np.diff(velocities, 2, axis=0)) < np.linalg.norm(
        velocities - velocities.mean(axis=0)
    ):
        return None
    return np.log(np.mean(amounts**2, axis=1) + 1e-6).reshape(1, 1, 3)


def is_gliding(model: Model) -> bool:
    """Whether the camera seems to move smoothly, with no background to show it.

    Eddies that travel look just so, and are far more common.
    """
    if SHAKE not in model.parts or BACKGROUND in model.parts:
        return False
    shifts = model.coefficients[SHAKE]
    return bool(
        np.mean(np.diff(shifts, 2, axis=0) ** 2) < GLIDING * np.mean(np.var(shifts, axis=0))
    )


def _speed(model: Model) -> float:
    return float(np.sqrt(np.mean(_velocities(model) ** 2))) + 1e-3


def _velocities(model: Model) -> Array:
    timeline, (x, y) = model.level.timeline, model.level.grid.axes
    return model.velocity(timeline.middles[timeline.linked], x[::2], y[::2])
