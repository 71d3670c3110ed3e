"""Where the fit begins: on large pixels, with the shift that best matches successive frames."""

from typing import Any

import numpy as np
from scipy.fft import fftfreq, irfft2, rfft2

from ..fem.vector import VectorField
from ..model.checks import Array
from ..model.errors import InputError
from ..model.quantity import Quantity
from .choice import Freedom
from .fit import State
from .footage import Footage, View, filled, spread_out
from .model import DECAY, DIFFUSIVITY, NUMBERS, SOURCE, UNIFORM, Model
from .pairing import paired
from .regression import Prior
from .residuals import Still
from .splines import Splines

# The coarsest view has this many pixels along its shorter side, and this share of the contrast.
LEAST_PIXELS, LEAST_VARIANCE = 12, 0.3
PAIRS = 12


def views(footage: Footage) -> list[View]:
    """From the coarsest that still shows the pattern to the film's own pixels."""
    found = [View(footage)]
    while min(found[0].pixels.shape) >= 2 * LEAST_PIXELS:
        view = View(footage, found[0])
        if view.pixels.fluid.sum() < max(
            LEAST_PIXELS**2 * 2, 0.6 * found[0].pixels.fluid.sum() / 4
        ):
            break
        if len(found) > 1 and _variance(view) < LEAST_VARIANCE * _variance(found[-2]):
            break
        found.insert(0, view)
    return found


def _variance(view: View) -> float:
    frames = np.array(
        [view.frame(k).values[view.pixels.fluid] for k in spread_out(len(view.times), 4)]
    )
    return float(np.var(frames - frames.mean(axis=0), axis=1).mean())


def first_state(
    view: View,
    freedom: Freedom,
    start: Any,
    diffusivity: float | None,
    decay: float | None,
    compressible: bool,
) -> State:
    """A model to start from, and a prior around it. The arguments are in the user's units."""
    footage, pixels = view.footage, view.pixels
    splines = Splines(footage.pixels, max(4 * pixels.size, freedom.finest))
    centres, deviations = np.zeros((2, NUMBERS))
    potentials = np.zeros((splines.size, 1))
    if start is None:
        uniform = best_shift(view)
        speed = np.hypot(*uniform)
    else:
        velocity = _evaluated(start, view)
        uniform = velocity[:, pixels.fluid].mean(axis=1)
        speed = np.hypot(*velocity)[pixels.fluid].mean()
        potentials = splines.closest(velocity - uniform[:, None, None], pixels.x, pixels.y)
    speed += pixels.size / 2  # what the shift cannot tell
    deviations[UNIFORM], deviations[SOURCE] = 2 * speed, 1
    # All is possible, short of a pattern that vanishes from one frame to the next.
    if diffusivity is None:
        deviations[DIFFUSIVITY] = footage.extent.prod() / 100
    else:
        centres[DIFFUSIVITY] = diffusivity / (footage.speed * footage.length)
        if centres[DIFFUSIVITY] > footage.extent.min() ** 2 / 16:
            raise InputError(
                f"With the diffusivity {diffusivity:g}, dye would spread across the picture from "
                "one frame to the next. Check its units, the pixel's size and the interval."
            )
    if decay is None:
        deviations[DECAY] = 1
    else:
        centres[DECAY] = decay * footage.interval
        if abs(centres[DECAY]) > 5:
            raise InputError(
                f"With the decay {decay:g}, nothing would be left of one frame in the next. "
                "Check its units and the interval."
            )
    prior = Prior(splines.spacing, (speed / 3,) * (1 + compressible), centres, deviations)
    numbers = centres.copy()
    numbers[UNIFORM] = uniform  # the prior is about rest, so what no frame shows goes to zero
    return State(Model(splines, potentials, numbers), prior, paired(view, 1, Still.NOTHING))


def _evaluated(start: Any, view: View) -> Array:
    """The user's velocity on the view's pixels."""
    footage, film = view.footage, view.footage.film
    x, y = (
        np.clip(axis[0] + footage.length * places - size / 2, axis[0], axis[-1])
        for axis, places, size in zip(
            (film.x, film.y), view.pixels.places.astype(float), film.pixel, strict=True
        )
    )
    if isinstance(start, VectorField):
        velocity = start(x, y)
    elif isinstance(start, tuple | list | np.ndarray) and len(start) == 2:
        velocity = np.full((2, *x.shape), np.nan)
        fluid = view.pixels.fluid
        velocity[:, fluid] = [Quantity(part, "start")(x[fluid], y[fluid]) for part in start]
    else:
        raise InputError(
            f"start must be a pair, along x and along y, or a flow's velocity, not {start!r:.60}."
        )
    known = np.isfinite(velocity[0] + velocity[1])
    if not known.any():
        raise InputError("start has no values in the picture. Use the same units in both.")
    return np.array([filled(np.where(known, part, 0), known) for part in velocity / footage.speed])


def best_shift(view: View) -> Array:
    """The uniform velocity at which successive frames correlate best, where they overlap."""
    starts = spread_out(len(view.times) - 1, PAIRS)
    frames = [[view.frame(k + step) for k in starts] for step in (0, 1)]
    values, seen = (np.array([[frame[part] for frame in row] for row in frames]) for part in (0, 1))
    if starts.size > 2:  # what does not move would match best at no shift
        values = values - values.mean(axis=(0, 1))
    values = seen * (
        values
        - np.sum(values * seen, axis=(2, 3), keepdims=True)
        / np.maximum(seen.sum(axis=(2, 3), keepdims=True), 1)
    )
    padded = 2 * np.array(view.pixels.shape)
    (ones, plain, squares) = (rfft2(array, padded) for array in (seen, values, values**2))

    def overlap(early: Array, late: Array) -> Array:
        return irfft2(np.sum(early[0].conj() * late[1], axis=0), padded)

    area = overlap(ones, ones)
    spread = np.abs(overlap(squares, ones) * overlap(ones, squares)) ** 0.5
    # Among equal matches, as along stripes, the shortest shift has the largest overlap.
    score = overlap(plain, plain) / (spread + 0.05 * spread.max() + 1e-30)
    score *= np.maximum(area / max(area.max(), 1), 0) ** 0.25
    row, column = np.unravel_index(np.argmax(score), score.shape)
    shift = fftfreq(padded[1])[column] * padded[1], fftfreq(padded[0])[row] * padded[0]
    return view.pixels.spacing * shift / np.median(np.diff(view.times)[starts])
