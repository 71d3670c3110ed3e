"""Kalman's filter, with one variance for each pixel, and its derivative.

The prediction p of a frame z is the last estimate, carried on. With the innovation e = z − p, the
new estimate is p + K e. Variances are in units of the noise's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from .diffusion import blurred
from .propagator import Propagator

UNKNOWN = np.float32(1e10)
# An innovation counts less beyond this many times its variance: alone, and in a neighbourhood.
ALONE, TOGETHER = 16.0, 2.5
NEIGHBOURHOOD = 2.0
GROSS = 4.0
# An error at an edge repeats along it and in every frame, so it counts this many times.
COHERENCE = 3.0
# A gap may hide a peak, as saturation does. Beyond a wall the dye only levels off.
GAPS = 4.0


class NoiseParameters(NamedTuple):
    variance: float
    """Of a pixel's error."""
    gain: float
    """The share of an innovation that is believed in the long run, since the model errs too."""
    flaws: Array | float = 1.0
    """The factor on the innovations' variance at the pixels where the model errs most."""

    @property
    def innovation(self) -> float:
        """Its variance in the long run."""
        return self.variance / (1 - self.gain)


@dataclass(frozen=True, eq=False)
class Filter:
    """One pass through a film. The stacks have an image for each frame."""

    propagators: Sequence[Propagator | None]
    """Into each frame; None for the first, and after a pause."""
    predictions: Array
    innovations: Array
    gains: Array
    weights: Array
    """Of the innovations: one over their variance, and zero where nothing was seen.

    A gross one counts less again, since it is more likely no dye at all than poor dye.
    """
    excess: Array
    """How many times the variance was raised, since the innovations were too large for it."""

    @property
    def grossness(self) -> Array:
        return _grossness(self.excess)

    @property
    def trusted(self) -> Array:
        """The weights as they were before the innovations' own size lowered them."""
        return self.weights * self.excess * self.grossness

    @cached_property
    def estimates(self) -> Array:
        return self.predictions + self.gains * self.innovations

    @cached_property
    def _memory(self) -> Array:
        return 1 - self.gains

    def linear(self, forcing: Array, offset: Array | None = None) -> Array:
        """The change of p − z, if `forcing` is added to each prediction and `offset` is taken
        from each frame. The gains stay as they are. It is written into `forcing`.
        """
        for k, propagator in enumerate(self.propagators):
            if propagator is None:
                forcing[k] = 0
                estimate = forcing[k] if offset is None else -offset[k]
                continue
            forcing[k] += propagator.linear(estimate)
            if offset is not None:
                forcing[k] += offset[k]
            estimate = self._memory[k] * forcing[k]
            if offset is not None:
                estimate -= offset[k]
        return forcing

    def transposed(self, loads: Array) -> tuple[Array, Array]:
        """Of `linear`: the loads on the forcing, written into `loads`, and on the offset."""
        offset = np.zeros_like(loads)  # at first, the load on each estimate
        for k, propagator in reversed(list(enumerate(self.propagators))):
            if propagator is None:
                loads[k] = 0
                continue
            loads[k] += self._memory[k] * offset[k]
            offset[k - 1] = propagator.transposed(loads[k])
        return loads, np.subtract(loads, offset, out=offset)


def _grossness(excess: Array) -> Array:
    return np.maximum(excess / GROSS, np.float32(1))


def filtered(
    frames: Array,
    variances: Array,
    depths: Array,
    slopes: Array,
    fluid: Array,
    propagators: Sequence[Propagator | None],
    sources: Array,
    additions: Array,
    noise: NoiseParameters,
) -> Filter:
    """`depths` say how far each pixel is from one that was seen. Gaps are filled with a guess,
    which errs by the frame's `slopes`, times the square of that depth since wide gaps err as one.

    The `sources` feed the dye on its way, and the `additions` join each estimate as it sets out.
    """
    predictions, gains, excess = frames.copy(), np.ones_like(frames), np.ones_like(frames)
    weights, drift = np.zeros_like(frames), noise.gain**2 / (1 - noise.gain)
    gaps = np.where(fluid, np.float32(GAPS), 1)
    solid = np.where(fluid, np.float32(0), UNKNOWN)
    for k, propagator in enumerate(propagators):
        guess = slopes[k] * (COHERENCE / noise.variance**0.5)
        measured = variances[k] + (guess * depths[k] ** 2 * gaps) ** 2
        if propagator is None:
            estimate, deviation = frames[k], np.sqrt(measured)
            continue
        predictions[k] = propagator.carry(estimate + additions[k - 1], *sources[k - 1 : k + 1])
        predicted = (propagator.carry_deviation(deviation) + guess * propagator.beyond) ** 2
        predicted += solid + drift * propagator.duration
        innovation, total = frames[k] - predictions[k], predicted + measured

        squares = innovation**2 * (depths[k] == 0) / (noise.variance * total)
        nearby = blurred(squares, NEIGHBOURHOOD)
        excess[k] = np.maximum(np.maximum(squares / ALONE, nearby / TOGETHER), 1)
        # Nothing tells whether the frame or the prediction is at fault, so they share the blame.
        raised = np.maximum(excess[k], noise.flaws)
        added, precision = (raised - 1) * total / 2, 1 / (total * raised)
        gains[k], weights[k] = (
            (predicted + added) * precision,
            precision * (depths[k] == 0) / _grossness(excess[k]),
        )
        estimate = predictions[k] + gains[k] * innovation
        deviation = np.sqrt(gains[k] * (measured + added))
    return Filter(propagators, predictions, frames - predictions, gains, weights, excess)
