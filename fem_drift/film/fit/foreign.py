"""Things that are not dye, as a fit shows them.

The filter weighs a fast one down, but has then let it into its estimate. A slow one is carried, by
a flow that bends to do so, and only its rim is left in the misfit. As gaps, they do no such harm.
"""

import numpy as np
from scipy.ndimage import (
    binary_fill_holes,
    binary_propagation,
    distance_transform_edt,
    find_objects,
    gaussian_filter,
    label,
    maximum_filter,
)
from scipy.special import ndtr

from ...model.checks import Array
from ..data.pyramid import Level
from ..terms import BENDING, CARRYING, CHANGE, DIVERGING, FEEDING
from ..transport.diffusion import blurred, gradient
from .model import Model
from .prediction import Prediction
from .step import State

# A pixel counts as set aside once its weight has fallen to less than one in this many.
SET_ASIDE = 5.0
# The share of the pixels set aside that matters, by whether a film is sharp. Particles leave and
# enter the light all the time.
NOTABLE = {False: 1e-3, True: 0.05}
# The frames and pixels over which a misfit is gathered.
NEARBY = 1.5, 2, 2
# The deviations by which a spot stands out, at its heart and at its edge: by one sign, and by all.
ALONE, TOGETHER = (5.5, 3.0), (4.5, 3.0)
# The pixels by which a rim is grown, so that it closes; and those that are then taken off again.
GROWN, SHRUNK = 20, 17
# The pixels by which a gap is grown that has not taken the strain off a fit.
MORE = 5
# In the first so many frames the filter knows the dye too little, so a thing is traced back.
EARLY = 4
# The share of a frame that a thing may cover, and of the film.
MOST_COVERED, MOST_SET_ASIDE = 0.6, 0.4
# The share of the picture's rows or columns that it may spoil for most of the time.
ACROSS = 0.85


def too_sharp(level: Level) -> Array:
    """The pixels of each frame with far finer detail than the dye has: bubbles, or grit."""
    seen = level.depths == 0
    spots = _hot_spots(np.log(blurred(_detail(level) ** 2, 1) + 1e-30), seen, ALONE)
    found, changes = seen & _enclosed(spots), (level.frames - level.frames.mean(axis=0)) ** 2
    return found & (changes[found].sum() < changes[seen].sum() / 2)  # else they are the tracer


def around(gaps: Array) -> Array:
    """The pixels of each frame where more of the same thing may be."""
    nearby = maximum_filter(gaps, (3, 1, 1))
    return np.array([_within(frame, MORE) for frame in nearby]) & ~gaps


def not_carried(state: State, may_bend: bool) -> Array:
    """The pixels of each frame that were weighed down, or where the flow seems to have bent."""
    prediction = state.prediction
    found = weighed_down(prediction)
    if may_bend:
        # Unless the flow has had help to bend, the heart of any thing was weighed down.
        if found.mean() > NOTABLE[False] and BENDING.isdisjoint(state.model.parts):
            seen = prediction.trusted & ~found
            spots = _hot_spots(
                _nearby(blurred(prediction.residuals * seen, 0.25), seen), seen, ALONE
            )
        else:
            spots = _bent(state)
        for k in reversed(range(min(EARLY, len(spots) - 1))):
            spots[k] |= _within(spots[k + 1], 1.5)
        found |= np.array([_closed(frame) for frame in spots])
    # What a frame with no prediction holds shows only in the next.
    found |= np.roll(found, -1, axis=0) & ~prediction.timeline.linked[:, None, None]
    # Its inside goes too, if these pixels close a ring with earlier gaps.
    seen = prediction.depths == 0
    gaps = ~seen & prediction.grid.fluid
    return seen & (found | (_enclosed(gaps | found) & ~_enclosed(gaps)))


def is_a_thing(spoilt: Array) -> bool:
    """Whether a thing in the picture could have spoilt these pixels.

    A cut or a wrong order spoils whole frames, and a jet too fine for the fit spoils a band.
    """
    shares, lasting = spoilt.mean(axis=(1, 2)), spoilt.mean(axis=0) > 0.5
    sides = [[side.stop - side.start for side in box] for box in find_objects(label(lasting)[0])]
    across = np.max(np.divide(sides or [[0, 0]], lasting.shape))
    return bool(shares.max() < MOST_COVERED and shares.mean() < MOST_SET_ASIDE and across < ACROSS)


def weighed_down(prediction: Prediction) -> Array:
    """The pixels of each frame that were set aside, with all around them that counted less."""
    frames = prediction.filter.excess
    return np.array([binary_propagation(excess > SET_ASIDE, mask=excess > 1) for excess in frames])


def _enclosed(gaps: Array) -> Array:
    return np.array([binary_fill_holes(frame) for frame in gaps])


def _bent(state: State) -> Array:
    """Where three signs meet: misfit, sharp detail, and the work of the terms that bend a flow.

    Dye has each of them somewhere, but only a thing has all in one place.
    """
    assert state.solved is not None
    model, residuals, seen = state.model, state.prediction.residuals, state.prediction.trusted
    terms = CARRYING | FEEDING | {CHANGE}
    suspects = {term: values for term, values in model.coefficients.items() if term in terms}
    explained = state.solved.equations.derivative(suspects) if suspects else 0
    misfit, unbent = (blurred(r * seen, 0.25) for r in (residuals, residuals + explained))
    work = _divergence(model) if DIVERGING & suspects.keys() else unbent
    signs = [_nearby(sign, seen) for sign in (misfit, _detail(model.level), work)]
    return _hot_spots(np.mean(signs, axis=0), seen, TOGETHER)


def _nearby(sign: Array, seen: Array) -> Array:
    """The logarithm of its mean square."""
    total, count = (gaussian_filter(s, NEARBY, output=np.float32) for s in (sign**2 * seen, seen))
    return np.log(total / (count + 0.1) + 1e-30)


def _detail(level: Level) -> Array:
    """The edges are continued by their slopes, since a mirror would make a kink."""
    fine = np.pad(level.frames, [(0, 0), (3, 3), (3, 3)], "reflect", reflect_type="odd")
    for _ in range(2):
        fine -= blurred(fine, 0.25)
    return blurred(fine, 0.25)[:, 3:-3, 3:-3]


def _divergence(model: Model) -> Array:
    grid = model.level.grid
    velocity = model.velocity(model.level.timeline.times, *grid.axes)
    along_x, along_y = (gradient(velocity[:, n])[:, n] / grid.spacing[n] for n in range(2))
    return along_x + along_y


def _hot_spots(logarithms: Array, seen: Array, deviations: tuple[float, float]) -> Array:
    """Those that stand out by so many deviations, at their heart and at their edge."""
    if not seen.any():
        return seen
    # The lower half tells the spread, whatever is in the upper one.
    low, usual = np.quantile(logarithms[seen], ndtr((-1, 0)))
    heart, edge = (logarithms > usual + (usual - low) * count for count in deviations)
    return binary_propagation(heart, mask=edge)


def _closed(rim: Array) -> Array:
    closed = ~_within(~_within(np.pad(rim, GROWN), GROWN), SHRUNK)
    return closed[GROWN:-GROWN, GROWN:-GROWN]


def _within(pixels: Array, distance: float) -> Array:
    return distance_transform_edt(~pixels) <= distance if pixels.any() else pixels
