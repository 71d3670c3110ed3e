"""Terms that are worth a trial although the residuals do not show it.

What a missing term would explain counts as noise, and other terms take up a part of it. In a short
film that can hide it altogether. A trial costs a few steps, and the usual rule then decides.
"""

from collections.abc import Iterator

import numpy as np

from ...model.checks import Array
from ..data.still import has_still_detail, share_of_light
from ..terms.camera import BACKGROUND, FLICKER, LIGHT, SHAKE
from ..terms.dye import SOURCE
from ..terms.term import Term
from ..terms.velocity import CHANGE, CHANGING_DIVERGENCE, DIVERGENCE
from .model import Model, Part
from .prediction import Prediction
from .start import ENOUGH, all_still, falling
from .step import Solved

# From this wrongness on, a model lacks something.
WRONG = 1.8
# The share of the speed by which a flow is taken to change, and of a background that may be light.
FIRST_SHARE = 0.3
# The share of the misfit that must be even over the picture for flicker to be tried.
EVEN = 0.2
# A predicted change must show by so many deviations, and by this share of its size.
CLEAR, BORNE_OUT = 3.5, 0.3


def suggested(model: Model) -> dict[Term, Part]:
    """Still detail would pin the flow in one step on a new level, and then no longer show.

    Its terms could stand in for a change of the flow, so that comes in with them.
    """
    level, bases, is_last = model.level, model.bases, model.level.binning == 1
    if level.is_sharp or level.timeline.intervals() < ENOUGH or not has_still_detail(level):
        return {}
    still, share = all_still(bases), abs(share_of_light(level)) if is_last else 0
    tables = {LIGHT: _as_light(still, share)} if share else {}
    tables |= {CHANGE: _as_change(model)} if is_last else {}
    return {BACKGROUND: still} | {t: Part(np.zeros(bases[t].shape), s) for t, s in tables.items()}


def hunches(model: Model, solved: Solved) -> Iterator[tuple[Term, Array]]:
    """Each with a first table of log-variances."""
    # Particles come and go, and are sharper than the interpolation. No term would mend that.
    is_wrong = model.level.binning == 1 and solved.wrongness > WRONG and not model.level.is_sharp
    if is_wrong and _is_misfit_even(solved.equations.derivative.prediction):
        yield FLICKER, np.full((1, 1, 2), 2 * np.log(FLICKER.largest))
    is_coloured = solved.equations.derivative.whitening is not None
    if (is_wrong or is_coloured or SHAKE in model.parts) and model.level.timeline.intervals() > 1:
        yield CHANGE, _as_change(model)
    if is_wrong:
        term = CHANGING_DIVERGENCE if {CHANGE, DIVERGENCE} <= model.parts.keys() else DIVERGENCE
        yield term, falling(model.bases.series(term), FIRST_SHARE**2 * model.typical_speed)
    if is_wrong and BACKGROUND in model.parts:
        yield LIGHT, _as_light(model.parts[BACKGROUND], FIRST_SHARE)
    elif is_wrong and SOURCE in model.parts:
        yield LIGHT, falling(model.bases.series(LIGHT), FIRST_SHARE, 1)


def inertia(model: Model, solved: Solved) -> Array | None:
    """The table for a change, if the film shows the one that b_t + b·∇b + ∇p = 0 predicts.

    That is one number to test, so it tells a change which is too slight for each wave to show.
    It may have either sign, since eddies also travel upstream.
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
    if abs(score) < max(CLEAR * derivative.dispersion**0.5, BORNE_OUT * size):
        return None
    powers = series.spectrum.summed(change**2) / (series.spectrum.counts + 1e-9)
    return np.log(powers + 1e-12 * powers.max())


def _is_misfit_even(prediction: Prediction) -> bool:
    """A frame whose exposure jumps is set aside whole, so the residuals do not show it."""
    misses = prediction.misses[prediction.timeline.linked]
    return bool(np.mean(misses.mean(axis=(1, 2)) ** 2) > EVEN * np.mean(misses**2))


def _as_light(background: Part, share: float) -> Array:
    assert background.table is not None
    return np.minimum(background.table + 2 * np.log(share), 2 * np.log(LIGHT.largest))


def _as_change(model: Model) -> Array:
    return falling(model.bases.series(CHANGE), FIRST_SHARE * model.typical_speed)
