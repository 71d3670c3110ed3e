"""From the fitted series and draws of their error to a `Motion`, in the user's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from ...model.checks import Array
from ..data.frames import Frames, Pose
from ..fit.aperture import REACH, Unseen, unseen_modes
from ..fit.model import Model
from ..fit.prediction import Prediction
from ..terms.term import Coefficients
from ..terms.velocity import MEAN_FLOW
from .motion import Motion, mean_weights

# Quadratics on cells of two steps h miss a wave k by about (k h)³ over this, relatively. They may
# miss by this share of the error.
P2, MISSED = 22.0, 0.3
# The steps that the grid may have, in pixels.
STEPS = 1.5, 2.0, 3.0, 4.0, 6.0
# The prior of a flow that changes is more of a guess, and its draws are fewer and rougher.
CHANGING = 1.25
# The runs of frames in which it is looked at for stripes.
RUNS = 6


def step(model: Model, draws: Sequence[Coefficients]) -> float:
    """The longest at which a grid holds the flow."""
    flow, flows = model.coefficients, model.flows
    roughness = sum(
        np.sum(flow[t] ** 2 * series.squared_wavenumbers**3) for t, series in flows.items()
    )
    error = np.mean(
        [
            np.mean(velocity(model, draw, 8.0) ** 2, axis=(0, 1))[2:-2, 2:-2].mean()
            for draw in draws[:2]
        ]
    )
    longest = (MISSED**2 * P2**2 * error / (roughness + 1e-30)) ** (1 / 6)
    return max((step for step in STEPS if step <= longest), default=STEPS[0])


def _axes(model: Model, step: float) -> tuple[Array, Array]:
    extent = model.level.extent
    counts = np.maximum(np.ceil(extent / step).astype(int), 4)
    x, y = (np.arange(-1, n + 2) * side / n for n, side in zip(counts, extent, strict=True))
    return x, y


def velocity(model: Model, coefficients: Coefficients, step: float) -> Array:
    """At each frame, or once if it is steady."""
    timeline = model.level.timeline
    beside = timeline.linked | np.roll(timeline.linked, -1)  # a lone frame takes the nearest's flow
    times = np.interp(timeline.times, timeline.times[beside], timeline.times[beside])
    return model.velocity(times, *_axes(model, step), of=coefficients)


def motion(
    model: Model,
    data: Frames,
    step: float,
    draws: Sequence[Coefficients] = (),
    freedom: float = 1,
) -> Motion:
    """The flow has so many degrees of `freedom` in space, and its errors are alike within each."""
    width = np.sqrt(model.level.extent.prod() / freedom)
    speeds = data.speeds[:, None, None].astype(np.float32)
    found = velocity(model, model.coefficients, step) * speeds
    times = data.film.times[data.kept][: len(found)]
    errors = np.array([velocity(model, draw, step) * speeds for draw in draws] or [0 * found])

    def deviation(errors: Array) -> Array:
        """Draws tell a variance roughly, and those beside it in space and time help."""
        variance = np.mean(np.square(errors / speeds), axis=0)
        rough = gaussian_filter(
            variance, (1, 0, width / step / 3, width / step / 3), mode="nearest"
        )
        smooth = gaussian_filter(variance, (2, 0, width / step, width / step), mode="nearest")
        return (
            (1 if model.steady else CHANGING)
            * speeds
            * np.sqrt((rough + np.minimum(smooth, 3 * rough)) / 2)
        )

    each = deviation(errors) * _in_gaps(model, step)
    mean = (
        each
        if model.steady
        else deviation(np.tensordot(errors, mean_weights(times), (1, 0))[:, None])
    )
    return Motion(*data.coordinates(*_axes(model, step)), times, found, errors, each, mean[0])


def _in_gaps(model: Model, step: float) -> Array | float:
    """The factor on the error of a changing flow in a frame's gaps, where only the prior speaks."""
    if model.steady:
        return 1.0
    level = model.level
    pairs = zip(_axes(model, step), level.grid.spacing, level.grid.shape[::-1], strict=True)
    columns, rows = (np.clip(places / side, 0, n - 1).astype(int) for places, side, n in pairs)
    depths = np.clip(level.depths * level.grid.fluid - 1, 0, REACH)[:, None, rows][..., columns]
    return 1 + gaussian_filter(depths, (1, 0, 2 / step, 2 / step)) / 2


def decorrelated(motion: Motion, data: Frames, match: Array) -> Motion:
    """Where particles match worse than is usual, with the correlation ρ.

    The fit takes the noise to be even. The local variance is in proportion to (1 − ρ²) / ρ².
    """
    ratios = np.clip(match, 0.1, 0.999) ** -2 - 1
    factors = np.sqrt(np.maximum(ratios / np.median(ratios[data.finest.grid.fluid]), 1))
    factors = data.at_points(factors.astype(np.float32), np.array(np.meshgrid(motion.x, motion.y)))
    names = "errors", "deviation", "mean_deviation"
    return replace(motion, **{name: factors * getattr(motion, name) for name in names})


