"""Values at points, and perhaps at times."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .axes import elapsed, from_data_array, is_data_array, rising, role_of
from .checks import Array, Box, bounding_box, box, describe, place, real_array
from .clocks import comparable
from .errors import InputError
from .grid import Grid, coordinate, find_grid
from .limits import MAX_SAMPLES, check_limit


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Samples:
    """Values at points, in any order. All arrays are kept as flat, read-only copies.

    `Samples(x, y, values)` lie in a plane. `Samples.at` takes any dimension, times and noise.

    Args:
        x: The x of each point.
        y: The y of each point.
        values: The finite value at each point.

    Attributes:
        points: The coordinates, with the shape (dimension, samples).
        times: The time of each sample. Without times, they are at the problem's `final_time`.
        noise: The standard deviation of each sample's error, if it is known.
        epoch: The date from which the times count in seconds, if they were given as dates.

    Examples:
        >>> samples = Samples(x=[0, 4, 0, 4], y=[0, 0, 1, 1], values=[20, 21, 22, 23])
        >>> print(len(samples), samples.grid.x)
        4 [0. 4.]
    """

    points: Array
    values: Array
    times: Array | None
    noise: Array | None
    epoch: np.datetime64 | None

    def __init__(self, x: ArrayLike, y: ArrayLike, values: ArrayLike) -> None:
        arrays = _within_limit(x, "x"), _within_limit(y, "y"), _within_limit(values, "values")
        shapes = [array.shape for array in arrays]
        if len({array.size for array in arrays}) > 1 or len({s for s in shapes if s[1:]}) > 1:
            raise InputError(
                f"x, y and values must have one shape, but they have the shapes {shapes}. "
                "For a matrix of values, use Samples.from_grid."
            )
        self._keep(np.array([array.ravel() for array in arrays[:2]]), arrays[2].ravel())

    @classmethod
    def at(
        cls, points: ArrayLike, values: ArrayLike, *, times: Any = None, noise: Any = None
    ) -> "Samples":
        """Samples on a line, in a plane or in a solid.

        Args:
            points: The shape is (dimension, samples), or flat on a line. With `times`, one point
                may stand for all.
            values: One for each point.
            times: One for all samples, or one for each. Durations become seconds, and so do
                dates, which count from the earliest.
            noise: The standard deviation of the errors: one for all samples, or one for each.

        Examples:
            >>> Samples.at([11, 17, 11, 17], [0.2, 0, 0.9, 0.4], times=[1, 1, 2.5, 2.5])
            <Samples: 4 values on x = 11 to 17, t = 1 to 2.5>
        """
        values = _within_limit(values, "values")
        given = real_array(points, "points")
        points = np.atleast_2d(given)
        if times is not None and points.shape[1:] == (1,):
            points = np.broadcast_to(points, (len(points), values.size))
        if not (1 <= len(points) <= 3 and _is_one_each(points.shape[1:], values.shape)):
            raise InputError(
                f"points must have the shape (dimension, {values.size}), with a row for each of "
                f"one to three axes and a column for each value, but it has {given.shape}."
            )
        seconds, epoch = _seconds(times)
        return object.__new__(cls)._keep(
            np.ascontiguousarray(points).reshape(len(points), values.size),
            values.ravel(),
            _for_each(seconds, values.shape, "times"),
            _for_each(noise, values.shape, "noise"),
            epoch,
        )

    @classmethod
    def from_grid(
        cls, values: ArrayLike, domain: Box | None = None, *, times: Any = None
    ) -> "Samples":
        """The samples of an array of one to three dimensions, whose last axis is x.

        Args:
            values: `values[j, i]` lies at (x_i, y_j), with the lowest y first. Masked entries are
                left out. An `xarray.DataArray` brings its own coordinates and times, in any order
                of axes, and marks its missing values by NaN.
            domain: The box on whose sides the outer values lie. By default each axis runs from
                0 to 1, or as the `DataArray` says.
            times: The times along a further, first axis of `values`; or one time for all.

        Examples:
            >>> Samples.from_grid([[1, 2, 3], [4, 5, 6]], domain=((0, 4), (-1, 1)))
            <Samples: 6 values on x = 0 to 4, y = -1 to 1>
        """
        coordinates: dict[str, Array] = {}
        if is_data_array(values):
            values, coordinates, times = _labelled(values, times)
        table = _within_limit(values, "values")
        seconds, epoch = _seconds(times)
        shape = table.shape
        if seconds is not None and seconds.ndim:
            if seconds.shape != shape[:1]:
                raise InputError(
                    f"times has the shape {seconds.shape}, and values {shape}. "
                    "Give one time for each entry along the first axis."
                )
            shape = shape[1:]
            seconds = np.broadcast_to(seconds.reshape(-1, *[1] * len(shape)), table.shape)
        lines = _axes(shape, domain, coordinates)
        kept = np.broadcast_to(~np.ma.asarray(values).mask, table.shape)
        nodes = np.meshgrid(*lines[::-1], indexing="ij", sparse=True)[::-1]
        points = np.array([np.broadcast_to(along, table.shape)[kept] for along in nodes])
        seconds = None if seconds is None else np.broadcast_to(seconds, table.shape)[kept]
        return object.__new__(cls)._keep(points, table[kept], seconds, None, epoch)

    def only(self, chosen: Any) -> "Samples":
        """The samples that a mask or some indices choose."""
        times, noise = (None if each is None else each[chosen] for each in (self.times, self.noise))
        points = np.ascontiguousarray(self.points[:, chosen])
        return object.__new__(Samples)._keep(points, self.values[chosen], times, noise, self.epoch)

    def replaced(self, *, values: Any = ..., times: Any = ..., noise: Any = ...) -> "Samples":
        """A copy with some parts changed. New times have an `epoch` only if they are dates."""
        seconds, epoch = (self.times, self.epoch) if times is ... else _seconds(times)
        shape = self.values.shape
        return object.__new__(Samples)._keep(
            self.points,
            _for_each(self.values if values is ... else values, shape, "values"),
            _for_each(seconds, shape, "times"),
            _for_each(self.noise if noise is ... else noise, shape, "noise"),
            epoch,
        )

    def counting_from(self, epoch: np.datetime64) -> "Samples":
        """A copy whose times are seconds since this date."""
        return object.__new__(Samples)._keep(
            self.points, self.values, self.times, self.noise, epoch
        )

    def _keep(
        self,
        points: Array,
        values: Any,
        times: Array | None = None,
        noise: Array | None = None,
        epoch: np.datetime64 | None = None,
    ) -> "Samples":
        if values.size == 0:
            raise InputError("There are no samples. Give at least one point with a value.")
        faults = {
            "are not finite (NaN or infinite)": ~np.isfinite(points).all(0) | ~np.isfinite(values)
        }
        if times is not None:
            faults["have no finite time"] = ~np.isfinite(times)
        if noise is not None:
            faults["have a noise that is negative or not finite"] = ~np.isfinite(noise) | (
                noise < 0
            )
        for fault, where in faults.items():
            if where.any():
                raise InputError(
                    f"{where.sum()} of {values.size} samples {fault}, the first at "
                    f"{place(*points[:, where.argmax()])}. Leave those samples out."
                )
        for array in (points, values, times, noise):
            if array is not None:
                array.flags.writeable = False
        vars(self).update(points=points, values=values, times=times, noise=noise, epoch=epoch)
        return self

    @property
    def dimension(self) -> int:
        return len(self.points)

    @property
    def x(self) -> Array:
        return coordinate(self.points, "x")

    @property
    def y(self) -> Array:
        return coordinate(self.points, "y")

    @property
    def z(self) -> Array:
        return coordinate(self.points, "z")

    @cached_property
    def grid(self) -> Grid | None:
        """The samples as a tensor grid, even or not; None if scattered or at several times."""
        if self.times is not None and np.ptp(self.times) > 0:
            return None
        return find_grid(self.points, self.values)

    @property
    def box(self) -> Box:
        return bounding_box(*self.points)

    def __len__(self) -> int:
        return self.values.size

    def __repr__(self) -> str:
        when = ""
        if self.times is not None:
            ends = sorted({self.times.min(), self.times.max()})
            when = ", t = " + " to ".join(f"{end:.7g}" for end in ends)
        return f"<Samples: {len(self):,} values on {describe(self.box)}{when}>"


def _within_limit(array: ArrayLike, name: str) -> Array:
    remedy = "Average neighbouring samples, or keep a part of them."
    check_limit(getattr(array, "size", 0), MAX_SAMPLES, "There are {:,} samples", remedy)
    return real_array(array, name)


def _is_one_each(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Whether two shapes are the same, or one is the other made flat."""
    is_flat = min(len(shape), len(other)) <= 1
    return shape == other or (is_flat and bool(np.prod(shape) == np.prod(other)))


