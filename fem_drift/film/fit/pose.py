"""Whether it is the camera that moves, or the flow that changes.

Seen by a camera at the pose s m, with m a rigid motion, a flow b becomes

    b + ṡ m + s (b·∇m − m·∇b).

A still background shows s, and so do eddies that are known to stand still. Otherwise only the prior
tells: a fluid speeds up smoothly, while a camera trembles, wanders and is bumped. So the picture's
rigid path is split as a sum of Gaussian processes, whose sizes are averaged over.
"""

from itertools import product

import numpy as np
from numpy.linalg import norm
from scipy.special import logsumexp, softmax

from ...model.checks import Array
from ..data.frames import Pose
from ..data.timeline import Timeline
from ..terms.camera import BACKGROUND, POSE
from .model import Model
from .normal import NormalEquations

# The deviations that a camera's tremble and wander may have in an interval, and the fluid's
# acceleration, in pixels. A bump has one of its own, and the mean flow may be anything.
TREMBLES, ACCELERATIONS = np.geomspace(3e-3, 6, 12), np.geomspace(1e-3, 1, 7)
BUMP, ANY = 3.0, 100.0
# The intervals for which an acceleration lasts.
LASTING = 3.0
# The odds against a camera that moves, and against a bump in the film.
UNLIKELY = 20
# The factor by which the other terms lower what the eddies show of a pose.
MIMICKED = 4
# A camera creeps by less than so many pixels a frame, and than this share of the eddies' speed.
CREEP, SLOW = 0.2, 0.4


def hidden_in_flow(model: Model) -> Pose | None:
    """The camera's moves, if a flow that changes has taken them up."""
    timeline, grid = model.level.timeline, model.level.grid
    if model.steady or {POSE, BACKGROUND} <= model.parts.keys() or not model.admits(POSE):
        return None
    velocities = model.mean_velocities(*(axis[::2] for axis in grid.axes))
    velocities = velocities[..., grid.fluid[::2, ::2]].reshape(len(velocities), -1)
    rigid = _motions(model)[..., ::2, ::2][..., grid.fluid[::2, ::2]].reshape(
        -1, velocities[0].size
    )
    rates = np.linalg.lstsq(rigid.T, velocities.T)[0].T
    jerks = np.diff(velocities - rates @ rigid, min(len(rates) - 1, 2), axis=0)
    ways = np.zeros((timeline.times.size, len(rigid)))
    ways[timeline.linked] = rates * timeline.durations[timeline.linked, None]
    paths = np.cumsum(ways, axis=0) + model.coefficients.get(POSE, 0)
    pose = split(paths, timeline, float(np.sqrt(np.mean(jerks**2))))
    return pose if pose.evidence > np.log(UNLIKELY) or POSE in model.parts else None


def is_credible(model: Model, equations: NormalEquations) -> bool:
    """Whether the fitted pose is a camera's. Eddies that travel give the same film as a creep."""
    if BACKGROUND in model.parts:
        return True
    timeline, places = model.level.timeline, model.coefficients[POSE]
    prior = split(places, timeline)
    smooth = places - prior.places
    times = timeline.times - timeline.times.mean()
    trend = np.polyfit(times, smooth, 1)[0]
    sway = np.gradient(smooth, times, axis=0) - trend
    # A tremble and a sway have a trend by chance.
    chance = 2 * (norm(prior.places) / norm(times) + norm(sway)) / len(places) ** 0.5
    eddies = norm(model.mean_velocities(*model.level.grid.nodes).std(axis=(0, 2, 3)))
    if norm(trend) > min(CREEP, SLOW * eddies) + chance:
        return False
    is_sudden = norm(np.gradient(smooth, times, axis=0)) < 2 * norm(prior.rate_deviations)
    if is_sudden or not model.steady:
        return bool(is_sudden)
    # A sway takes the eddies along. A pump does not, and so leaves −1 times that in the residuals.
    effect = _on_eddies(equations, model, smooth)
    residuals = equations.whitened(equations.jacobian.prediction.residuals)
    return bool(np.vdot(effect, effect + MIMICKED * residuals) > UNLIKELY)


def fitted_pose(model: Model, equations: NormalEquations) -> Pose:
    """With deviations: the prior's, as far as the eddies do not show the pose's trend.

    Nothing shows its mean. Without a background a creep may be the eddies' own, so all of it counts
    as two deviations.
    """
    timeline, places = model.level.timeline, model.coefficients[POSE]
    prior, times = split(places, timeline), timeline.times - timeline.times.mean()
    rates = np.sqrt(np.mean(prior.rate_deviations**2, axis=0))
    rates /= np.sqrt(
        1 + np.sum(_on_eddies(equations, model, np.outer(times, rates)) ** 2) / MIMICKED
    )
    creep = np.polyfit(times, places - prior.places, 1)[0] * (BACKGROUND not in model.parts)
    creep *= np.abs(creep) > 2 * prior.rate_deviations.min(axis=0)
    offsets = np.sqrt(np.mean(places**2, axis=0) / len(places))
    return Pose(places, offsets[None], np.hypot(rates, creep / 2)[None], creep=float(norm(creep)))


def possible_sway(model: Model) -> Array:
    """The speeds along x and y of a smooth sway, which no film tells from a fluid that surges."""
    grid = model.level.grid
    velocities = model.mean_velocities(*(axis[::2] for axis in grid.axes))
    return swayed(model) * velocities[..., grid.fluid[::2, ::2]].mean(axis=-1).std(axis=0)