def along_stripes(
    motion: Motion, prediction: Prediction, data: Frames, step: float, unseen: Unseen
) -> Motion:
    """With the errors of the modes that the film only seems to show.

    Stripes that turn show all of a steady flow in time. A change has only the frames nearby, and
    what the film shows of it across the stripes says little of its size along them.
    """
    model, speeds = prediction.model, data.speeds[:, None, None].astype(np.float32)
    sampled = model.flows[MEAN_FLOW].on(np.zeros(1), *_axes(model, step))

    def fields(modes: Array, sizes: Array) -> Array:
        return speeds * np.array([sampled(s * mode) for s, mode in zip(sizes, modes, strict=True)])

    # What the fit has of such a mode is no better than a guess.
    lasting = fields(unseen.modes, np.sqrt(unseen.shares * (1 + unseen.shares * unseen.amounts**2)))
    shape = len(motion.errors), len(lasting)
    errors = np.tensordot(np.random.default_rng(0).standard_normal(shape, np.float32), lasting, 1)
    motion = adding(replace(motion, errors=motion.errors + errors), np.linalg.norm(lasting, axis=0))
    if model.steady:
        return motion
    linked = np.flatnonzero(prediction.timeline.linked)
    runs = np.array_split(linked, min(linked.size, RUNS))
    parts = (unseen_modes(prediction, run) for run in runs)
    deviations = np.vstack([np.linalg.norm(fields(p.modes, p.shares**0.5), axis=0) for p in parts])
    own = np.searchsorted([run[-1] for run in runs[:-1]], range(len(motion.times)))
    return adding(motion, deviations[own])


def blind(motion: Motion, model: Model, data: Frames, step: float, distance: Array) -> Motion:
    """With all of its speed in doubt far from any pattern, as in an area with no particles.

    The prior is alike everywhere, and would carry a jet on as it is elsewhere. Far is as far as the
    flow takes to change by its own speed, or a quarter of the picture.
    """
    speeds = data.speeds[:, None, None]
    velocity = motion.velocity / speeds
    squares = np.sum(velocity**2, axis=1, keepdims=True)
    shear = np.mean(np.square(np.gradient(velocity[:: 1 + len(velocity) // 4], step, axis=(2, 3))))
    far = min(np.sqrt(squares.mean() / (4 * shear + 1e-30)), model.level.extent.min() / 4)
    share = np.minimum(
        data.at_points(distance, np.array(np.meshgrid(motion.x, motion.y))) / (far + 1e-30), 1
    )
    deviation = speeds * share * np.sqrt(np.maximum(squares, squares.mean()) / 2)
    # Its draws are smooth over that distance, as a flux or a vorticity needs.
    white = np.random.default_rng(1).standard_normal((len(motion.errors), 1, *velocity.shape[1:]))
    smooth = gaussian_filter(white, far / step / 2, axes=(3, 4))
    errors = motion.errors + (deviation * smooth / smooth.std()).astype(np.float32)
    return adding(replace(motion, errors=errors), deviation)


def shaken(motion: Motion, data: Frames, step: float, pose: Pose) -> Motion:
    """With the errors of a camera's place and speed. A turn and a zoom count as halfway out."""
    places, rates = (
        np.hypot(d[:, :2], np.hypot(d[:, 2:3], d[:, 3:]) / 2)[..., None, None]
        for d in (pose.place_deviations, pose.rate_deviations)
    )
    offsets = np.sqrt(np.mean(places**2, axis=1, keepdims=True))
    shear = np.hypot(*np.gradient(motion.velocity, step, axis=(2, 3)))
    deviation = np.hypot(offsets * shear, rates * data.speeds[:, None, None])
    return adding(motion, deviation[: len(shear)])


def undecided(motion: Motion, data: Frames, speed: Array | float) -> Motion:
    """With a speed, in pixels a frame, that may or may not be part of the flow."""
    return adding(motion, (speed * data.speeds)[None, :, None, None])


def unknown(motion: Motion, data: Frames, least: float) -> Motion:
    """Uncertain by all of its speed, and by the `least` pixels a frame."""
    speeds = data.speeds[:, None, None]
    speed = np.linalg.norm(motion.velocity / speeds, axis=1, keepdims=True)
    return adding(motion, speeds * np.hypot(speed, least))


def adding(motion: Motion, deviation: Array) -> Motion:
    """An independent error, which lasts and so is that of the mean over time too."""
    deviation = deviation.astype(np.float32)
    return replace(
        motion,
        deviation=np.hypot(motion.deviation, deviation),
        mean_deviation=np.hypot(motion.mean_deviation, deviation.mean(axis=0)),
    )
