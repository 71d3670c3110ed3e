"""The camera's moves in a flow that changes.

There a camera that moves by s and a flow that is faster by ṡ give the very same film. Only their
habits tell them apart: the fluid speeds up smoothly, while a camera trembles, wanders and is
bumped. So the picture's rigid path is split as a sum of Gaussian processes, whose sizes are
averaged over by their likelihood.
"""

from itertools import product

import numpy as np
from scipy.special import logsumexp, softmax

from ...model.checks import Array
from ..data.footage import Jolts
from ..data.timeline import Timeline

# The deviations that a camera's tremble and wander may have in an interval, and the fluid's
# acceleration, in pixels. A bump has one of its own, and the mean flow may be anything.
TREMBLES, ACCELERATIONS = np.geomspace(3e-3, 6, 12), np.geomspace(1e-3, 1, 7)
BUMP, ANY = 3.0, 100.0
# The intervals for which an acceleration lasts.
LASTING = 3.0
# The odds against a bump in the film.
UNLIKELY = 20


def jolts(paths: Array, timeline: Timeline) -> Jolts:
    """From the place of the picture in each frame (rows), for each rigid motion (columns)."""
    times, count = timeline.times, len(paths)
    steps = np.tri(count)
    way = steps * timeline.durations
    apart = np.abs(times - times[:, None]) / LASTING
    smooth = way @ way @ ((1 + apart) * np.exp(-apart)) @ (way @ way).T
    free = ANY * np.c_[way.sum(axis=1), steps[:, ~timeline.linked]]
    steps = (steps - steps.mean(axis=0))[:, timeline.linked]
    sizes = np.array(list(product(TREMBLES, TREMBLES, ACCELERATIONS))) ** 2
    cameras = np.tensordot(sizes[:, :2], [np.eye(count), steps @ steps.T], 1)
    fluids = np.multiply.outer(sizes[:, 2], smooth) + free @ free.T
    places, covariances = map(
        np.array, zip(*(_split(path, cameras, fluids, steps) for path in paths.T), strict=True)
    )
    rates = np.gradient(np.eye(count), times, axis=0)
    doubts = (np.einsum("ki,mij,kj->km", m, covariances, m) for m in (np.eye(count), rates))
    return Jolts(places.T, *(np.sqrt(np.abs(doubt)) for doubt in doubts))


def _split(path: Array, cameras: Array, fluids: Array, steps: Array) -> tuple[Array, Array]:
    """The camera's part of the path, and its covariance. The priors have one for each size."""
    while True:
        precisions = np.linalg.inv(cameras + fluids)
        pulls = precisions @ path
        likelihoods = (np.linalg.slogdet(precisions)[1] - pulls @ path) / 2
        told = 1 + BUMP**2 * np.sum(steps * (precisions @ steps), axis=1)
        gains = ((BUMP * pulls @ steps) ** 2 / told - np.log(told)) / 2
        odds = logsumexp(likelihoods[:, None] + gains, axis=0) - logsumexp(likelihoods)
        if odds.max() < np.log(UNLIKELY * odds.size):
            break
        bump = BUMP * steps[:, odds.argmax()]
        cameras = cameras + np.outer(bump, bump)
    weights, means = softmax(likelihoods), np.einsum("sij,sj->si", cameras, pulls)
    within = np.tensordot(weights, cameras - cameras @ precisions @ cameras, 1)
    return weights @ means, within + np.cov(means.T, aweights=weights, bias=True)
