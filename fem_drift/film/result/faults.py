"""The camera's faults that were found and allowed for, each in a few words."""

from collections.abc import Iterator

import numpy as np

from ...model.checks import Array
from ..data.bad_pixels import noise_of
from ..data.frames import Frames, Pose
from ..fit.prediction import SET_ASIDE, Prediction
from ..fit.step import State
from ..terms.camera import BACKGROUND, STILL
from .misfit import Misfit

# The share of hot pixels that is worth a word, by whether a film is sharp.
NOTABLY_HOT = {False: 2e-4, True: 1e-3}
# The same for pixels that are set aside. Particles leave and enter the light all the time.
NOTABLE = {False: 1e-3, True: 0.2}
# The pixels by which a camera may seem to move through noise alone.
LEAST_MOVE = 0.05
# The frames that a sentence names, at most.
NAMED = 8


def faults(
    state: State, data: Frames, pose: Pose | None, misfit: Misfit
) -> Iterator[tuple[str, str]]:
    """Each after its topic. Those that name frames have none."""
    model, run = state.model, state.prediction.filter
    if data.background is not None and BACKGROUND not in model.parts:
        yield BACKGROUND.name, STILL
    for term, values in model.coefficients.items():
        if term.sentence and (sentence := term.sentence(model.bases[term].values(values))):
            yield term.name, sentence
    if pose and np.ptp(pose.places, axis=0).max() > LEAST_MOVE:
        yield "pose", _moves(pose.places, is_creep=pose.creep * len(pose.places) > LEAST_MOVE)
    for kind, frames in (("blank", data.blank), ("repeated", data.repeated)):
        if frames.any():
            yield "", f"{kind} frames ({listed(data.numbers[frames])}, left out)"
    if data.retimed.size:
        mended = listed(data.numbers[data.retimed])
        yield "", f"dropped frames or a wrong clock (the interval before {mended} was mended)"
    if data.enlargement > 1:
        yield (
            "enlarged",
            f"an enlarged picture (each pixel {data.enlargement} times, steps smoothed out)",
        )
    if data.hot > NOTABLY_HOT[model.level.is_fine]:
        yield "hot", f"hot or dead pixels ({data.hot:.2%} of each frame, set aside)"
    aside, lasting = set_aside(state.prediction, data), data.still
    is_still = lasting.mean() > 0.6 * aside.mean() and _is_quiet(data.whole.frames, lasting)
    is_area = is_still and 2 * data.static.sum() > lasting.sum()
    if (specks := data.stuck | (lasting & (is_still and not is_area))).any():
        yield "stuck", f"specks or pixels that never change ({specks.sum():,}, set aside)"
    if is_area:
        yield "static", f"an area in which nothing moves ({lasting.mean():.0%}, set aside)"
    if not is_still and (share := aside.mean()) > NOTABLE[model.level.is_fine]:
        yield (
            "occluded",
            f"things that are not carried ({share:.1%} of the pixels, set aside frame by frame)",
        )
    for name, level in (("saturation", data.ceiling), ("clipped shadows", data.floor)):
        if np.isfinite(level):
            yield name, f"{name} at {level:.6g} (those pixels were set aside)"
    if data.missing > 0:
        yield "missing", f"missing pixels ({data.missing:.1%} of the fluid)"
    if not model.level.is_fine and misfit.rough > 1e-4 and misfit.by_frame.mean() < 0.01:
        bright = run.predictions > np.median(run.predictions[:, ::4, ::4])
        if misfit.roughness(1, bright) > 1.4 * misfit.roughness(1, ~bright):
            yield "shot", "noise that grows with the signal"
        if misfit.roughness(1) < 0.6 * misfit.rough:
            yield "shared", "noise that neighbouring pixels share"


def _is_quiet(frames: Array, where: Array) -> bool:
    """Whether some of these pixels show only noise. A slow thing lingers too, but it changes."""
    return bool(np.quantile(frames[:, where].var(axis=0), 0.1) < 2 * noise_of(frames))


def set_aside(prediction: Prediction, data: Frames) -> Array:
    """The pixels of each frame that show something that is not carried."""
    return (prediction.filter.excess > SET_ASIDE) | data.outliers


def _moves(moves: Array, is_creep: bool) -> str:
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
