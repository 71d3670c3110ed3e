"""How a flow goes over time, as means over the fluid."""

from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from .geometry import Geometry
from .motion import DEGREE, Motion, mean_weights

# About so many pixels, on even rows and columns. The means need no more.
SAMPLES = 4096


class Course(NamedTuple):
    """At each of a motion's knots, in the geometry's `true_speed`."""

    times: Array
    mean: Array
    """The velocity's mean, with the shape (2, times)."""
    speed: Array
    """Its root mean square."""
    departure: Array
    """That of its difference from the mean over time."""
    fastest: Array
    deviation: Array
    """The median of its standard deviation."""

    @property
    def change(self) -> float:
        """The departure as a share of the speed, over the whole film."""
        departure, speed = np.square([self.departure, self.speed]) @ mean_weights(self.times)
        return float(np.sqrt(departure / speed)) if speed else 0.0


def course(motion: Motion, geometry: Geometry) -> Course:
    stride = int(np.ceil((geometry.mask.sum() / SAMPLES) ** 0.5))
    rows, columns = (slice(first % stride, None, stride) for first in np.argwhere(geometry.mask)[0])
    x, y, fluid = geometry.x[columns], geometry.y[rows], geometry.mask[rows, columns]
    scales = geometry.true_velocity(np.ones((2, *fluid.shape)), y[:, None])[:, fluid]
    smooth, linear = (motion.resampling(x, y, degree) for degree in (DEGREE, 1))
    lasting = smooth(motion.mean_velocity)[:, fluid] * scales

    def at(knot: int) -> list[float]:
        velocity = smooth(motion.velocity[knot])[:, fluid] * scales
        deviation = linear(motion.deviation[knot])[:, fluid] * scales
        speeds, departures, deviations = (
            np.einsum("ai,ai->i", b, b) for b in (velocity, velocity - lasting, deviation)
        )
        squares = speeds.mean(), departures.mean(), speeds.max(), np.median(deviations)
        return [*velocity.mean(axis=1), *np.sqrt(squares)]

    table = np.transpose([at(knot) for knot in range(motion.times.size)])
    return Course(motion.times, table[:2], *table[2:])
