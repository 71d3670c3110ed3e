"""Where the fit begins: on large pixels, with the shift that best matches successive frames."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
from scipy.fft import fftfreq, irfft2, rfft2

from ...model.checks import Array
from ..data.grid import spread_out
from ..data.pyramid import Level
from ..data.still import has_still_detail
from ..terms.camera import BACKGROUND
from ..terms.dye import DECAY, DIFFUSIVITY, EVEN_SOURCE
from ..terms.series import Series
from ..terms.term import Term
from ..terms.velocity import CHANGE, MEAN_FLOW
from .model import Bases, Model, Part

# The pairs of frames that are matched, at most; and the intervals that tell a mean frame.
PAIRS, ENOUGH = 12, 5
# The share of the speed by which a flow is taken to change, and of a still pattern that is no dye.
USUAL = 0.3


def presumed(level: Level, stated: Mapping[Term, bool]) -> list[Term]:
    """The terms without which the first steps could go astray. They must then earn their place.

    A background would hold a flow at rest, and dye that swings to and fro would pass for one.
    """
    timeline = level.timeline
    is_long = timeline.intervals() >= ENOUGH and not level.is_fine
    has_pauses = timeline.intervals(in_a_row=True) < timeline.intervals()
    likely = {BACKGROUND: is_long, CHANGE: is_long or has_pauses}
    return [term for term, is_likely in likely.items() if is_likely and stated.get(term, True)]


def first_model(level: Level, velocity: Array | None, presumed: Collection[Term]) -> Model:
    """From a `velocity` on the level's pixels, or else from the best shift."""
    bases, timeline = Bases(level), level.timeline
    ends = np.flatnonzero(timeline.linked)
    runs = np.split(ends, np.flatnonzero(np.diff(ends) > 1) + 1) if CHANGE in presumed else [ends]
    shifts = np.vstack([np.tile(best_shift(level, run), (run.size, 1)) for run in runs])
    if velocity is None:
        velocity = shifts.mean(axis=0)[:, None, None] * np.ones(level.grid.shape)
    series = bases.series(MEAN_FLOW)
    speed = float(np.hypot(*velocity).mean()) + level.binning / 2  # a shift is in whole pixels
    parts = {MEAN_FLOW: Part(_closest(series, velocity, level), falling(series, speed / 3))}
    if not level.particles:  # they neither spread nor fade
        parts |= {term: Part(np.zeros((1, 1))) for term in (DIFFUSIVITY, DECAY, EVEN_SOURCE)}
    if len(runs) > 1:
        parts[CHANGE] = _unrelated(level, bases.series(CHANGE), shifts, speed)
    elif CHANGE in presumed:
        change = bases.series(CHANGE)
        parts[CHANGE] = Part(np.zeros(change.shape), falling(change, USUAL * speed))
    if BACKGROUND in presumed:
        parts[BACKGROUND] = all_still(bases)
    return Model(bases, parts)


def refined(model: Model, level: Level, open_terms: Callable[[Model], list[Term]]) -> Model:
    """On finer pixels. A background's new detail starts as the mean frame's, as the first did.

    Still detail would pin the flow in one step, and then no longer show. So it comes in at once.
    """
    finer = model.on(level)
    if BACKGROUND in model.parts:
        (known, table), still = model.parts[BACKGROUND], all_still(finer.bases)
        assert table is not None and still.table is not None
        still.coefficients[tuple(map(slice, known.shape))] = known
        finer = finer.having({BACKGROUND: Part(still.coefficients, np.maximum(table, still.table))})
    elif BACKGROUND in open_terms(finer) and not level.is_fine and has_still_detail(level):
        finer = finer.having({BACKGROUND: all_still(finer.bases)})
    return finer


def reopened(model: Model) -> Model:
    """With eddies as likely as at the start. Their prior shrinks while a background hides them."""
    coefficients, table = model.parts[MEAN_FLOW]
    assert table is not None
    broad = falling(model.flows[MEAN_FLOW], model.typical_speed)
    return model.having({MEAN_FLOW: Part(coefficients, np.maximum(table, broad))})


