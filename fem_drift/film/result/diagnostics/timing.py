"""Frames that do not follow each other as their times say."""

import numpy as np

from ....model.checks import Array
from ....model.errors import PoorFitWarning
from ...fit.clock import ticks
from ...fit.model import Model
from ...terms.term import Channel
from .findings import FEW_FRAMES, Findings
from .misfits import UNEXPLAINED, unexplained
from .picture import compressed, terraced
from .weakness import few_frames

# Flicker beyond this is more likely the fit's way to match frames that do not belong together.
WILD = 0.15
# No wrong order puts more than this share of the frames astray.
MOSTLY = 0.7
# So many copies among the frames are no accident.
COPIES = 3
# Successive jumps of a flow have the correlation −2/3 if the picture's place is random, and more
# than 0 if the frames resolve its change. It takes so many intervals to tell.
RECOIL, LEAST_RUN = -0.15, 7
# Jumps below this share of the speed do not matter.
SLIGHT = 0.04


def pairs(findings: Findings) -> PoorFitWarning | None:
    near, durations = _differences(findings.coarse, 1), findings.level.timeline.durations[1:]
    rises = np.diff(np.log(near + 1e-30)) * (-1) ** np.arange(near.size - 1)
    if near.size < 3 or np.ptp(durations) > 0.1 or max(rises.min(), -rises.max()) < np.log(1.8):
        return None
    return PoorFitWarning(
        "The frames look like pairs: small and large changes alternate. Give the time of each "
        "frame, or that within a pair, with pairs=DT or --pairs DT."
    )


def two_kinds(findings: Findings) -> PoorFitWarning | None:
    is_forced = findings.is_chance or findings.is_made or unexplained(findings)
    if not (is_forced and _alternate(_far_from_the_last(findings))):
        return None
    return PoorFitWarning(
        "Two kinds of frames alternate, as from two lamps, cameras or channels: each is most "
        "like the next but one. Take every other frame, with film[::2] or --frames ::2."
    )


def disorder(findings: Findings) -> PoorFitWarning | None:
    counts, wrong = ticks(findings.model), _strays(findings)
    if counts is not None and counts.min() < 0:
        wrong = counts < 0
    elif _alternate(wrong) or not wrong.any():
        return None
    return PoorFitWarning(
        f"The frames seem to be out of order, at {findings.named(wrong)}. Check the names of the "
        "files, and sort the frames by their time."
    )


def reverse(findings: Findings) -> PoorFitWarning | None:
    if not findings.solved.sharpens or findings.misfit.by_frame.max() > UNEXPLAINED:
        return None
    if few_frames(findings):  # a background that is not fitted stays sharp too
        return None
    return PoorFitWarning(
        "The frames seem to be in reverse order: the pattern sharpens with time, as no "
        "diffusion lets it. If so, the flow points the wrong way: reverse them."
    )


def wobble(findings: Findings) -> PoorFitWarning | None:
    others = unexplained, compressed, terraced
    if not _recoils(findings.model) or any(other(findings) for other in others):
        return None
    return PoorFitWarning(
        "The picture wobbles: the flow found jumps back and forth from frame to frame, as if "
        "ripples, the camera or its clock displaced the picture. Calm or cover the surface, "
        "give the true time of each frame, or film more often if the flow does change so fast."
    )


def converted(findings: Findings) -> PoorFitWarning | None:
    data, timeline = findings.data, findings.level.timeline
    if data.repeated[data.retimed - 1].sum() < COPIES:
        return None
    share = timeline.times[-1] * data.interval / np.ptp(data.film.times[data.kept])
    return PoorFitWarning(
        "Frames repeat with no jump after them, as in a video that was converted to a higher "
        f"rate. If its duration is right, speeds and rates are {share:.0%} of those given. "
        "Leave out the copies, and give the camera's own interval."
    )


def _differences(frames: Array, lag: int) -> Array:
    """The mean square change from each frame to a later one."""
    return np.mean((frames[lag:] - frames[:-lag]) ** 2, axis=1)


def _strays(findings: Findings) -> Array:
    """The frames that are out of place, if the fit has suffered."""
    is_forced = findings.is_chance or findings.model[Channel.FLICKER].std() > WILD
    is_harmed = is_forced or findings.misfit.by_frame.max() > UNEXPLAINED / 5
    return _far_from_the_last(findings) & is_harmed


def _far_from_the_last(findings: Findings) -> Array:
    """Whether each frame is much further from the one before it than the next one is."""
    frames, linked = findings.coarse, findings.level.timeline.linked
    near, far = _differences(frames, 1), _differences(frames, 2)
    alike = (far < frames.var(axis=0).mean()) & linked[1:-1] & linked[2:]
    return np.pad(alike & (near[:-1] > 1.5 * far), 1)


def _alternate(strays: Array) -> bool:
    return strays.sum() >= max(MOSTLY * (strays.size - 2), FEW_FRAMES - 2)


def _recoils(model: Model) -> bool:
    """Whether the flow takes back in each interval much of what it did in the one before."""
    timeline, (x, y) = model.level.timeline, model.level.grid.axes
    if model.steady or timeline.intervals(in_a_row=True) < max(timeline.intervals(), LEAST_RUN):
        return False
    velocity = model.mean_velocities(x[2:-2:4], y[2:-2:4])
    jumps = np.diff(velocity, axis=0)
    size = np.mean(jumps**2)
    is_large = size > SLIGHT**2 * np.mean(velocity**2)
    return bool(is_large and np.mean(jumps[1:] * jumps[:-1]) < RECOIL * size)
