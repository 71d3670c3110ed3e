"""Take out of the residuals what the camera has put in, and weigh what is left."""

from typing import NamedTuple

import numpy as np

from ..model.checks import Array
from .pixels import pool, unpool
from .prediction import Pair

# A tile of pixels counts less where its squared residual is above this many times the usual.
TILE, UNUSUAL = 8, 2.0
# The side of squares that hold all of the noise that a pixel shares.
SQUARE = 4


class Residuals(NamedTuple):
    values: Array
    weights: Array
    usual: float
    """The mean square where there is something to see."""
    power: float
    """The variance of independent noise that would make small squares differ as much."""
    flicker: Array
    """Each pair's own gain and offset, about their means."""
    lasting: Array
    """The mean over time, before it was taken out."""
    halves: Array
    """The same for the early and the late half, in small squares and scaled by their noise."""


def residuals(pairs: Pair, still: bool) -> Residuals:
    """Target minus prediction, without flicker and, if asked, without its mean over time."""
    target, prediction, _, weights = pairs
    values = target - prediction
    # The mean, the flicker and the weights each depend on the others, but only a little.
    moving = values - _mean_over_time(values, weights) if still else values
    flicker = _flicker(moving, pairs)
    values -= flicker[:, :1, None] * prediction + flicker[:, 1:, None]
    moving = values - _mean_over_time(values, weights) if still else values

    counts = pool(weights, TILE)
    squares = pool(weights * moving**2, TILE) / np.maximum(counts, 1e-9)
    slopes = np.abs(np.diff(pool(prediction, TILE), axis=2, append=0 * counts[..., :1]))
    slopes[..., -1] = 0
    median = np.quantile(squares, 0.5, weights=counts * slopes + 1e-20, method="inverted_cdf")
    usual = max(float(median), 1e-12)
    weights = weights / unpool(np.maximum(squares / (UNUSUAL * usual), 1), TILE, values.shape[1:])

    middle = len(values) // 2
    halves = [
        pool(np.einsum("kij,kij->ij", weights[half], values[half]), SQUARE)
        / np.sqrt(pool(weights[half].sum(axis=0), SQUARE) + 1e-9)
        for half in (slice(middle), slice(middle, None))
    ]
    lasting = _mean_over_time(values, weights)
    values = values - lasting if still else values
    totals, counts = pool(weights * values, SQUARE), pool(weights, SQUARE)
    means, counts = totals / (counts + 1e-9), counts
    both = counts[..., 1:] * counts[..., :-1]
    power = np.sum(np.diff(means) ** 2 * both) / (
        np.sum((counts[..., 1:] + counts[..., :-1]) * (both > 0)) + 1e-9
    )
    return Residuals(values, weights, usual, float(power), flicker, lasting, np.array(halves))


def _mean_over_time(values: Array, weights: Array) -> Array:
    return np.einsum("kij,kij->ij", weights, values) / np.maximum(weights.sum(axis=0), 1e-9)


def _flicker(values: Array, pairs: Pair) -> Array:
    """Their means are the decay and the source, which belong to the model."""
    _, prediction, witness, weights = pairs
    totals = np.maximum(weights.sum(axis=(1, 2)), 1e-9)

    def mean(*factors: Array) -> Array:
        return np.einsum(",".join(["kij"] * len(factors)) + "->k", *factors) / totals

    tests = weights * (witness - mean(weights, witness)[:, None, None])
    gains = mean(tests, values) / (np.maximum(mean(tests, prediction), 0) + 1e-3)
    both = np.c_[gains, mean(weights, values) - gains * mean(weights, prediction)]
    return both - np.average(both, axis=0, weights=totals)
