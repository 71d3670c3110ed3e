"""A film made ready to fit: in units near one, and rid of spoilt pixels and frames."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening, correlate1d, map_coordinates

from ...model.checks import Array
from ...model.errors import InputError
from ...model.film import Film
from ...model.geography import metres_per_unit
from ...model.saturation import Saturation
from . import bad_pixels
from .gaps import all_mended, filled, mended
from .grid import Grid, spread_out
from .particles import normalised, shows_particles
from .pyramid import Level
from .timeline import Timeline

# The frames from which the film's level and contrast are taken.
SURVEYED = 12
# Cubics and the unknown dye at the edges leave nothing of a narrower picture.
LEAST_SIDE = 8
# A lowest level that fills more than this share of the film is a value, and not a clipped one.
PLAIN = 0.3
# Dye is followed beneath a still outlier that is narrower than so many pixels.
STATIC = 11
NOTHING_LEFT = (
    "The film has no pattern but lone pixels and flat areas, so it shows no motion. Check the "
    "channel and the exposure, and use frames with no threshold."
)


class Pose(NamedTuple):
    """How a camera moved. The axes are the frame, and the motion."""

    places: Array
    place_deviations: Array
    rate_deviations: Array
    evidence: float = 0.0
    """That it moved at all."""
    creep: float = 0.0
    """The speed of the part for which eddies that travel would have given the same film."""


class Frames:
    """The film with lengths in pixels, times in usual intervals, and values in their contrast."""

    def __init__(
        self, film: Film, mask: Array, first_frame: int = 0, background: Array | None = None
    ) -> None:
        self.background = background
        """One that is known beforehand, and is taken from the frames."""
        self.film, self.numbers = film, first_frame + np.arange(len(film))
        raw = film.values()
        raw[:, ~mask] = np.nan
        _check(raw, mask)
        self.missing = float(np.isnan(raw).sum() - len(raw) * np.sum(~mask)) / (
            len(raw) * mask.sum()
        )
        self.blank = bad_pixels.blank(raw)
        self.repeated = bad_pixels.repeated(raw) & ~self.blank
        self.kept = np.flatnonzero(~self.blank & ~self.repeated)
        """The film's frames that are used."""
        self.retimed = self.kept[:0]
        """Those whose interval has been mended."""
        self.mendings = 0
        self.pose: Pose | None = None
        """What has been taken out of the frames."""
        if self.kept.size < 2:
            raise InputError(
                "Only one frame shows a pattern. Leave out empty frames, or film more."
            )
        raw, times = raw[self.kept], film.times[self.kept]

        metres = metres_per_unit(film.units, film.y)
        lengths = np.multiply(film.pixel, (np.median(metres[0]), metres[1]) if metres else 1)
        self.length = float(np.sqrt(lengths.prod()))
        self.interval = float(np.quantile(np.diff(times), 0.5, method="lower"))
        spacing = lengths / self.length
        self._units = film.pixel / spacing
        self.speeds = self._units / self.interval
        """The user's velocity for a velocity of one, along x and along y."""

        surveyed = raw[spread_out(len(raw), SURVEYED)]
        self.enlargement = bad_pixels.enlargement(surveyed)
        self.stuck = np.zeros_like(mask)
        self.stuck[mask] = bad_pixels.stuck(surveyed[:, mask])
        pair = _first_pair(raw, times, mask & ~self.stuck)
        self.particles = self.enlargement == 1 and shows_particles(pair, mask)
        self._usable = mask & ~self.stuck
        values = surveyed[~np.isnan(surveyed) & self._usable]
        if not values.size:
            raise InputError(NOTHING_LEFT)
        self.floor, self.ceiling = Saturation.of(values, np.dtype(float))
        if np.mean(values == self.floor) > PLAIN:  # as where no rain falls
            self.floor = -np.inf
        if self.particles:  # a clipped one is carried as well as any
            self.floor, self.ceiling = -np.inf, np.inf
        self.is_clipped = bad_pixels.is_clipped(np.where(self._usable, surveyed, np.nan))
        self.is_centred = self.is_clipped and bad_pixels.is_centred(surveyed[:, self._usable])
        self.is_overexposed = bool(np.mean(values == values.max()) > PLAIN)
        if background is not None:
            values = (surveyed - background)[~np.isnan(surveyed) & self._usable]
        ends = np.quantile(values[:: 1 + values.size // 10**5], (1e-3, 1 - 1e-3))
        usual = np.clip(values, *ends)
        self.mean, self.contrast = float(usual.mean()), float(usual.std() or np.nanstd(surveyed))

        self.hot = 0.0
        """The share of the fluid's pixels."""
        frames, depths = map(np.array, zip(*map(self._cleaned, raw), strict=True))
        self.hot /= len(raw) * mask.sum()
        if self.particles:
            frames = normalised(frames)
        latitudes = np.radians([film.y[0] - film.pixel[1] / 2, self._units[1]]) * bool(metres)
        grid = Grid(mask, spacing, tuple(latitudes))
        self._stated = Timeline((times - times[0]) / self.interval)
        self.whole = Level(grid, self._stated, frames, depths, grid.extent, 1, self.particles)
        self.finest = self.whole
        """The same with gaps at the outliers."""
        if not self.finest.slope:
            raise InputError(NOTHING_LEFT)
        self.unsteadied = frames

    @property
    def outliers(self) -> Array:
        """The pixels of each frame that are taken to be no dye."""
        return (self.finest.depths > 0) & (self.whole.depths == 0)

    @property
    def still(self) -> Array:
        """The pixels that are outliers whenever they are seen."""
        return self.outliers.any(axis=0) & np.all(self.finest.depths > 0, axis=0)

    @property
    def static(self) -> Array:
        """The areas that are outliers in all frames, and so are taken to be no fluid."""
        return self.whole.grid.fluid & ~self.finest.grid.fluid

    def with_clock(self, durations: Array) -> "Frames":
        """With these as the true intervals, but for the pauses."""
        timeline = self.finest.timeline
        steps = np.where(timeline.linked, durations, np.diff(timeline.times, prepend=0))
        other = self._with(partial(replace, timeline=Timeline(np.cumsum(steps))))
        other.retimed = self.kept[durations != self._stated.durations.round()]
        other.mendings += 1
        return other

    def steadied(self, pose: Pose) -> "Frames":
        """With the camera's moves taken out of the frames."""

        def steadied(level: Level) -> Level:
            frames, depths = level.steadied(pose.places)
            return replace(level, frames=frames, depths=depths)

        other = self._with(steadied)
        other.pose = pose
        return other

    def without(self, outliers: Array) -> "Frames":
        """With gaps at these pixels of each frame, and at no other outliers."""
        other, whole = copy(self), self.whole
        other.finest = whole
        if outliers.any():
            frames, depths = all_mended(whole.frames, (whole.depths == 0) & ~outliers)
            static = binary_opening(
                np.all(depths > 0, axis=0) & outliers.any(axis=0), np.ones((STATIC, STATIC))
            )
            grid = replace(whole.grid, fluid=whole.grid.fluid & ~static)
            other.finest = replace(whole, grid=grid, frames=frames, depths=depths)
        return other

    def _with(self, change: Callable[[Level], Level]) -> "Frames":
        other = copy(self)
        other.whole = change(self.whole)
        other.finest = other.whole if self.finest is self.whole else change(self.finest)
        return other

    def coordinates(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Places in the picture, in the user's coordinates."""
        axes = zip((self.film.x, self.film.y), (x, y), self._units, self.film.pixel, strict=True)
        x, y = (axis[0] + places * unit - pixel / 2 for axis, places, unit, pixel in axes)
        return x, y

    def at_points(self, image: Array, points: Array) -> Array:
        """An image on the pixels, at the user's (x, y)."""
        indices = (points.T - (self.film.x[0], self.film.y[0])) / self.film.pixel
        return map_coordinates(
            np.broadcast_to(image, self.stuck.shape), indices.T[::-1], mode="nearest"
        )

    def _cleaned(self, raw: Array) -> tuple[Array, Array]:
        seen = ~np.isnan(raw) & self._usable
        level = self.mean if self.background is None else self.mean + self.background
        values = np.where(seen, (raw - level) / self.contrast, 0).astype(np.float32)
        hot = np.zeros_like(seen) if self.particles else bad_pixels.hot(filled(values, seen), seen)
        self.hot += hot.sum()
        seen &= ~hot
        if (clipped := seen & ((raw <= self.floor) | (raw >= self.ceiling))).any():
            # Their neighbours go too, since only those with a low noise have escaped.
            seen &= ~binary_dilation(clipped)
        values, depths = mended(values, seen)
        if self.enlargement > 1:  # its steps stay where they are, and would hold the dye back
            values = _without_steps(values, self.enlargement)
        return values, depths


def _first_pair(raw: Array, times: Array, usable: Array) -> Array:
    """Two frames across a short interval, with their gaps filled."""
    first = int(np.argmax(np.diff(times) <= 2 * np.diff(times).min()))
    seen = ~np.isnan(pair := raw[first : first + 2]) & usable
    if not seen.any():
        return np.zeros(pair.shape, np.float32)
    pair = np.where(seen, (pair - pair[seen].mean()) / (pair[seen].std() or 1), 0)
    return np.array(list(map(filled, pair, seen)), np.float32)


def _without_steps(frame: Array, period: int) -> Array:
    """The mean over one period about each pixel."""
    weights = np.convolve(np.ones(period), np.ones(2 - period % 2))
    for axis in (0, 1):
        frame = correlate1d(frame, weights / weights.sum(), axis, mode="nearest")
    return frame


def _check(frames: Array, mask: Array) -> None:
    if min(mask.shape) < LEAST_SIDE:
        raise InputError(
            f"Frames of {mask.shape[1]} × {mask.shape[0]} pixels are too small: each side needs "
            f"{LEAST_SIDE} or more. Check the order of the axes."
        )
    areas = mask[:-1, :-1] & mask[:-1, 1:] & mask[1:, :-1] & mask[1:, 1:]
    if not areas.any() or np.isnan(frames).all():
        raise InputError(
            "The film has no area of fluid with values: its pixels are missing or masked. "
            "Check the mask, which is true in the fluid."
        )
    if not (np.fmax.reduce(frames, axis=(1, 2)) > np.fmin.reduce(frames, axis=(1, 2))).any():
        raise InputError(
            "The film has no contrast: each frame is the same at every pixel, so it shows no "
            "motion. Check the channel and the exposure, and that the mask is not inverted."
        )
