"""The derivatives of the true dye, as far as its noisy estimate tells them.

Noise has slopes too. Taken for the dye's, they would pass for information where there is none. So
each derivative is replaced by its regression on a blurred copy: the first of two stages.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..data.grid import pool, unpool
from ..transport.diffusion import Operator, blurred, gradient, laplacian
from ..transport.filter import Filter
from .covariance import surveyed

# The diffusions, in square pixels, that may rid an estimate of its noise.
BLURS = 0.06, 0.125, 0.25, 0.5, 1, 2, 4, 8
PLAIN_BLUR = 0.25
# Locally, a direction shows nothing unless its slopes have this many times the power of noise.
CHANCE = 2.0
# The same for the whole film.
OVERALL = 1.3
TILE = 4


class Dye(NamedTuple):
    """The stacks of which regressors are made."""

    predictions: Array
    estimates: Array
    slopes: Array
    """∇u of the estimates, by columns and rows."""
    curvatures: Array
    """Δu of the predictions."""


def instruments(run: Filter, noise: Filter | None, spacing: Array) -> tuple[Dye, Dye | None]:
    """Those of a film; and those of a film of its `noise` alone, made in the same way."""
    some, runs = surveyed(run)[::3], [run, noise] if noise else [run]

    def staged(derivative: Operator, stacks: list[Array]) -> tuple[list[Array], float]:
        blur, factor = _first_stage(
            derivative, [stack[some] for stack in stacks], run.weights[some]
        )
        return [derivative(blurred(stack, blur)) for stack in stacks], factor

    slopes, steepening = staged(gradient, [each.estimates for each in runs])
    bends, bending = staged(
        partial(laplacian, spacing=spacing), [each.predictions for each in runs]
    )
    if noise is None:
        return Dye(run.predictions, run.estimates, steepening * slopes[0], bending * bends[0]), None
    factors = bending * _significance(*bends)
    dye = Dye(
        run.predictions, run.estimates, steepening * _beyond_chance(*slopes), factors * bends[0]
    )
    return dye, Dye(noise.predictions, noise.estimates, slopes[1], factors * bends[1])


def _first_stage(derivative: Operator, stacks: list[Array], weights: Array) -> tuple[float, float]:
    """The blur under which a derivative says most about the true one, and the factor to it.

    The stacks are the dye and, if that is known, its noise.
    """
    dye, *noise = stacks
    both = np.concatenate([dye, *(noise or [0 * dye])])
    shape = 2, len(dye), -1, *dye.shape[1:]
    sharp, weights = derivative(both).reshape(shape), weights[:, None]
    best = 0.0, BLURS[0], 0.0
    for blur in BLURS if noise else [PLAIN_BLUR]:
        smooth = derivative(blurred(both, blur)).reshape(shape)
        weighted = smooth * weights
        shared = float(np.vdot(weighted[0], sharp[0]) - np.vdot(weighted[1], sharp[1]))
        own = float(np.vdot(weighted[0], smooth[0])) + 1e-30
        if (trial := (shared / own**0.5, blur, shared / own)) < best and best[0] > 0:
            break
        best = max(best, trial)
    return best[1:]


def _beyond_chance(slopes: Array, noise: Array) -> Array:
    """The slopes without the directions in which, nearby, they are no more than the noise's."""
    x, y = slopes.swapaxes(0, 1)
    xx, xy, yy = tensor = np.array(
        [blurred(pool(a * b, TILE), 0.7) for a, b in ((x, x), (x, y), (y, y))]
    )
    power = blurred(pool(np.sum(noise**2, axis=1), TILE), 3) / 2
    mean, split = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy) + 1e-20
    major, minor = (_share(mean + s, CHANCE * power) for s in (split, -split))
    even, odd = (major + minor) / 2, (major - minor) / (2 * split)
    parts = even + odd * (xx - yy) / 2, odd * xy, even - odd * (xx - yy) / 2
    xx, xy, yy = (unpool(part, TILE, x.shape[1:]) for part in parts)
    kept = np.stack([xx * x + xy * y, xy * x + yy * y], axis=1)
    # Some tiles pass by chance. A direction that all together do not show, as along stripes, goes.
    powers, directions = np.linalg.eigh(np.tensordot(tensor, major, 3)[[[0, 1], [1, 2]]])
    if powers[0] > OVERALL * np.vdot(power, major):
        return kept
    return np.einsum("ab,kbij->kaij", np.outer(directions[:, 1], directions[:, 1]), kept)


def _share(power: Array, chance: Array) -> Array:
    return 1 - (chance / np.maximum(power, chance + 1e-20)) ** 2


def _significance(curvature: Array, noise: Array) -> Array:
    """The same for a derivative with one component, as a factor."""
    power, chance = (
        blurred(pool(curvature**2, TILE), 1.5),
        CHANCE * blurred(pool(noise**2, TILE), 3),
    )
    return unpool(_share(power, chance), TILE, noise.shape[1:])
