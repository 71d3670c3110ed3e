"""One motion from those of a film's stretches: their mean if it is steady, or else a blend."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ...model.checks import Array
from .geometry import Geometry
from .motion import DEGREE, Motion, mean_weights

# A stretch agrees with the others if its mean square distance from them is so many variances.
AGREEMENT = 3
# The share of the variance of a changing flow's mean that all stretches are taken to have in
# common. It is about the share of a smoothing spline's variance that stands for its bias.
COMMON = 0.2


class Pooled(NamedTuple):
    """Estimates of one thing, weighted by their precision."""

    value: Array
    deviation: Array
    weights: Array
    disagreement: float
    """The largest mean square of an estimate's distance from the others, in variances."""


def pooled(values: Array, deviations: Array, where: Array | bool = True) -> Pooled:
    """The estimates follow each other along the first axis. They are compared `where` it is true.

    Of their variance, only the share by which neighbours differ averages out. A scatter short of
    the variance means an error that all have in common, as at a wall. A scatter beyond that of
    neighbours means a drift. Both stay.
    """

    def chi_squared(differences: Array, variances: Array) -> Array:
        return np.array([np.mean(each, where=where) for each in _ratio(differences**2, variances)])

    least = deviations.min(axis=0)
    precisions = _ratio(least, deviations) ** 2
    weights = precisions / precisions.sum(axis=0)
    value = np.sum(weights * values, axis=0)
    if len(values) == 1:
        return Pooled(value, least, weights, 0)
    scatters = chi_squared(values - value, deviations**2 * (1 - weights))
    noise = chi_squared(np.diff(values, axis=0), deviations[1:] ** 2 + deviations[:-1] ** 2).mean()
    lasting = max(1 - scatters.mean(), 0) + max(scatters.mean() - noise, 0)
    deviation = least * np.sqrt(noise / precisions.sum(axis=0) + lasting)
    return Pooled(value, deviation, weights, float(scatters.max()))


def averaged(motions: Sequence[Motion], geometry: Geometry) -> tuple[Motion, bool]:
    """The steady motion, and whether the stretches agree on it in the fluid."""
    grid = finest(motions)
    motions = [regridded(motion, grid.x, grid.y) for motion in motions]
    fluid = geometry.mask[geometry.nearest(np.array(np.meshgrid(grid.x, grid.y)))]
    velocities = np.array([motion.velocity[0] for motion in motions])
    deviations = np.array([motion.mean_deviation for motion in motions])
    velocity, deviation, weights, disagreement = pooled(
        velocities, deviations, fluid | ~fluid.any()
    )
    draws = min(len(motion.errors) for motion in motions)
    each = [motion.errors[:draws, 0] for motion in motions]
    errors = _draws(weights, deviations, each, deviation)
    motion = replace(
        motions[0],
        velocity=velocity[None],
        errors=errors[:, None].astype(np.float32),
        deviation=deviation[None],
        mean_deviation=deviation,
    )
    return motion, disagreement <= AGREEMENT


def blended(motions: list[Motion], spans: Sequence[Array], times: Array, draws: int) -> Motion:
    """A knot at each of the `times`, of which each motion has a span.

    In an overlap, a stretch counts by its precision and by the distance from its end. Both have
    seen the same frames there, so the blend is no more certain than they are.

    To free its memory, each of the `motions` is replaced by its mean once it has been used.
    """
    grid = finest(motions).mean()
    shape = (times.size, *grid.mean_deviation.shape)
    velocity, deviation = np.empty((2, *shape), np.float32)
    errors = np.empty((draws, *shape), np.float32)
    firsts, lasts = np.searchsorted(times, [span[[0, -1]] for span in spans]).T
    shares, unseen = np.zeros(len(motions)), np.ones(times.size, bool)
    for knot, share in enumerate(mean_weights(times)):
        tapers = np.minimum(knot - firsts, lasts - knot) + 0.5
        if not (present := np.flatnonzero(tapers > 0)).size:
            continue
        instants = [regridded(motions[k].at(times[knot]), grid.x, grid.y) for k in present.tolist()]
        values = np.array([instant.velocity[0] for instant in instants])
        sizes = np.array([instant.mean_deviation for instant in instants], float)
        weights = tapers[present, None, None, None] * _ratio(sizes.min(axis=0), sizes) ** 2
        weights /= weights.sum(axis=0)
        velocity[knot] = np.sum(weights * values, axis=0)
        variance = np.sum(weights * [sizes**2, (values - velocity[knot]) ** 2], axis=1).max(axis=0)
        deviation[knot], unseen[knot] = np.sqrt(variance), False
        each = [instant.errors[:draws, 0] for instant in instants]
        errors[:, knot] = _draws(weights, sizes, each, deviation[knot])
        shares[present] += share * tapers[present] / tapers[present].sum()
        for k in np.flatnonzero(lasts == knot).tolist():
            motions[k] = regridded(motions[k].mean(), grid.x, grid.y)

    parts = shares[:, None, None, None] * [motion.mean_deviation for motion in motions]
    variance = (1 - COMMON) * np.sum(parts**2, axis=0) + COMMON * np.sum(parts, axis=0) ** 2
    if unseen.any():  # the mean is all that is known there, give or take the flow's own speed
        velocity[unseen] = velocity[~unseen].mean(axis=0)
        deviation[unseen] = speed = (
            np.linalg.norm(velocity[~unseen]) / velocity[~unseen].size ** 0.5
        )
        errors[:, unseen] = speed * np.random.default_rng(0).standard_normal((draws, 1, 2, 1, 1))
        variance += ((1 - shares.sum()) * speed) ** 2
    return Motion(grid.x, grid.y, times, velocity, errors, deviation, np.sqrt(variance))


def finest(motions: Sequence[Motion]) -> Motion:
    return min(motions, key=lambda motion: motion.spacing)


def coarser(motion: Motion, factor: float) -> Motion:
    """With steps that are longer by this factor. What they cannot hold adds to the deviation."""
    x, y = (np.linspace(a[0], a[-1], max(int(a.size / factor), 2)) for a in (motion.x, motion.y))
    back = regridded(motion, x, y).resampling(motion.x, motion.y, DEGREE)
    missed = back(motion.resampled(motion.velocity, x, y)) - motion.velocity

    def widened(deviation: Array, missed: Array) -> Array:
        return np.sqrt(deviation**2 + gaussian_filter(missed**2, factor, axes=(-2, -1)))

    each = widened(motion.deviation, missed)
    mean = widened(motion.mean_deviation, missed.mean(axis=0))
    return regridded(replace(motion, deviation=each, mean_deviation=mean), x, y)


def regridded(motion: Motion, x: Array, y: Array) -> Motion:
    if np.array_equal(motion.x, x) and np.array_equal(motion.y, y):
        return motion
    nodes = np.array(np.meshgrid(x, y))
    velocity, errors = (motion.resampled(part, x, y) for part in (motion.velocity, motion.errors))
    sizes = (motion.bilinear(part, nodes) for part in (motion.deviation, motion.mean_deviation))
    return Motion(x, y, motion.times, velocity, errors.astype(np.float32), *sizes)


def _draws(weights: Array, sizes: Array, errors: Sequence[Array], deviation: Array) -> Array:
    """The weighted sum of draws of those `sizes`, brought to the size of the `deviation`."""
    total = sum(weight * draws for weight, draws in zip(weights, errors, strict=True))
    return total * _ratio(deviation, np.linalg.norm(weights * sizes, axis=0))


def _ratio(above: Array, below: Array) -> Array:
    """One where nothing is uncertain."""
    return np.divide(above, below, out=np.ones(below.shape), where=below > 0)
