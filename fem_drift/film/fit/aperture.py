"""The aperture problem: no film shows a flow along the level lines of its dye.

Among patches of dye such a flow is too rough for the prior. Along stripes or a front it is smooth.
The Jacobian still finds some information there: in the slopes of the noise, in the guesses beyond
edges, and in its own errors. So the long waves are looked at again, with

    M = Σ (b·∇p)(b·∇z) − ε² |b|² ∇p·∇z,

summed over the pixels. A prediction p and its frame z share no noise, and ε is the angle within
which a flow counts as along the level lines. The modes for which M tells nothing keep their prior.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt, maximum_filter, minimum_filter

from ...model.checks import Array
from ..data.grid import pool, spread_out
from ..terms.velocity import MEAN_FLOW
from ..transport.diffusion import blurred, gradient
from .model import UNIFORM, Model
from .prediction import Prediction
from .start import falling

# ε, in radians.
ANGLE = 0.045
# The longest waves that are looked at, and the frames.
WAVES, FRAMES = 60, 8
# Three deviations of the local correlation of two unrelated pictures' slopes.
CHANCE = 0.25
# A pattern is notable from this share of the mean of Σ ∇p·∇z, and tells of so many pixels nearby.
FAINT, REACH = 0.02, 4


class Unseen(NamedTuple):
    """Modes of the mean flow, which are independent and of one deviation under a broad prior."""

    modes: Array
    """The coefficients of each."""
    shares: Array
    """Of each one's variance, that which only seems to be removed by the film."""
    amounts: Array
    """Of each in the model's flow."""
    is_straight: bool
    """Whether the level lines have one direction all over the film."""


def unseen_modes(prediction: Prediction, linked: Array | None = None) -> Unseen:
    """In these frames, which must have predictions; or in all."""
    model, run, grid = prediction.model, prediction.filter, prediction.grid
    linked = np.flatnonzero(prediction.timeline.linked) if linked is None else linked
    some = linked[spread_out(linked.size, FRAMES)]
    first, second = (
        gradient(blurred(stack[some], 0.5)) / grid.spacing[:, None, None]
        for stack in (run.predictions, prediction.dye)
    )
    # Slopes beside an edge or a gap rest on guesses, but lone pixels are guessed well.
    weights = minimum_filter(
        maximum_filter(run.weights[some], (1, 2, 2)), (1, 6, 6), mode="constant"
    )
    weights *= prediction.timeline.durations[some, None, None] ** 2 * linked.size / some.size
    tensor = np.einsum("kaij,kbij->abij", first * weights[:, None], second)
    tensor = pool(tensor + tensor.swapaxes(0, 1), 2) / (2 * prediction.noise.variance)

    series = model.flows[MEAN_FLOW]
    sampled = series.on(np.zeros(1), *(axis[::2] + grid.size / 2 for axis in grid.axes))
    waves = np.argsort(series.wavenumbers, axis=None, kind="stable")[1 : WAVES + 1]
    places = np.unravel_index(waves, series.shape[1:])
    variances = np.exp(series.spectrum.at(falling(series, model.typical_speed)))
    variances[UNIFORM] = model.typical_speed**2
    deviations = np.sqrt(variances.flat[waves])
    seen, whole = (
        sampled.matrix(density, *places) * np.outer(deviations, deviations)
        for density in (tensor, np.multiply.outer(np.eye(2), np.trace(tensor)))
    )
    told, vectors = np.linalg.eigh(seen - ANGLE**2 * whole)
    seeming = told + 2 * ANGLE**2 * np.sum(vectors * (whole @ vectors), axis=0)
    shares = 1 / (1 + np.maximum(told, 0)) - 1 / (1 + np.maximum(seeming, 0))
    modes = np.zeros((waves.size, *series.shape))
    modes[:, 0, places[0], places[1]] = vectors.T * deviations
    amounts = model.coefficients[MEAN_FLOW].flat[waves] / deviations @ vectors
    along, across = np.linalg.eigvalsh(tensor.sum(axis=(2, 3)))
    return Unseen(modes, np.maximum(shares, 0), amounts, bool(along < ANGLE**2 * across))


def without_unseen_flow(prediction: Prediction) -> Model:
    """A start or a coarse level leaves any flow along stripes, which no later step removes."""
    modes, shares, amounts, _ = unseen_modes(prediction)
    return prediction.model.moved({MEAN_FLOW: -np.tensordot(shares * amounts, modes, 1)})


def blind_distance(prediction: Prediction) -> Array:
    """How far each pixel lies beyond the reach of any pattern that was followed.

    A pattern is followed where Σ ∇p·∇z is notable, and is more than unrelated pictures would give.
    """
    run, grid, sums = prediction.filter, prediction.grid, np.zeros(())
    linked = np.flatnonzero(prediction.timeline.linked)
    for k in linked:
        p, z = gradient(blurred(np.array([run.predictions[k], prediction.dye[k]]), 0.5))
        sums = sums + np.sum([p * z, p * p, z * z], axis=1) * prediction.trusted[k]
    near, (shared, *powers) = blurred(sums[0], 2), blurred(sums, 32)
    is_beyond_chance = shared > CHANCE * np.sqrt(np.prod(powers, axis=0) / linked.size)
    seen = is_beyond_chance & (near > FAINT * sums[0][grid.fluid].mean())
    if not seen.any():
        return np.full(grid.shape, grid.extent.max())
    way = np.hypot(*(prediction.propagators[0].paths.feet - grid.indices))
    return np.maximum(distance_transform_edt(~seen, grid.spacing[::-1]) - way - REACH, 0)
