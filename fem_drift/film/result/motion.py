"""A velocity in space and time, with its errors, as plain arrays on a regular grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, NdBSpline, make_interp_spline
from scipy.ndimage import gaussian_filter

from ...model.checks import Array

DEGREE = 5
# The orders of a first derivative.
ALONG_X, ALONG_Y = (1, 0), (0, 1)
# An interval of more than so many times its neighbour is a pause, and not just a dropped frame.
PAUSE = 2


@dataclass(frozen=True, eq=False, repr=False)
class Motion:
    """b(x, y, t) in the user's units: quintic splines in space, and local cubics in time.

    Points have (x, y) in their first axis. A time of None stands for the mean over time. Beyond
    the grid, and the first and the last knot, the flow is held as it is there.

    Attributes:
        x: The grid's columns, evenly rising, as are its rows `y`. It covers the picture.
        times: The rising knots. A steady flow has one.
        velocity: With the shape (knots, 2, y, x), and finite everywhere.
        errors: Draws of the velocity's error, with the shape (draws, knots, 2, y, x). They tell
            how errors are correlated, and `deviation` tells how large they are. There may
            be none.
        deviation: The velocity's standard deviation, with the velocity's shape.
        mean_deviation: That of the mean over time, with the shape (2, y, x).
    """

    x: Array
    y: Array
    times: Array
    velocity: Array
    errors: Array
    deviation: Array
    mean_deviation: Array

    @property
    def steady(self) -> bool:
        return self.times.size == 1

    @property
    def spacing(self) -> float:
        """The grid's shorter step."""
        return float(min(self.x[1] - self.x[0], self.y[1] - self.y[0]))

    @cached_property
    def mean_velocity(self) -> Array:
        """Over time, with the shape (2, y, x)."""
        return self._velocity(None)

    def mean(self) -> "Motion":
        """The steady motion that is this one's mean over time."""
        return self if self.steady else self._held(None, self.mean_deviation)

    def at(self, time: float) -> "Motion":
        """The steady motion that holds this one's instant."""
        if self.steady:
            return self
        deviation = _combined(_linear_weights(self.times, time), self.deviation)
        return self._held(time, np.sqrt(deviation**2 + self._unseen(time)))

    def on_grid(self, x: Array, y: Array, time: float | None = None) -> Array:
        """b with the shape (2, y, x)."""
        return self.resampled(self._velocity(time), x, y)

    def expected(self, x: Array, y: Array, time: float) -> Array:
        """Likewise at any time. Beyond the knots, the departure from the mean fades."""
        beyond = abs(time - np.clip(time, self.times[0], self.times[-1]))
        if self.steady or not beyond:
            return self.on_grid(x, y, time)
        share = self._memory ** ((beyond / np.median(np.diff(self.times))) ** 2)
        return share * self.on_grid(x, y, time) + (1 - share) * self.on_grid(x, y)

    @cached_property
    def _memory(self) -> float:
        """The correlation of the departures from the mean at successive knots."""
        departures = self.velocity - self.mean_velocity
        later, earlier = departures[1:], departures[:-1]
        sizes = np.linalg.norm(later) * np.linalg.norm(earlier)
        return max(float(np.vdot(later, earlier) / sizes), 0) if sizes else 0

    def at_points(self, points: Array, time: float | None = None) -> Array:
        """b with the shape (2, …)."""
        return self._evaluated(_combined(self._weights(time), self._splines), points)

    def gradient(self, points: Array, time: float | None = None) -> Array:
        """∂b_i/∂x_j with the shape (i, j, …)."""
        velocity = self._velocity(time)
        return np.stack(
            [self.interpolated(velocity, points, d) for d in (ALONG_X, ALONG_Y)], axis=1
        )

    def resampled(self, values: Array, x: Array, y: Array, order: tuple = (0, 0)) -> Array:
        """Values of the shape (…, y, x) on another grid; or their derivative of this `order`."""
        along_x, along_y = self._cardinal
        x, y = np.clip(x, self.x[0], self.x[-1]), np.clip(y, self.y[0], self.y[-1])
        return along_y(y, order[1]) @ values @ along_x(x, order[0]).T

    def resampling(self, x: Array, y: Array, degree: int) -> Callable[[Array], Array]:
        """The same for many values, by splines of this degree."""
        along_x, along_y = (
            _cardinal(own, degree)(np.clip(other, own[0], own[-1]))
            for own, other in ((self.x, x), (self.y, y))
        )
        return lambda values: along_y @ values @ along_x.T

    def interpolated(self, values: Array, points: Array, order: tuple = (0, 0)) -> Array:
        """Likewise at scattered points."""
        return self._evaluated(self._coefficients(values), points, order)

    def bilinear(self, values: Array, points: Array) -> Array:
        """As `interpolated`, but never beyond the values nearby, as suits a standard deviation."""
        knots = tuple(np.pad(axis, 1, "edge") for axis in (self.x, self.y))
        return NdBSpline(knots, values.T, 1)(self._within(points)).T

    def _within(self, points: Array) -> Array:
        return np.clip(points.T, [self.x[0], self.y[0]], [self.x[-1], self.y[-1]])

    @cached_property
    def _cardinal(self) -> list[BSpline]:
        return [_cardinal(axis, DEGREE) for axis in (self.x, self.y)]

    @cached_property
    def _splines(self) -> Array:
        """The velocity's coefficients at each knot."""
        return np.array([self._coefficients(knot) for knot in self.velocity])

    def _coefficients(self, values: Array) -> Array:
        """With the shape (x, y, …)."""
        along_x, along_y = self._cardinal
        return np.ascontiguousarray((along_y.c @ values @ along_x.c.T).T)

    def _evaluated(self, coefficients: Array, points: Array, order: tuple = (0, 0)) -> Array:
        along_x, along_y = self._cardinal
        spline = NdBSpline((along_x.t, along_y.t), coefficients, (along_x.k, along_y.k))
        return spline(self._within(points), nu=order).T

    def _weights(self, time: float | None) -> Array:
        if self.steady:
            return np.ones(1)
        return mean_weights(self.times) if time is None else _cubic_weights(self.times, time)

    def _velocity(self, time: float | None) -> Array:
        return _combined(self._weights(time), self.velocity)

    def _unseen(self, time: float) -> Array | float:
        """The variance of what the flow does in a pause: as much as it changes in such a time."""
        k, share = _located(self.times, time)
        intervals = np.diff(self.times)
        usual, since = float(np.median(intervals)), min(share, 1 - share) * intervals[k]
        doubt = (1 - _trust(usual, intervals[k])) * min(since / usual, 1)
        if not doubt:
            return 0.0
        # Each knot is paired with the first that is so much later. The closest pairs count most.
        later = np.searchsorted(self.times, self.times + since, "right")
        earlier = np.flatnonzero(later < self.times.size)
        closeness = 1 / (self.times[later[earlier]] - self.times[earlier])
        squares = (self.velocity[later[earlier]] - self.velocity[earlier]) ** 2
        return doubt * gaussian_filter(np.average(squares, 0, closeness), (0, 2, 2))

    def _held(self, time: float | None, deviation: Array) -> "Motion":
        weights = self._weights(time)
        errors = _combined(weights.astype(np.float32), self.errors.swapaxes(0, 1))
        knot = np.array([weights @ self.times if time is None else time])
        velocity = self._velocity(time)[None]
        return Motion(self.x, self.y, knot, velocity, errors[:, None], deviation[None], deviation)