def _for_each(given: Any, shape: tuple[int, ...], name: str) -> Array | None:
    """One number for each sample, from that or from one for all."""
    if given is None:
        return None
    array = real_array(given, name)
    if array.ndim == 0:
        return np.full(shape, array).ravel()
    if not _is_one_each(array.shape, shape):
        raise InputError(
            f"{name} must be one number, or one for each of the {np.prod(shape, dtype=int)} "
            f"samples, but it has the shape {array.shape}."
        )
    return array.ravel()


def _seconds(times: Any) -> tuple[Array | None, np.datetime64 | None]:
    """Times as numbers, and the earliest if they are dates."""
    if times is None:
        return None, None
    try:
        given = np.asarray(times)
        if given.dtype.kind in "iuf":
            return real_array(times, "times"), None
        distinct, which = np.unique(comparable(given.ravel()), return_inverse=True)
        seconds, unit = elapsed(distinct)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("times must be all numbers, all dates or all durations.") from None
    if unit not in (None, "s"):
        raise InputError(f"times are in {unit}, which have no fixed length. Give dates or days.")
    is_dated = distinct.size and isinstance(distinct[0], date | np.datetime64)
    return seconds[which].reshape(given.shape), np.datetime64(distinct[0]) if is_dated else None


def _labelled(array: Any, times: Any) -> tuple[Array, dict[str, Array], Any]:
    """The masked values of a `DataArray` with x last, its coordinates, and its times."""
    array = array.squeeze()
    labels = [array[dimension] for dimension in array.dims]
    is_timed = np.size(times) > 1 or any(
        label.dtype.kind in "mM" or role_of(label.name, label.attrs) == "t" for label in labels
    )
    order = "t" * is_timed + "xyz"[: max(array.ndim - is_timed, 1)][::-1]
    labelled = from_data_array(array, order)[0]
    own_times = labelled.coordinates.pop("t", None)
    if not is_timed:
        times = None if times is None else np.ravel(times)[0]
    elif times is None and (times := own_times) is None:
        raise InputError("The DataArray has an axis of time with no coordinate. Give `times`.")
    values, coordinates, _ = rising(labelled)
    return np.ma.masked_where(values != values, values), coordinates, times


def _axes(shape: tuple[int, ...], domain: Box | None, coordinates: dict[str, Array]) -> list[Array]:
    """The coordinates along x, y and z of an array whose last axis is x."""
    if not 1 <= len(shape) <= 3 or min(shape) < 2:
        raise InputError(
            "A grid of values needs one to three axes with at least 2 points each, "
            f"but this one has the shape {shape}."
        )
    sides = ((0.0, 1.0),) * len(shape) if domain is None else box(domain)
    if len(sides) != len(shape):
        raise InputError(
            f"domain needs an interval for each axis of the grid, whose shape is {shape}, but it "
            f"has {len(sides)}. If the first axis is time, give `times`."
        )
    axes = []
    for name, side, size in zip("xyz", sides, shape[::-1], strict=False):
        line = real_array(coordinates.get(name, np.linspace(*side, size)), name)
        if domain is not None and name in coordinates:
            line = np.interp(line, (line.min(), line.max()), side)
        axes.append(line)
    return axes
