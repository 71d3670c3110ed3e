"""The camera's faults that were found and allowed for, each in a few words."""

from collections.abc import Iterator

import numpy as np

from ...model.checks import Array
from ..data.footage import Footage
from ..fit.foreign import NOTABLE, SET_ASIDE
from ..fit.prediction import Prediction
from ..fit.step import State
from ..terms.camera import SHAKE
from .misfit import Misfit

# The share of hot pixels that is worth a word, by whether a film is sharp.
NOTABLY_HOT = {False: 2e-4, True: 1e-3}
# The frames that a sentence names, at most.
NAMED = 8


def faults(state: State, footage: Footage, misfit: Misfit) -> Iterator[str]:
    model, run = state.model, state.prediction.filter
    for term, values in model.coefficients.items():
        if term.sentence and (sentence := term.sentence(model.bases[term].values(values))):
            yield sentence
    if (footage.jolts and footage.jolts.are_clear) or SHAKE in model.parts:
        moves = footage.places + model.coefficients.get(SHAKE, np.zeros(1))
        yield _shake(moves, bool(footage.jolts and footage.jolts.is_creep))
    for kind, frames in (("blank", footage.blank), ("repeated", footage.repeated)):
        if frames.any():
            yield f"{kind} frames ({listed(footage.numbers[frames])}, left out)"
    if footage.retimed.size:
        mended = listed(footage.numbers[footage.retimed])
        yield f"dropped frames or a wrong clock (the interval before {mended} was mended)"
    if footage.enlargement > 1:
        yield f"an enlarged picture (each pixel {footage.enlargement} times, steps smoothed out)"
    if footage.hot > NOTABLY_HOT[model.level.is_sharp]:
        yield f"hot or dead pixels ({footage.hot:.2%} of each frame, set aside)"
    if footage.stuck.any():
        yield f"specks or pixels that never change ({footage.stuck.sum():,}, set aside)"
    if footage.lifeless.any():
        yield f"an area in which nothing moves ({footage.lifeless.mean():.0%}, set aside)"
    if (share := set_aside(state.prediction, footage).mean()) > NOTABLE[model.level.is_sharp]:
        yield f"things that are not carried ({share:.1%} of the pixels, set aside frame by frame)"
    for name, level in (("saturation", footage.ceiling), ("clipped shadows", footage.floor)):
        if np.isfinite(level):
            yield f"{name} at {level:.6g} (those pixels were set aside)"
    if footage.missing > 0:
        yield f"missing pixels ({footage.missing:.1%} of the fluid)"
    if not model.level.is_sharp and misfit.rough > 1e-4 and misfit.by_frame.mean() < 0.01:
        bright = run.predictions > np.median(run.predictions[:, ::4, ::4])
        if misfit.roughness(1, bright) > 1.4 * misfit.roughness(1, ~bright):
            yield "noise that grows with the signal"
        if misfit.roughness(1) < 0.6 * misfit.rough:
            yield "noise that neighbouring pixels share"


def set_aside(prediction: Prediction, footage: Footage) -> Array:
    """The pixels of each frame that show something that is not carried."""
    return (prediction.filter.excess > SET_ASIDE) | footage.foreign


def _shake(moves: Array, is_creep: bool) -> str:
    along_x, along_y, turn, zoom = sizes = np.ptp(moves, axis=0)
    others = "".join(
        f", and {verb} by {size:.2f} at the corners"
        for verb, size in (("turns", turn), ("zooms", zoom))
        if size > sizes.max() / 4
    )
    others += "; if it stood still, all eddies drift: state steady=False" * is_creep
    return f"a camera that moves (by {along_x:.2f} pixels in x and {along_y:.2f} in y{others})"


def listed(frames: Array) -> str:
    more = f" and {frames.size - NAMED} more" * (frames.size > NAMED)
    return f"frame{'s' * (frames.size > 1)} {', '.join(map(str, frames[:NAMED]))}{more}"
