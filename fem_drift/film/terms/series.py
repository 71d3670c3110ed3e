"""Fields as series of cosines in space, times courses in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..data.cores import bands, each
from ..data.pyramid import Level
from .spectrum import Spectrum

# A spectrum has so many wavenumbers to the octave, and these bounds between its directions.
PER_OCTAVE = 2
SECTORS = np.radians([22, 68])
# Light and backgrounds may have stripes along the rows or the columns.
STRIPES = np.radians([3, 87])
# The first courses in time have a variance each. Later ones share it, in runs that grow by this.
SINGLE, RUN = 4, 1.3


class Partial(NamedTuple):
    """± a derivative of the series, by its orders."""

    sign: int
    x: int
    y: int


VALUE = (Partial(1, 0, 0),)
CURL = Partial(1, 0, 1), Partial(-1, 1, 0)
GRADIENT = Partial(1, 1, 0), Partial(1, 0, 1)


@dataclass(frozen=True)
class Axis:
    """Functions of one coordinate, with a mean square of one on a span wider than the picture."""

    start: float
    length: float
    highest: float
    """No wavenumber is above this."""
    sines: bool
    linear: bool
    """Whether the second function is a straight line, which no few cosines add up to."""

    @cached_property
    def wavenumbers(self) -> Array:
        halves = np.arange(self.sines, max(self.highest * self.length / np.pi, 3))
        return (
            (np.insert(halves, 1, 12**0.5 / np.pi) if self.linear else halves) * np.pi / self.length
        )

    def __call__(self, places: Array, order: int = 0) -> Array:
        """A derivative of each function (columns) at each place."""
        k, inside = self.wavenumbers, places - self.start
        turns = np.outer(inside, k / (2 * np.pi)) + (order - self.sines) / 4
        phases = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        values = (np.where(k > 0, 2**0.5, 1) * k**order).astype(np.float32) * np.cos(phases)
        if self.linear:
            line = (inside - self.length / 2, 1, 0)[min(order, 2)]
            values[:, 1] = line * 12**0.5 / self.length
        return values


class Series:
    """Coefficients have the shape (course, y, x), and each gives a field of about unit size."""

    def __init__(
        self,
        level: Level,
        components: Sequence[Partial],
        highest: float,
        changing: bool = False,
        margin: float = 0.0,
    ) -> None:
        """`highest` is in radians a pixel, and the `margin` is a share of the picture's size."""
        self.components, self.changing, self._timeline = components, changing, level.timeline
        self.grid = level.grid
        beyond = margin * np.sqrt(level.extent.prod())
        self.axes = [
            Axis(
                -beyond,
                side + 2 * beyond,
                highest / step,
                components is GRADIENT,
                components is CURL,
            )
            for side, step in zip(level.extent, level.grid.spacing, strict=True)
        ]
        self.share = float(level.extent.prod() / (level.extent + 2 * beyond).prod())
        """The part of the series' span that the picture covers."""
        kx, ky = (axis.wavenumbers for axis in self.axes)
        self.wavenumbers = np.hypot(kx, ky[:, None])
        courses = int(level.timeline.linked.sum()) - 1 if changing else 1
        self.shape = courses, ky.size, kx.size
        self.is_velocity = components is not VALUE
        self.scales = (self.wavenumbers > 0) / (self.wavenumbers + 1e-30) ** self.is_velocity

    def courses(self, times: Array, derivative: int = 0) -> Array:
        if self.changing:
            return self._timeline.courses(times, derivative)
        return np.full((1, 1), derivative == 0, float)

    @cached_property
    def squared_wavenumbers(self) -> Array:
        """What −Δ multiplies each coefficient by."""
        kx, ky = (
            axis.wavenumbers * ((np.arange(axis.wavenumbers.size) != 1) | (not axis.linear))
            for axis in self.axes
        )
        return kx**2 + ky[:, None] ** 2

    def on(self, times: Array, x: Array, y: Array, blur: Array | None = None) -> "Sampled":
        """The series on a grid. It is sharpened for a `blur` of these variances in x and y."""
        return Sampled(self, self.courses(times), x, y, self.components, blur)

    def over_intervals(self, x: Array, y: Array, blur: Array | None = None) -> "Sampled":
        """Its mean over the interval before each frame, by Simpson's rule."""
        ends, durations = self._timeline.times, self._timeline.durations
        first, middle, last = (self.courses(ends - way * durations) for way in (1, 0.5, 0))
        return Sampled(self, (first + 4 * middle + last) / 6, x, y, self.components, blur)

    @cached_property
    def sampled(self) -> "Sampled":
        """As the derivative of the transport needs it."""
        if not self.is_velocity:
            return self.on(self._timeline.times, *self.grid.axes)
        # Bilinear interpolation between nodes, once along the paths and once to the pixels.
        return self.over_intervals(*self.grid.nodes, 1.1 * self.grid.spacing**2)

    def values(self, coefficients: Array) -> Array:
        return self.sampled(coefficients)

    def transposed(self, loads: Array) -> Array:
        return self.sampled.transposed(loads)

    @property
    def varies(self) -> str:
        """The axes of a stack (frame k, row i, column j) along which the field varies."""
        return "kij" if self.changing else "ij"

    @cached_property
    def bands(self) -> Array:
        """The wavenumbers of the spectrum's table. They are the same on every level."""
        lowest = np.pi / max(axis.length for axis in self.axes)
        return lowest * 2 ** (np.arange(PER_OCTAVE * np.log2(8 / lowest)) / PER_OCTAVE)

    @cached_property
    def spectrum(self) -> Spectrum:
        kx, ky = (axis.wavenumbers for axis in self.axes)
        sector = np.searchsorted(
            SECTORS if self.is_velocity else STRIPES, np.arctan2(ky[:, None], kx)
        )
        band = np.interp(
            np.log(self.wavenumbers + 1e-30), np.log(self.bands), range(self.bands.size)
        )
        number = np.arange(self.shape[0])
        later = SINGLE + np.log(np.maximum(number, SINGLE) / SINGLE) / np.log(RUN)
        run = np.minimum(number, later + 1e-9).astype(int)
        shape = int(run[-1]) + 1, SECTORS.size + 1, self.bands.size
        cells = (run[:, None, None] * shape[1] + sector) * shape[2] + band.astype(int)
        return Spectrum(shape, cells, band % 1)