def _cardinal(axis: Array, degree: int) -> BSpline:
    """The splines that are one at one node and zero at all others."""
    return make_interp_spline(axis, np.eye(axis.size), min(degree, axis.size - 1))


def mean_weights(times: Array) -> Array:
    """Each knot's share of the mean over time: as its shorter interval, so pauses count little."""
    if times.size == 1:
        return np.ones(1)
    intervals = np.pad(np.diff(times), 1, "edge")
    shorter = np.minimum(intervals[:-1], intervals[1:])
    return shorter / shorter.sum()


def _combined(weights: Array, knots: Array) -> Array:
    used = np.flatnonzero(weights)
    span = slice(used[0], used[-1] + 1)
    return np.einsum("k,k...->...", weights[span], knots[span])


def _located(times: Array, time: float) -> tuple[int, float]:
    """The interval that holds the time, and the share of it that has passed."""
    k = int(np.clip(np.searchsorted(times, time) - 1, 0, times.size - 2))
    return k, float(np.clip((time - times[k]) / (times[k + 1] - times[k]), 0, 1))


def _trust(usual: float, interval: float) -> float:
    """One for an interval that is about as long as is usual, and towards zero for a pause."""
    return min(PAUSE * usual / interval, 1) ** 2


def _linear_weights(times: Array, time: float) -> Array:
    k, share = _located(times, time)
    weights = np.zeros(times.size)
    weights[k : k + 2] = 1 - share, share
    return weights


def _cubic_weights(times: Array, time: float) -> Array:
    """A blend of the parabolas through an interval's ends and the knot before it, or after it.

    A pause is bridged by a straight line, since the frames beside it do not tell how it bends.
    """
    k, share = _located(times, time)
    length = times[k + 1] - times[k]
    blend = {k - 1: 1 - share, k: share}
    blend = {first: part for first, part in blend.items() if 0 <= first < times.size - 2}
    weights = _linear_weights(times, time)
    for first, part in blend.items():
        before, after = np.diff(times[first : first + 3])
        curvature = np.array([after, -before - after, before]) / (before * after * (before + after))
        trust = _trust(min(before, after), length)
        bend = trust * share * (1 - share) * length**2 * curvature
        weights[first : first + 3] -= bend * (part if len(blend) == 2 else 1)
    return weights


def stirring(deviation: Array, lengths: Array) -> float:
    """δb² / 2 where the dye tells most. Times a duration, it is the κ that the error is worth.

    `lengths` are those of a unit of x and of y.
    """
    squares = np.mean((deviation * np.reshape(lengths, (2, 1, 1))) ** 2, axis=-3, dtype=float)
    return float(0.5 / np.mean(1 / (squares + 1e-100)))
