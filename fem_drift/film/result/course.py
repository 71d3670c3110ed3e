"""How a flow goes over time, as means over the fluid."""

from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from .geometry import Geometry
from .motion import Motion, mean_weights

# Pixels, chosen at random. The means need no more.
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
    rows, columns = np.nonzero(geometry.mask)
    chosen = np.random.default_rng(0).permutation(rows.size)[:SAMPLES]
    points = np.array([geometry.x[columns[chosen]], geometry.y[rows[chosen]]])
    velocity, deviation, lasting = (
        geometry.true_velocity(values, points[1])
        for values in (
            np.array([motion.interpolated(knot, points) for knot in motion.velocity]),
            np.array([motion.bilinear(knot, points) for knot in motion.deviation]),
            motion.interpolated(np.average(motion.velocity, 0, mean_weights(motion.times)), points),
        )
    )
    speed, departure, deviation = (
        np.linalg.norm(vectors, axis=1) for vectors in (velocity, velocity - lasting, deviation)
    )
    return Course(
        motion.times,
        velocity.mean(axis=-1).T,
        np.sqrt(np.mean(speed**2, axis=1)),
        np.sqrt(np.mean(departure**2, axis=1)),
        speed.max(axis=1),
        np.median(deviation, axis=1),
    )
