"""Things that are not dye, as a fit shows them.

The filter weighs a fast one down, but has then let it into its estimate. A slow one is carried, by
a flow that bends to do so, and only its rim is left in the misfit. As gaps, they do no such harm.
"""

import numpy as np
from scipy.ndimage import (
    binary_dilation,
    binary_fill_holes,
    binary_propagation,
    distance_transform_edt,
    gaussian_filter,
    grey_closing,
    label,
)
from scipy.special import ndtr

from ...model.checks import Array
from ..data.bad_pixels import NOISY, noise_of
from ..data.pyramid import Level
from ..terms import OPTIONAL
from ..terms.term import Channel
from ..terms.velocity import CHANGE, DIVERGENCE
from ..transport.diffusion import blurred, gradient
from .prediction import Prediction
from .step import State

# A pixel counts as set aside once its weight has fallen to less than one in this many.
SET_ASIDE = 5.0
# The frames and pixels over which a sign is gathered.
NEARBY = 1.5, 2, 2
# The deviations by which an outlier stands out from the dye, at its heart and at its edge.
HEART, EDGE = 4.0, 2.5
# The pixels by which a rim is grown, so that it closes; and those that are then taken off again.
GROWN, SHRUNK = 20, 17
# A wire is narrower than so many pixels.
WIRE = 6


def occlusions(state: State) -> Array:
    """The pixels of each frame that are unlike the dye.

    There are three signs: misfit, the work of the terms that could carry or feed a thing, and
    sharp detail. Dye has each of them somewhere, but only a thing has all in one place.
    In a slow flow the fit may follow the thing alone, which then stands out by its speed.
    """
    assert state.solved is not None
    prediction, model = state.prediction, state.model
    if (still := _still(model.level)).any():  # it bends the flow all around it, so it goes first
        return still & (prediction.depths == 0)
    residuals, seen = prediction.residuals, prediction.trusted
    carrying = {
        term: values
        for term, values in model.coefficients.items()
        if term in OPTIONAL and term.channel not in (Channel.FLICKER, Channel.POSE)
    }
    work = residuals + state.solved.equations.jacobian(carrying)
    signs = blurred(residuals * seen, 0.25), blurred(work * seen, 0.25), _detail(model.level)
    spots = _outliers(np.mean([_log_power(sign, seen) for sign in signs], axis=0), seen)
    # Together these can carry a thing so well that it leaves no misfit.
    if not spots.any() and {CHANGE, DIVERGENCE} <= model.parts.keys():
        spots = _outliers(np.mean([_log_power(sign, seen) for sign in signs[1:]], axis=0), seen)
        spots |= _outliers(_log_power(signs[-1], seen), seen)
    spots |= _outliers(*_log_speed(model.level))
    found = weighed_down(prediction) | np.array([_closed(frame) for frame in spots])
    # What a frame with no prediction holds shows only in the next.
    found |= np.roll(found, -1, axis=0) & ~prediction.timeline.linked[:, None, None]
    # Its inside goes too, if these pixels close a ring with earlier gaps.
    gaps = (prediction.depths > 0) & prediction.grid.fluid
    return (prediction.depths == 0) & (found | (_enclosed(gaps | found) & ~_enclosed(gaps)))


def weighed_down(prediction: Prediction) -> Array:
    """The pixels of each frame that were set aside, with all around them that counted less."""
    frames = prediction.filter.excess
    return np.array([binary_propagation(excess > SET_ASIDE, mask=excess > 1) for excess in frames])


def _still(level: Level) -> Array:
    """Lines and spots that show only noise, while the dye changes on all sides, as at a wire."""
    changes, noise = level.frames.var(axis=0), NOISY * noise_of(level.frames)
    is_quiet = (changes < noise) & (grey_closing(changes, WIRE) > SET_ASIDE * noise)
    areas, _ = label(is_quiet & np.all(level.depths == 0, axis=0), np.ones((3, 3)))
    is_long = np.bincount(areas.ravel())[areas] > WIRE**2
    return binary_dilation(is_long & (areas > 0), iterations=2) & (len(level.frames) > 4)


def _log_speed(level: Level) -> tuple[Array, Array]:
    """That of (∂t z)² / |∇z|², and where it is known. Slopes below the usual count as usual."""
    later, seen = blurred(level.frames, 0.5), level.depths == 0
    earlier = np.roll(later, 1, axis=0)
    seen &= np.roll(seen, 1, axis=0) & level.timeline.linked[:, None, None]
    slopes = _log_power(np.linalg.norm(gradient(later + earlier), axis=1), seen)
    usual = np.median(slopes[seen]) if seen.any() else 0
    return _log_power(later - earlier, seen) - np.logaddexp(slopes, usual), seen


def _detail(level: Level) -> Array:
    """The edges are continued by their slopes, since a mirror would make a kink."""
    fine = np.pad(level.frames, [(0, 0), (3, 3), (3, 3)], "reflect", reflect_type="odd")
    for _ in range(2):
        fine -= blurred(fine, 0.25)
    return blurred(fine, 0.25)[:, 3:-3, 3:-3]


def _log_power(sign: Array, seen: Array) -> Array:
    total, count = (gaussian_filter(s, NEARBY, output=np.float32) for s in (sign**2 * seen, seen))
    return np.log(total / (count + 0.1) + 1e-30)


def _outliers(logarithms: Array, seen: Array) -> Array:
    """The dye's are about normal. Their lower half tells the spread, whatever is in the upper."""
    if not seen.any():
        return seen
    low, usual = np.quantile(logarithms[seen], ndtr((-1, 0)))
    heart, edge = (logarithms > usual + (usual - low) * count for count in (HEART, EDGE))
    return binary_propagation(heart, mask=edge)


def _enclosed(gaps: Array) -> Array:
    return np.array([binary_fill_holes(frame) for frame in gaps])


def _closed(rim: Array) -> Array:
    closed = ~_within(~_within(np.pad(rim, GROWN), GROWN), SHRUNK)
    return closed[GROWN:-GROWN, GROWN:-GROWN]


def _within(pixels: Array, distance: float) -> Array:
    return distance_transform_edt(~pixels) <= distance if pixels.any() else pixels
