"""Take out of the residuals what the camera has put in, and weigh what is left."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ..model.checks import Array
from .pixels import pool, unpool

# A tile of pixels counts less where its squared residual is above this many times the usual.
TILE, UNUSUAL = 8, 2.0
# The side of squares that hold all of the noise that a pixel shares, and a sensor's pattern.
SQUARE = 4


class Still(IntEnum):
    """How much of the mean over time is taken for something that does not move.

    The smooth part of that mean tells much about the flow, so it goes only if it must.
    """

    NOTHING = 0
    PATTERN = 1
    BACKGROUND = 2

    def part(self, images: Array, weights: Array) -> Array:
        if self is Still.NOTHING:
            return np.zeros_like(images[0])
        total, counts = np.einsum("kij,kij->ij", weights, images), weights.sum(axis=0)
        mean = total / (counts + 1e-9)
        if self is Still.PATTERN:
            mean -= gaussian_filter(total, SQUARE) / (gaussian_filter(counts, SQUARE) + 1e-9)
        return mean


class Pair(NamedTuple):
    """Three sights of the same dye at the same time, for one pair of frames or for a stack."""

    target: Array
    """The later frame."""
    prediction: Array
    """The earlier frame, carried on."""
    witness: Array
    """A frame from between them, carried on. Its noise is in neither of the others."""
    weight: Array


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
    """The still part, which was taken out."""
    halves: Array
    """The mean of the early and of the late half, in small squares and scaled by their noise."""


def residuals(pairs: Pair, still: Still) -> Residuals:
    """Target minus prediction, without flicker and without its still part."""
    target, prediction, _, weights = pairs
    values = target - prediction
    # The still part, the flicker and the weights each depend on the others, but only a little.
    flicker = _flicker(values - still.part(values, weights), pairs)
    values -= flicker[:, :1, None] * prediction + flicker[:, 1:, None]
    usual, weights = _reweighed(values - still.part(values, weights), pairs)
    # The mean gain and offset are the decay and the source, which belong to the model.
    mean = np.average(flicker, axis=0, weights=weights.sum(axis=(1, 2)) + 1e-9)
    values += mean[0] * prediction + mean[1]

    middle = len(values) // 2
    halves = [
        pool(np.einsum("kij,kij->ij", weights[half], values[half]), SQUARE)
        / np.sqrt(pool(weights[half].sum(axis=0), SQUARE) + 1e-9)
        for half in (slice(middle), slice(middle, None))
    ]
    lasting = still.part(values, weights)
    values -= lasting
    power = _power(values, weights)
    return Residuals(values, weights, usual, power, flicker - mean, lasting, np.array(halves))


def _flicker(values: Array, pairs: Pair) -> Array:
    _, prediction, witness, weights = pairs
    totals = np.maximum(weights.sum(axis=(1, 2)), 1e-9)

    def mean(*factors: Array) -> Array:
        return np.einsum(",".join(["kij"] * len(factors)) + "->k", *factors) / totals

    tests = weights * (witness - mean(weights, witness)[:, None, None])
    # A witness that is unlike the prediction says nothing of its gain.
    shared, own = mean(tests, prediction), mean(tests, witness)
    gains = mean(tests, values) * shared / (shared**2 + (own / 10) ** 2 + 1e-6)
    gains = np.clip(gains, -1, 1)
    return np.c_[gains, mean(weights, values) - gains * mean(weights, prediction)]


def _reweighed(values: Array, pairs: Pair) -> tuple[float, Array]:
    counts = pool(pairs.weight, TILE)
    squares = pool(pairs.weight * values**2, TILE) / np.maximum(counts, 1e-9)
    levels = pool(pairs.prediction, TILE)
    slopes = np.abs(np.diff(levels, append=levels[..., -1:]))
    median = np.quantile(squares, 0.5, weights=counts * slopes + 1e-20, method="inverted_cdf")
    usual = max(float(median), 1e-8)
    excess = np.maximum(squares / (UNUSUAL * usual), 1)
    return usual, pairs.weight / unpool(excess, TILE, values.shape[1:])


def _power(values: Array, weights: Array) -> float:
    counts = pool(weights, SQUARE)
    steps = np.diff(pool(weights * values, SQUARE) / (counts + 1e-9))
    left, right = counts[..., :-1], counts[..., 1:]
    both = left * right
    return float(np.sum(steps**2 * both) / (np.sum(left + right, where=both > 0) + 1e-9))