def swayed(model: Model) -> float:
    """The share of the uniform flow's change that a camera's sway could give.

    A sway takes the eddies along, as a pump does not, and is faster than their own change.
    """
    grid = model.level.grid
    if model.steady or BACKGROUND in model.parts:
        return 0.0
    velocities = model.mean_velocities(*(axis[::2] for axis in grid.axes))
    fluid, halfway = grid.fluid[::2, ::2], (velocities[1:] + velocities[:-1]) / 2
    surge = velocities[..., fluid].mean(axis=-1)
    surge -= surge.mean(axis=0)
    slopes = np.array(np.gradient(halfway, *2 * grid.spacing[::-1], axis=(2, 3))[::-1])[..., fluid]
    along = np.einsum("ka,akcp->kcp", (surge[1:] + surge[:-1]) / 2, slopes)
    stacks = np.array([-np.diff(velocities, axis=0)[..., fluid], along, *slopes])
    change, *causes = (stacks - stacks.mean(axis=-1, keepdims=True)).reshape(4, -1)
    factors = np.linalg.lstsq(np.transpose(causes), change)[0]
    own = np.var(change - factors @ causes) / (np.mean(np.diff(surge, axis=0) ** 2) + 1e-30)
    return float(np.clip(2 * factors[0], 0, 1) * max(1 - own, 0))


def _motions(model: Model) -> Array:
    grid = model.level.grid
    return grid.moves * grid.spacing[:, None, None]


def _on_eddies(equations: NormalEquations, model: Model, places: Array) -> Array:
    """What s (b·∇m − m·∇b) does to the residuals, in deviations, with s at these places."""
    grid = model.level.grid

    def along(first: Array, second: Array) -> Array:
        slopes = np.gradient(second, *2 * grid.spacing[::-1], axis=(1, 2))[::-1]
        return np.einsum("aij,abij->bij", first, slopes)

    flow = model.mean_velocities(*grid.nodes).mean(axis=0)
    brackets = [along(flow, m) - along(m, flow) for m in grid.on_nodes(_motions(model))]
    halfway = (places + np.roll(places, 1, axis=0)) / 2 - places.mean(axis=0)
    return equations.effect(np.tensordot(halfway, brackets, 1).astype(np.float32))


def split(paths: Array, timeline: Timeline, jerk: float = 0) -> Pose:
    """The camera's part of the picture's place in each frame (rows), for each motion (columns).

    The fluid's rigid motion may be as sudden as the `jerk` of its eddies.
    """
    times, count = timeline.times, len(paths)
    steps = np.tri(count)
    way = steps * timeline.durations
    apart = np.abs(times - times[:, None]) / LASTING
    smooth = way @ way @ ((1 + apart) * np.exp(-apart)) @ (way @ way).T
    free = np.c_[ANY * way.sum(axis=1), ANY * steps[:, ~timeline.linked], jerk * way]
    steps = (steps - steps.mean(axis=0))[:, timeline.linked]
    sizes = np.array(list(product(TREMBLES, TREMBLES, ACCELERATIONS))) ** 2
    cameras = np.tensordot(sizes[:, :2], [np.eye(count), steps @ steps.T], 1)
    fluids = np.multiply.outer(sizes[:, 2], smooth) + free @ free.T
    precisions = np.linalg.inv(cameras + fluids)
    each = (_split(path, cameras, precisions, steps) for path in paths.T)
    places, covariances, evidence = map(np.array, zip(*each, strict=True))
    rates = np.gradient(np.eye(count), times, axis=0)
    variances = (np.einsum("ki,mij,kj->km", m, covariances, m) for m in (np.eye(count), rates))
    of_places, of_rates = (np.sqrt(np.abs(variance)) for variance in variances)
    return Pose(places.T, of_places, of_rates, float(np.maximum(evidence, 0).sum()))


def _split(
    path: Array, cameras: Array, precisions: Array, steps: Array
) -> tuple[Array, Array, float]:
    """The camera's part, its covariance, and the evidence that it moved.

    Its covariances, and the inverses of the whole path's, have a row for each set of sizes.
    """
    likelihoods = (np.linalg.slogdet(precisions)[1] - precisions @ path @ path) / 2
    still = logsumexp(likelihoods[: ACCELERATIONS.size]) + 2 * np.log(TREMBLES.size)
    while True:
        pulls, reach = precisions @ path, BUMP * precisions @ steps
        told = 1 + BUMP * np.sum(steps * reach, axis=1)
        gains = ((BUMP * pulls @ steps) ** 2 / told - np.log(told)) / 2
        odds = logsumexp(likelihoods[:, None] + gains, axis=0) - logsumexp(likelihoods)
        if odds.max() < np.log(UNLIKELY * odds.size):
            break
        k = odds.argmax()  # a bump there adds a rank one to each covariance
        cameras = cameras + BUMP**2 * np.outer(steps[:, k], steps[:, k])
        precisions = (
            precisions - reach[:, :, k, None] * reach[:, None, :, k] / told[:, k, None, None]
        )
        likelihoods = likelihoods + gains[:, k]
    weights, means = softmax(likelihoods), np.einsum("sij,sj->si", cameras, pulls)
    within = np.tensordot(weights, cameras - cameras @ precisions @ cameras, 1)
    between = np.cov(means.T, aweights=weights, bias=True)
    return weights @ means, within + between, float(logsumexp(likelihoods) - still)
