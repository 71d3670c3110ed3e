"""The start for particle images: the series that are closest to the local correlations."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ...model.checks import Array
from ..data.particles import WINDOWS, displacement
from ..data.pyramid import Level
from ..terms.series import Sampled, Series
from ..terms.term import Term
from ..terms.velocity import CHANGE, DIVERGENCE, MEAN_FLOW
from .model import Model, Part
from .start import falling

# The pixels by which a vector of a correlation errs. A step of the fit reaches further than that.
ERROR = 0.3
STEP = WINDOWS[-1] // 2
ITERATIONS = 60


def correlated(model: Model, level: Level, stated: Mapping[Term, bool]) -> Model:
    """With the flow of the finest `level`. A term comes in if no step could reach it later."""
    timeline, points = level.timeline, [axis[STEP // 2 :: STEP] for axis in level.grid.axes]
    ends, nodes = np.flatnonzero(timeline.linked), np.s_[..., STEP // 2 :: STEP, STEP // 2 :: STEP]
    pairs = (displacement(level.frames[[end - 1, end]]) for end in ends)
    shifts, known = map(np.array, zip(*((s[nodes], k[nodes]) for s, k in pairs), strict=True))
    rest = shifts * level.grid.spacing[:, None, None] / timeline.durations[ends, None, None, None]
    weights = (known & level.grid.fluid[nodes])[:, None] + np.float32(1e-3)
    speed = float(np.sqrt(np.mean(rest**2))) + ERROR
    for term in (MEAN_FLOW, CHANGE, DIVERGENCE):
        if not (model.admits(term) and stated.get(term, True)):
            continue
        series = model.bases.series(term)
        coefficients, field = _closest(
            series, series.on(timeline.middles[ends], *points), rest, weights, speed
        )
        if term in model.parts or np.median(np.abs(field)) > ERROR / 2:
            powers = series.spectrum.summed(coefficients**2) / (series.spectrum.counts + 1e-9)
            table = np.maximum(np.log(powers + 1e-300), falling(series, ERROR))
            model, rest = model.having({term: Part(coefficients, table)}), rest - field
    return model


def _closest(
    series: Series, sampled: Sampled, velocity: Array, weights: Array, speed: float
) -> tuple[Array, Array]:
    """The coefficients, by weighted least squares under a broad prior; and their field."""
    courses, *_ = series.shape
    shape = courses, *(np.sum(a.wavenumbers < np.pi / STEP) + 2 for a in series.axes[::-1])
    held = tuple(map(slice, shape))
    prior = np.exp(series.spectrum.at(falling(series, speed, 2)[[0] * series.spectrum.shape[0]]))[
        held
    ]
    precisions = (ERROR**2 / prior).ravel()

    def pulled(field: Array) -> Array:
        return sampled.transposed(weights * field, prior.shape).ravel()

    size = 2 * (precisions.size,)
    matrix = LinearOperator(
        size, lambda x: pulled(sampled(x.reshape(prior.shape))) + precisions * x
    )
    scaling = LinearOperator(size, lambda x: x / (weights.sum() * series.share + precisions))
    found, _ = cg(matrix, pulled(velocity), rtol=1e-4, maxiter=ITERATIONS, M=scaling)
    coefficients = np.zeros(series.shape)
    coefficients[held] = found.reshape(prior.shape)
    return coefficients, sampled(coefficients[held])