def usual_prior(model: Model, term: Term) -> Array:
    """The table with which a term is tried that no score test has proposed."""
    basis, largest = model.bases[term], 2 * np.log(term.largest)
    if not isinstance(basis, Series):
        return np.full(basis.spectrum.shape, largest)
    if basis.is_velocity:
        return falling(basis, USUAL ** (1 if term is CHANGE else 2) * model.typical_speed)
    still = model.parts.get(BACKGROUND, all_still(model.bases)).table
    assert still is not None
    return np.minimum(still + 2 * np.log(USUAL), np.full(basis.spectrum.shape, largest))


def _unrelated(level: Level, series: Series, shifts: Array, speed: float) -> Part:
    """A uniform flow of its own for each interval, and changes of any pace."""
    courses = series.courses(level.timeline.middles[level.timeline.linked])
    (u, v), coefficients = shifts.T @ courses / len(courses), np.zeros(series.shape)
    coefficients[:, 1, 0], coefficients[:, 0, 1] = u, -v
    table = falling(series, speed / len(courses) ** 0.5)
    return Part(coefficients, np.broadcast_to(table[0], table.shape))


def all_still(bases: Bases) -> Part:
    """The mean frame as a background. What does not move would else pass for a flow of zero."""
    series, mean = bases[BACKGROUND], bases.level.frames.mean(axis=0)
    coefficients = series.transposed(mean[None, None]) / mean.size
    powers = series.spectrum.summed(coefficients**2) / (series.spectrum.counts + 1e-9)
    return Part(coefficients, np.log(np.maximum(powers, powers[powers > 0].min(initial=1e-6))))


def falling(series: Series, size: float, order: int = 3) -> Array:
    """The log-variances of a field of about this size, with features as wide as the picture."""
    bands = series.bands / series.bands[0]
    later = np.arange(series.spectrum.shape[0])[:, None, None]
    return np.broadcast_to(
        np.log(size**2 / 8 / (1 + (bands / 4) ** 2) ** order) - later, series.spectrum.shape
    )


def _closest(series: Series, velocity: Array, level: Level) -> Array:
    """By least squares on the longest waves, with a slight preference for the uniform ones."""
    sampled = series.on(np.zeros(1), *level.grid.axes)
    waves = np.argsort(series.wavenumbers, axis=None)[:300]
    rows, columns = np.unravel_index(waves, series.shape[1:])
    matrix = sampled.matrix(np.eye(2)[..., None, None] * np.ones(level.grid.shape), rows, columns)
    matrix += np.diag(1e-9 + 1e-3 * (rows + columns != 1)) * velocity[0].size
    coefficients = np.zeros(series.shape)
    coefficients.flat[waves] = np.linalg.solve(
        matrix, sampled.transposed(velocity[None]).flat[waves]
    )
    return coefficients


def best_shift(level: Level, ends: Array) -> Array:
    """The uniform velocity at which successive frames correlate best, where they overlap."""
    ends = ends[spread_out(ends.size, PAIRS)]
    values, seen = level.frames[[ends - 1, ends]], level.depths[[ends - 1, ends]] == 0
    score = _correlations(values, seen) ** 2
    # What does not move matches best at no shift. But without it, a shake matches anywhere else.
    if ends.size > 2:
        score = score / 2 + _correlations(values - values.mean(axis=(0, 1)), seen) ** 2
    row, column = np.unravel_index(np.argmax(score), score.shape)
    shift = np.array([fftfreq(n)[at] * n for n, at in zip(score.shape, (row, column), strict=True)])
    return level.grid.spacing * shift[::-1] / np.median(level.timeline.durations[ends])


def _correlations(values: Array, seen: Array) -> Array:
    """Of the first stack with the second at each shift, where they are positive."""
    counts = np.maximum(seen.sum(axis=(2, 3), keepdims=True), 1)
    values = seen * (values - np.sum(values * seen, axis=(2, 3), keepdims=True) / counts)
    padded = 2 * np.array(values.shape[2:])
    ones, plain, squares = (rfft2(array, padded) for array in (seen, values, values**2))

    def overlap(early: Array, late: Array) -> Array:
        return irfft2(np.sum(early[0].conj() * late[1], axis=0), padded)

    area = overlap(ones, ones)
    spread = np.abs(overlap(squares, ones) * overlap(ones, squares)) ** 0.5
    # Among equal matches, as along stripes, the shortest shift has the largest overlap.
    score = overlap(plain, plain) / (spread + 0.05 * spread.max() + 1e-30)
    return np.maximum(score, 0) * np.maximum(area / max(area.max(), 1), 0) ** 0.25
