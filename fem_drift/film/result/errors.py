"""From the fitted series and draws of their error to a `Motion`, in the user's units."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from ...model.checks import Array
from ..data.footage import Footage
from ..fit.model import Model
from ..terms import OPTIONAL
from ..terms.camera import SHAKE
from ..terms.dye import CHANGING_SOURCE
from ..terms.term import Channel, Coefficients
from ..terms.velocity import CHANGE
from .motion import Motion, mean_weights

# Quadratics on cells of two steps h miss a wave k by about (k h)³ over this, relatively. They may
# miss by this share of the error.
P2, MISSED = 22.0, 0.3
# The steps that the grid may have, in pixels.
STEPS = 1.5, 2.0, 3.0, 4.0, 6.0
# The draws are few, and solved roughly, and the prior is itself a guess.
# That matters more with each of these terms. A source also takes up what the model gets wrong.
WIDENING, WIDENINGS = 1.2, {CHANGE: 1.27, CHANGING_SOURCE: 1.5}
# One offset moves the whole flow, so it does not average out over the picture. It counts as more.
OFFSET = 1.5
# The shares of its third difference by which the flow may be off at the frames nearest an end.
ENDS = 1.4, 0.2, 0.2
# So many pixels deep within a gap, the error is larger than the draws' by this share.
DEEP, HIDDEN = 3.0, 2.0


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
    footage: Footage,
    step: float,
    draws: Sequence[Coefficients] = (),
    width: float = 0,
    inflation: float = 1,
) -> Motion:
    """Errors are of one size within about `width` pixels. The `inflation` is of their variance."""
    speeds = footage.speeds[:, None, None].astype(np.float32)
    found = velocity(model, model.coefficients, step) * speeds
    times = footage.film.times[footage.kept][: len(found)]
    errors = np.array([velocity(model, draw, step) * speeds for draw in draws] or [0 * found])
    factors = [WIDENINGS.get(term, 1) for term in OPTIONAL if term in model.parts]
    widening = inflation**0.5 * (WIDENING * math.prod(factors) if factors else 1)

    def deviation(errors: Array) -> Array:
        """Draws tell a variance roughly, and those beside it in space and time help."""
        variance = np.mean(np.square(errors / speeds), axis=0)
        rough = gaussian_filter(
            variance, (1, 0, width / step / 3, width / step / 3), mode="nearest"
        )
        smooth = gaussian_filter(variance, (2, 0, width / step, width / step), mode="nearest")
        return widening * speeds * np.sqrt((rough + np.minimum(smooth, 3 * rough)) / 2)

    each = deviation(errors) * _hidden(model, step)
    each = np.hypot(each, _extrapolation(found, model.level.timeline.linked))
    mean = (
        each
        if model.steady
        else deviation(np.tensordot(errors, mean_weights(times), (1, 0))[:, None])
    )
    return Motion(*footage.coordinates(*_axes(model, step)), times, found, errors, each, mean[0])


def shaken(motion: Motion, model: Model, footage: Footage, step: float) -> Motion:
    """In doubt by a moving camera's place, and by its speed unless the fit has told that."""
    jolts, speeds = footage.jolts, footage.speeds[:, None, None]
    if SHAKE in model.parts:  # its mean place is only near the true one
        shifts = footage.places + model.coefficients[SHAKE]
        offsets, rates = np.sqrt(np.mean(shifts**2, axis=0).sum() / 2 / len(shifts)), np.zeros(1)
    elif jolts:  # a turn and a zoom count as they do halfway to the corners
        places, rates = (
            np.hypot(d[:, :2], np.hypot(d[:, 2:3], d[:, 3:]) / 2)[..., None, None]
            for d in (jolts.place_deviations, jolts.rate_deviations)
        )
        offsets = np.sqrt(np.mean(places**2, axis=1, keepdims=True))
    else:
        return motion
    shear = np.hypot(*np.gradient(motion.velocity, step, axis=(2, 3)))
    doubt = OFFSET * np.hypot(offsets * shear, rates * speeds)[: len(shear)].astype(np.float32)
    return _doubting(motion, doubt, doubt.mean(axis=0))


def blurred(motion: Motion, model: Model, step: float) -> Motion:
    """A picture that is blurred by σ² is carried by b + σ²Δb/2, which is what was fitted."""
    if not (variance := model[Channel.BLUR].item()):
        return motion
    slopes = np.gradient(motion.velocity, step, axis=(2, 3))
    change = variance / 2 * sum(np.gradient(s, step, axis=a) for a, s in enumerate(slopes, 2))
    doubt = np.sqrt(gaussian_filter(change**2, abs(variance) ** 0.5 / step, axes=(2, 3)))
    return _doubting(motion, doubt, doubt.mean(axis=0))


def undecided(motion: Motion, footage: Footage, speed: float) -> Motion:
    """In doubt by a part of the flow that may be real, though it was left out."""
    doubt = (speed * footage.speeds[:, None, None]).astype(np.float32)
    return _doubting(motion, doubt, doubt)


def unknown(motion: Motion, footage: Footage) -> Motion:
    """In doubt by all of its speed, and by a pixel a frame."""
    doubt = np.hypot(motion.velocity, footage.speeds[:, None, None]).astype(np.float32)
    return _doubting(motion, doubt, doubt.max(axis=0))


def _doubting(motion: Motion, each: Array, mean: Array) -> Motion:
    each, mean = np.hypot(motion.deviation, each), np.hypot(motion.mean_deviation, mean)
    return replace(motion, deviation=each, mean_deviation=mean)


def _hidden(model: Model, step: float) -> Array | float:
    """The factor on the error within a gap in the fluid, if the flow changes.

    Only the prior speaks there. It is alike all over the picture, and knows no plume or jet.
    """
    if model.steady:
        return 1.0
    level = model.level
    pairs = zip(_axes(model, step), level.grid.spacing, level.grid.shape[::-1], strict=True)
    columns, rows = (np.clip(places / side, 0, n - 1).astype(int) for places, side, n in pairs)
    depths = np.maximum(level.depths * level.grid.fluid - 1, 0)[:, rows][..., columns]
    shares = gaussian_filter(np.minimum(depths / DEEP, 1), (1, 2 / step, 2 / step))
    return 1 + HIDDEN * shares[:, None]


def _extrapolation(velocity: Array, linked: Array) -> Array:
    """No interval lies beyond the first and the last frame, so the flow there is extrapolated."""
    doubt = np.zeros_like(velocity)
    if len(velocity) > 5 and linked[1:4].all() and linked[-3:].all():
        for inward in (1, -1):
            jerk = np.sqrt(np.mean(np.diff(velocity[::inward][:5], 3, axis=0) ** 2, axis=0))
            doubt[::inward][:3] += np.multiply.outer(np.array(ENDS, np.float32), jerk)
    return doubt
