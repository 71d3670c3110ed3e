"""Things that are not dye, as a fit shows them.

The filter weighs a fast one down, but has then let it into its estimate. A slow one is carried, by
a flow that bends to do so, and only its rim is left in the misfit. As gaps, they do no such harm.
"""

import numpy as np
from scipy.ndimage import (
    binary_fill_holes,
    binary_propagation,
    distance_transform_edt,
    gaussian_filter,
)
from scipy.special import ndtr

from ...model.checks import Array
from ..terms import BACKGROUND, BENDING, LIGHT
from ..transport.diffusion import blurred
from .prediction import Prediction
from .step import State

# A pixel counts as set aside once its weight has fallen to less than one in this many.
SET_ASIDE = 5.0
# The share of the pixels set aside that matters, by whether a film is sharp. Particles leave and
# enter the light all the time.
NOTABLE = {False: 1e-3, True: 0.05}
# The frames and pixels over which a misfit is gathered.
NEARBY = 1.5, 2, 2
# The deviations by which its logarithm stands out at the heart of a spot, and at its edge.
HEART, EDGE = 6.5, 3.5
# A misfit like that of a shift by less than so many pixels may be the transport's own.
HARMLESS = 0.1
# The pixels by which a rim is grown, so that it closes; and those that are then taken off again.
GROWN, SHRUNK = 9, 5
# The share of a frame that a thing may cover, and of the film.
MOST_COVERED, MOST_SET_ASIDE = 0.5, 0.35
# The share of the picture's rows or columns that it may spoil for most of the time.
ACROSS = 0.85


def not_carried(state: State) -> Array:
    """The pixels of each frame that were weighed down, or lie within a rim of misfit."""
    assert state.solved is not None
    prediction, model = state.prediction, state.model
    found, linked = weighed_down(prediction), prediction.timeline.linked
    # Unless the flow may have bent, what was weighed down has no more of a rim.
    known = found & BENDING.isdisjoint(model.parts)
    # These terms may have come in for nothing but that rim, so what they explain counts as misfit.
    suspects = {t: c for t, c in model.coefficients.items() if t in BENDING - {BACKGROUND, LIGHT}}
    explained = state.solved.equations.derivative(suspects) if suspects else 0
    spots = _hot_spots(prediction, prediction.residuals + explained, known)
    found |= np.array([_closed(frame) for frame in spots])
    # What a frame with no prediction holds shows only in the next.
    found |= np.roll(found, -1, axis=0) & ~linked[:, None, None]
    # Its inside goes too, if these pixels close a ring with earlier gaps.
    seen = prediction.depths == 0
    gaps = ~seen & prediction.grid.fluid
    return seen & (found | (_enclosed(gaps | found) & ~_enclosed(gaps)))


def is_a_thing(spoilt: Array) -> bool:
    """Whether a thing in the picture could have spoilt these pixels.

    A cut or a wrong order spoils whole frames, and a jet too fine for the fit spoils a band.
    """
    shares, lasting = spoilt.mean(axis=(1, 2)), spoilt.mean(axis=0) > 0.5
    across = max(lasting.any(axis=axis).mean() for axis in (0, 1))
    return bool(shares.max() < MOST_COVERED and shares.mean() < MOST_SET_ASIDE and across < ACROSS)


def weighed_down(prediction: Prediction) -> Array:
    """The pixels of each frame that were set aside, with all around them that counted less."""
    frames = prediction.filter.excess
    return np.array([binary_propagation(excess > SET_ASIDE, mask=excess > 1) for excess in frames])


def _enclosed(gaps: Array) -> Array:
    return np.array([binary_fill_holes(frame) for frame in gaps])


def _hot_spots(prediction: Prediction, residuals: Array, known: Array) -> Array:
    """Where and when the misfit is far above that of the rest of the film."""
    seen = prediction.trusted & ~known
    squares = blurred(residuals * seen, 0.25) ** 2
    total, count = (gaussian_filter(s, NEARBY, output=np.float32) for s in (squares, seen))
    misfit = total / (count + 0.1) + 1e-30
    # Its lower half tells its spread, whatever is in the upper one.
    low, usual = np.quantile(misfit[seen], ndtr((-1, 0))) if seen.any() else (1, 1)
    least = (HARMLESS * prediction.model.level.slope) ** 2
    heart, edge = (usual * (usual / low) ** deviations for deviations in (HEART, EDGE))
    return binary_propagation(misfit > max(heart, least), mask=misfit > max(edge, least / 2))


def _closed(rim: Array) -> Array:
    if not rim.any():
        return rim
    grown = distance_transform_edt(~rim) <= GROWN
    return grown if grown.all() else distance_transform_edt(grown) > SHRUNK