class Sampled:
    """A series' components on a grid, as a linear map. Fields are (time, component, y, x)."""

    def __init__(
        self,
        series: Series,
        courses: Array,
        x: Array,
        y: Array,
        components: Sequence[Partial],
        blur: Array | None = None,
    ) -> None:
        self._courses, self.scales = courses.astype(np.float32), series.scales.astype(np.float32)
        along_x, along_y = series.axes
        sharp_x, sharp_y = (
            np.exp(variance * axis.wavenumbers**2 / 2)
            for axis, variance in zip(series.axes, (0, 0) if blur is None else blur, strict=True)
        )
        self.x = np.array([along_x(x, d.x) * sharp_x * d.sign for d in components], np.float32)
        self.y = np.array([along_y(y, d.y) * sharp_y for d in components], np.float32)
        if series.is_velocity:  # so that a curl keeps true areas
            self.y /= series.grid.widths(y).astype(np.float32)[:, None]

    def __call__(self, coefficients: Array) -> Array:
        """The coefficients may be only the first few along each axis."""
        courses, y, x, scales = self._first(coefficients.shape)
        tables = np.tensordot(courses, np.multiply(coefficients, scales, dtype=np.float32), 1)
        fields = np.empty((len(tables), *y.shape[:2], x.shape[1]), np.float32)
        each(lambda k: np.matmul(y @ tables[k, None], x.mT, out=fields[k]), _parts(fields))
        return fields

    def at_points(self, coefficients: Array) -> Array:
        """On the diagonal of the grid alone, that is at the points (x, y)."""
        tables = np.tensordot(self._courses, (coefficients * self.scales).astype(np.float32), 1)
        return np.sum(self.y @ tables[:, None] * self.x, axis=-1)

    def _first(self, shape: tuple[int, ...] | None) -> tuple[Array, Array, Array, Array]:
        courses, rows, columns = shape or (None, None, None)
        y, x = self.y[..., :rows], self.x[..., :columns]
        return self._courses[:, :courses], y, x, self.scales[:rows, :columns]

    def transposed(self, loads: Array, shape: tuple[int, ...] | None = None) -> Array:
        """For all coefficients, or for the first few, which have this `shape`."""
        courses, y, x, scales = self._first(shape)
        loads = self._merged(loads)
        tables = each(lambda k: (y.mT @ (loads[k] @ x)).sum(axis=1), _parts(loads))
        return (np.tensordot(courses.T, np.concatenate(tables), 1) * scales).astype(float)

    def from_points(self, loads: Array) -> Array:
        """The transpose of `at_points`."""
        by_row = self._merged(loads)[..., None].astype(np.float32) * self.x
        return np.tensordot(self._courses.T, (self.y.mT @ by_row).sum(axis=1), 1) * self.scales

    def _merged(self, loads: Array) -> Array:
        return loads.sum(axis=0, keepdims=True) if len(loads) > len(self._courses) else loads

    def diagonal(self, density: Array) -> Array:
        """Of the matrix ∫ fᵀ density f, for the fields f of a single course."""
        y, x = self.y[:, None] * self.y, self.x[:, None] * self.x
        return (y.mT @ density @ x).sum(axis=(0, 1)) * self.scales**2

    def matrix(self, density: Array, rows: Array, columns: Array) -> Array:
        """The part of that matrix which joins these coefficients."""
        tall, wide, total = rows.max() + 1, columns.max() + 1, 0.0
        y, x = self.y[..., :tall].astype(float), self.x[..., :wide].astype(float)
        for a, b in zip(*np.triu_indices(len(density)), strict=True):
            yy, xx = ((f[a][:, :, None] * f[b][:, None]).reshape(f.shape[1], -1) for f in (y, x))
            total = total + yy.T @ (density[a, b] / (1 + (a == b))) @ xx
        half = np.reshape(total, (tall, tall, wide, wide))[
            rows[:, None], rows, columns[:, None], columns
        ]
        scales = self.scales[rows, columns].astype(float)
        return (half + half.T) * np.outer(scales, scales)


def _parts(stack: Array) -> list[slice]:
    return bands(len(stack), stack.size // 16)
