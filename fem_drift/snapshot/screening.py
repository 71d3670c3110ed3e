"""What is set aside, filled in or refused: of the data, and of a measured first frame."""

from dataclasses import replace

import numpy as np

from ..fem.space import Space
from ..inference.clipping import Clip, clips
from ..model.checks import Array
from ..model.errors import DriftWarning, SpoiltDataWarning
from ..model.gaps import fill_gaps
from ..model.missing import missing
from ..model.samples import Samples
from .experiment import Experiment
from .noise import estimate_noise
from .outliers import cut_off, nearest, outliers

# An initial state with noise above this share of its range is measured. One that was computed
# may well have a plateau or a point.
MEASURED = 1e-3
# A value that more than this share of the samples have is a computed background. Noise that is
# clipped at the dark level piles up only half of them.
MOST_CLIPPED = 0.6
# Two levels that differ by this share of the data's range are the same, to eight bits.
SAME = 4e-3
# No error below this share of the data's range makes an outlier: a mesh's own could pass for one.
SLIGHT = 2e-5
# With fewer pixels, a frame's roughness is too poor a guide to its noise.
FEWEST_TO_JUDGE = 400


def without_codes(samples: Samples) -> tuple[Samples, list[DriftWarning]]:
    """Without the numbers that stand for no value."""
    codes = missing(samples.values)
    if not codes.any():
        return samples, []
    message = (
        f"Missing values were set aside: {codes.sum():,} of the {len(samples):,} samples of the "
        f"data have a code such as {samples.values[codes][0]:g}."
    )
    return samples.only(~codes), [SpoiltDataWarning(message)]


def screen(experiment: Experiment) -> Experiment:
    """Without saturated samples, and with the first frame mended. There is a warning for each."""
    system, data, messages = experiment.system, experiment.everything, list[str]()
    if isinstance(frame := system.problem.initial, Samples) and len(frame) >= FEWEST_TO_JUDGE:
        mended, messages = _mended(frame, system.space)
        if mended is not frame:
            experiment = experiment.with_problem(replace(system.problem, initial=mended))

    # A Dirichlet side may hold a pile of equal values, and so may a plateau at one of the
    # problem's own extremes, which the state cannot pass.
    is_free = np.bincount(system.loads.free, minlength=system.space.size)
    values, judged = data.samples.values, (np.abs(data.probes @ is_free) > 1e-6)[data.place]
    saturated = np.zeros(len(data), dtype=bool)
    for clip in clips(values[judged], max(experiment.noise, experiment.roughness)):
        if clip.share <= MOST_CLIPPED and not _is_plateau(experiment, clip):
            clipped = values == clip.level
            messages.append(
                _clip_message(clip, clipped, "data", "set aside" if clip.deep else None)
            )
            saturated |= clip.deep & clipped
    return replace(
        experiment,
        everything=data.only(~saturated),
        outliers=experiment.outliers[~saturated],
        warnings=tuple(map(SpoiltDataWarning, messages)),
    )


def judged(experiment: Experiment, residual: Array, mesh_error: Array | float = 0.0) -> Experiment:
    """With the outliers that a model's `residual` at all samples shows."""
    least = np.hypot(max(experiment.noise, SLIGHT * experiment.spread), mesh_error) + 1e-300
    return experiment.without(outliers(experiment.everything, residual, least))


def outlier_warnings(experiment: Experiment) -> list[DriftWarning]:
    found = experiment.outliers
    return [SpoiltDataWarning(_outlier_message(found, "data", "set aside"))] if found.any() else []


def _mended(frame: Samples, space: Space) -> tuple[Samples, list[str]]:
    """The frame with its spoilt and missing pixels filled in."""
    spoilt = missing(frame.values)
    known = frame.only(~spoilt)
    noise, (levels, counts) = estimate_noise(known), np.unique(known.values, return_counts=True)
    least = max(
        MEASURED * np.ptp(np.quantile(known.values, (0.01, 0.99))),
        np.diff(levels, append=np.inf).min(),
    )
    if measured := counts.max() < MOST_CLIPPED * len(frame) and noise > least:
        neighbours = nearest(known.points, frame.dimension)
        around = np.median(known.values[neighbours(np.arange(len(known)))], axis=1)
        spoilt[~spoilt] = cut_off((known.values - around) / noise, neighbours)
    messages = [_outlier_message(spoilt, "initial state", "filled in")] if spoilt.any() else []

    ends = [clip for clip in clips(frame.values[~spoilt], noise) if clip.deep]
    ends = ends if measured or [clip.top for clip in ends] == [True] else []
    clipped = np.isin(frame.values, [clip.level for clip in ends])
    mended = fill_gaps(frame, spoilt | clipped, lambda *at: space.probes(np.array(at))[1])
    fate = None if mended is None else "filled in"
    messages += [_clip_message(c, frame.values == c.level, "initial state", fate) for c in ends]
    if mended is None:
        return frame.only(~spoilt) if spoilt.any() else frame, messages
    if len(mended) > len(frame):
        messages.append(
            f"{len(mended) - len(frame):,} missing pixels of the initial state were filled in from "
            "their surroundings. That is a guess, so trust the result less along their path."
        )
    return mended, messages


def _is_plateau(experiment: Experiment, clip: Clip) -> bool:
    """Whether the level is one of the problem's own extremes. In a picture, noise crosses it."""
    system = experiment.system
    if not (clip.deep or experiment.data.is_series):
        return False
    sides = [*system.loads.fixed, *(wall for wall in system.loads.walls if wall.exchanges)]
    own = [side.values(system.end).ravel() for side in sides]
    own += [] if system.problem.steady else [system.initial_values(system.space.points).ravel()]
    extreme = (np.max if clip.top else np.min)(
        np.hstack([*own, []]), initial=-np.inf if clip.top else np.inf
    )
    return bool(abs(extreme - clip.level) < SAME * experiment.spread)


def _outlier_message(spoilt: np.ndarray, name: str, fate: str) -> str:
    return (
        f"Outliers were {fate}: {spoilt.sum():,} of the {spoilt.size:,} samples of the {name}. "
        "They differ from their neighbours by far more than the noise, as hot or dead pixels and "
        "faulty readings do."
    )


def _clip_message(clip: Clip, clipped: np.ndarray, name: str, fate: str | None) -> str:
    return (
        f"{clipped.sum():,} samples of the {name} are saturated: clipped at the "
        f"{'highest' if clip.top else 'lowest'} value, {clip.level:.6g}. They were "
        f"{fate or 'kept as they are'}, which makes the result less sure near them. "
        f"To avoid saturation, use {'less exposure' if clip.top else 'a higher dark level'}."
    )
