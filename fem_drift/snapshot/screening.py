"""What is set aside, filled in or refused before a drift is sought."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtrc

from ..fem.simulate import evolve
from ..fem.space import Space
from ..fem.system import System
from ..inference.clipping import Clip, clips
from ..model.errors import DriftWarning, InputError, SpoiltDataWarning, WeakDataWarning
from ..model.gaps import fill_gaps
from ..model.problem import Problem
from ..model.quantity import Quantity
from ..model.samples import Samples
from .data import keep
from .noise import estimate_noise
from .observations import Observations
from .spikes import spikes

# An initial state with noise above this share of its range is measured. One that was computed
# may well have a plateau or a point.
MEASURED = 1e-3
# A value that more than this share of the samples have is a computed background. Noise that is
# clipped at the dark level piles up only half of them.
MOST_CLIPPED = 0.6
# Two levels that differ by this share of the data's range are the same, to eight bits.
SAME = 4e-3
# A layer that looks like spikes lies within this many spacings of the samples from its side. A
# sample in it may pass the side's value by this share of its height, as noise.
LAYER, OVERSHOOT = 1.5, 0.2
# The state at rest serves only for its sharp features.
ROUGH = 1e-4
# With fewer samples, their roughness is too poor a guide to the noise to act on, or to warn by.
FEWEST_TO_JUDGE, FEWEST_TO_WARN = 400, 100
# Variation counts if noise, even this much stronger than estimated, causes it this seldom.
NOISE_SLACK, CHANCE = 1.1, 1e-3


def screen(system: System, data: Observations) -> tuple[Observations, list[DriftWarning]]:
    """The data without their hot, dead and saturated pixels, and a warning for each kind."""
    problem, samples, noise = system.problem, data.samples, max(data.noise, data.roughness)
    spoilt = _unexplained_spikes(system, data, noise)
    messages = [_spike_message(spoilt, "data", "set aside")] if spoilt.any() else []

    # A Dirichlet side may hold a pile of equal values, and so may a plateau at one of the
    # problem's own extremes, which the state cannot pass.
    is_free = np.bincount(system.loads.free, minlength=system.space.size)
    judged = ~spoilt & (np.abs(data.probes @ is_free) > 1e-6)
    for clip in clips(samples.values[judged], noise):
        if clip.share > MOST_CLIPPED or (clip.deep and _is_own_extreme(system, clip, samples)):
            continue
        clipped = samples.values == clip.level
        messages.append(_clip_message(clip, clipped, "data", "set aside" if clip.deep else None))
        spoilt |= clip.deep & clipped
    if spoilt.any():
        data = replace(data, samples=keep(samples, ~spoilt), probes=data.probes[~spoilt])
    return data, [*map(SpoiltDataWarning, messages), *_if_blank(problem, data)]


def mend_initial(problem: Problem, space: Space) -> tuple[Problem, list[DriftWarning]]:
    """The problem with the spoilt and missing pixels of its first frame filled in."""
    frame = problem.initial
    if not isinstance(frame, Samples) or len(frame) < FEWEST_TO_JUDGE:
        return problem, []
    noise = estimate_noise(frame)
    levels, counts = np.unique(frame.values, return_counts=True)
    least = MEASURED * np.ptp(np.quantile(frame.values, (0.01, 0.99)))
    measured = counts.max() < MOST_CLIPPED * len(frame) and noise > max(
        least, np.diff(levels).min()
    )
    # A first frame may hold true peaks of a few pixels, which are no spikes.
    spoilt = spikes(frame, noise, blobs=False) != 0 if measured else np.zeros(len(frame), bool)
    messages = [_spike_message(spoilt, "initial state", "filled in")] if spoilt.any() else []

    ends = [clip for clip in clips(frame.values[~spoilt], noise) if clip.deep]
    ends = ends if measured or [clip.top for clip in ends] == [True] else []
    clipped = np.isin(frame.values, [clip.level for clip in ends])
    mended = fill_gaps(frame, spoilt | clipped, lambda x, y: space.probes(x, y)[1])
    fate = None if mended is None else "filled in"
    messages += [_clip_message(c, frame.values == c.level, "initial state", fate) for c in ends]
    if mended is None:
        mended = keep(frame, ~spoilt)
    elif len(mended) > len(frame):
        messages.append(
            f"{len(mended) - len(frame):,} missing pixels of the initial state were filled in from "
            "their surroundings. That is a guess, so trust the drift less along their path."
        )
    return replace(problem, initial=mended), [*map(SpoiltDataWarning, messages)]


def _unexplained_spikes(system: System, data: Observations, noise: float) -> np.ndarray:
    """The spikes, but for those that a small source or a layer at a Dirichlet side accounts for."""
    problem, samples, space = system.problem, data.samples, system.space
    narrowest = np.sqrt(2 * problem.diffusivity * problem.final_time)
    excess = spikes(samples, noise, narrowest)
    if not excess.any():
        return excess != 0
    at_rest = evolve(system, np.zeros(space.size), None, ROUGH).state
    left = Samples(samples.x, samples.y, np.nan_to_num(data.residual(at_rest)))
    spoilt = (excess != 0) & (spikes(left, noise) != 0)

    # In a layer, a sample lies between its surroundings and the side.
    fixed = np.setdiff1d(np.arange(space.size), system.loads.free)
    if fixed.size:
        points = np.column_stack([samples.x[spoilt], samples.y[spoilt]])
        distance, nearest = KDTree(space.basis.doflocs.T[fixed]).query(points)
        beyond = (samples.values[spoilt] - at_rest[fixed[nearest]]) / excess[spoilt]
        reach = LAYER * np.sqrt(space.area / min(len(samples), space.size))
        spoilt[spoilt] = (distance > reach) | (beyond > OVERSHOOT)
    return spoilt


def _is_own_extreme(system: System, clip: Clip, samples: Samples) -> bool:
    space, final_time = system.space, system.problem.final_time
    initial = Quantity(system.problem.initial, "initial", may_vary=True)(space.x, space.y)
    sides = [wall.values(final_time) for wall in system.loads.walls.values() if wall.fixes]
    own = np.hstack([initial.ravel(), *sides])
    extreme = own.max() if clip.top else own.min()
    return bool(abs(extreme - clip.level) < SAME * np.ptp(samples.values))


def _spike_message(spoilt: np.ndarray, name: str, fate: str) -> str:
    return (
        f"Outliers were {fate}: {spoilt.sum():,} of the {spoilt.size:,} samples of the {name}. "
        "They differ from their neighbours by far more than the noise, as hot or dead pixels do."
    )


def _clip_message(clip: Clip, clipped: np.ndarray, name: str, fate: str | None) -> str:
    return (
        f"{clipped.sum():,} samples of the {name} are saturated: clipped at the "
        f"{'highest' if clip.top else 'lowest'} value, {clip.level:.6g}. They were "
        f"{fate or 'kept as they are'}, which makes the drift less sure near them. "
        f"To avoid saturation, use {'less exposure' if clip.top else 'a higher dark level'}."
    )


def is_blank(data: Observations) -> bool:
    """Whether the samples vary along x no more than their noise does, on any scale."""
    values, noise = data.samples.values, NOISE_SLACK * data.roughness
    if values.size < FEWEST_TO_WARN or noise == 0:
        return False
    for across in (2, 4, 8, 16, 32):
        tile = data.tiles(across)
        row = tile // across
        between = _means(tile, values) - _means(row, values)
        freedom = np.count_nonzero(np.bincount(tile)) - np.count_nonzero(np.bincount(row))
        if chdtrc(freedom, between @ between / noise**2) < CHANCE:
            return False
    return True


def _if_blank(problem: Problem, data: Observations) -> list[DriftWarning]:
    if not is_blank(data):
        return []
    message = (
        "The data say nothing about the drift: along x they vary no more than their noise, "
        f"{data.roughness:.3g}. The snapshot must show a spot, a front or a slope along x."
    )
    # From two frames, the fit would match one noise to the other.
    if isinstance(problem.initial, Samples) and len(data.samples) >= FEWEST_TO_JUDGE:
        raise InputError(message)
    return [WeakDataWarning(message)]


def _means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of each value's group."""
    return (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]
