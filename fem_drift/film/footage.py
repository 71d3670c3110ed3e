"""A film made ready to fit: in units near one, rid of spoilt pixels, at any resolution."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter, laplace, maximum_filter, minimum_filter

from ..model.checks import Array
from ..model.errors import InputError
from ..model.film import Film
from .pixels import Pixels, pool, unpool

# Frames are kept once cleaned, up to this many bytes. A longer film is read again at each step.
KEPT_BYTES = 2**30
# The frames from which the film's level, contrast and noise are taken.
SURVEYED = 12
# Gaussian noise strays this many deviations from its neighbours in one pixel of a million.
HOT = 5.0
# The share of the contrast by which a pixel may stray in any case, as on the peaks of exact films.
HARMLESS = 0.05
# Cubics and the unknown dye at the edges leave nothing of a narrower picture.
LEAST_SIDE = 8
# Splines along the longer side, times the cube of those along the shorter one, for each pixel.
BAND_WORK = 80
BILAPLACIAN = laplace(laplace(np.pad([[1.0]], 2), mode="constant"), mode="constant")


class Frame(NamedTuple):
    values: Array
    """With the gaps filled in."""
    seen: Array
    """Where the values were measured."""
    unknown: Array | None
    """One where a gap is too wide for its filling to be trusted; None if there is no such gap."""


class Footage:
    """The film with lengths in pixels, times in typical intervals, and values in their spread."""

    def __init__(self, film: Film, mask: Array) -> None:
        self.film = film
        self.length = float(np.sqrt(np.prod(film.pixel)))
        self.interval = float(np.median(np.diff(film.times)))
        self.speed = self.length / self.interval
        self.times = (film.times - film.times[0]) / self.interval
        self.pixels = Pixels(mask, np.divide(film.pixel, self.length))
        self.extent = self.pixels.extent

        fluid = self.pixels.fluid
        surveyed = np.array([film.values(k)[fluid] for k in spread_out(len(film), SURVEYED)])
        _check(surveyed, mask.shape)
        self.missing = float(np.isnan(surveyed).mean())
        self.stuck = np.zeros_like(fluid)
        self.stuck[fluid] = _stuck(surveyed)
        values = surveyed[~np.isnan(surveyed) & ~self.stuck[fluid]]
        self.floor, self.ceiling = -_ceiling(-values), _ceiling(values)
        values = np.clip(
            values, *np.quantile(values[:: 1 + values.size // 10**5], (1e-3, 1 - 1e-3))
        )
        self.level, self.contrast = float(values.mean()), float(values.std() or np.nanstd(surveyed))
        self.hot_pixels: dict[int, int] = {}
        """How many were found in each frame that has been read."""
        self.frame = lru_cache(max(KEPT_BYTES // (12 * mask.size), 4))(self._cleaned)

    @property
    def finest(self) -> float:
        """The least spacing of splines whose band matrix costs no more than a pass over a film."""
        longer, shorter = sorted(self.extent, reverse=True)
        return float((longer * shorter**3 / (BAND_WORK * (self.extent.prod() + 256**2))) ** 0.25)

    def inside(self, points: Array) -> Array:
        """The user's (x, y) as places in the picture."""
        corner = np.array([self.film.x[0], self.film.y[0]])
        return ((points.T - corner) / self.length + self.pixels.spacing / 2).T

    def _cleaned(self, index: int) -> Frame:
        raw = self.film.values(index)
        seen = self.pixels.fluid & ~np.isnan(raw) & ~self.stuck
        values = np.where(seen, (raw - self.level) / self.contrast, 0).astype(np.float32)
        hot = _hot(filled(values, seen), seen)
        self.hot_pixels[index] = int(hot.sum())
        seen &= ~hot
        if (clipped := seen & ((raw <= self.floor) | (raw >= self.ceiling))).any():
            # Their neighbours go too, since only those with a low noise have escaped.
            seen &= ~binary_dilation(clipped)
        return with_gaps(values, seen, self.pixels.fluid)


class View:
    """The footage on its own pixels, or with 2 × 2 pixels of a `finer` view merged into one."""

    def __init__(self, footage: Footage, finer: "View | None" = None) -> None:
        self.footage, self.times, self._finer = footage, footage.times, finer
        self.binning: int = 1 if finer is None else 2 * finer.binning
        self.pixels, self.frame = footage.pixels, footage.frame
        if finer is not None:
            self._counts = pool(finer.pixels.fluid.astype(np.float32), 2)
            self.pixels = Pixels(self._counts > 2, 2 * finer.pixels.spacing)
            self.frame = lru_cache(KEPT_BYTES // (32 * self._counts.size) + 4)(self._from_finer)

    def binned(self, image: Array) -> Array:
        """An image on the film's own pixels, as this view shows it."""
        return image if self._finer is None else self._halved(self._finer.binned(image))

    def _halved(self, image: Array) -> Array:
        assert self._finer is not None
        finer = self._finer.pixels
        # The blur keeps detail that the large pixels cannot hold from passing for other detail.
        total = pool(finer.diffuse(image, finer.size**2 / 4) * finer.fluid, 2)
        return total / np.maximum(self._counts, 1)

    def _from_finer(self, index: int) -> Frame:
        assert self._finer is not None
        values, _, unknown = self._finer.frame(index)
        if unknown is None:
            return Frame(self._halved(values), self.pixels.fluid, None)
        unknown = self._halved(unknown)
        return Frame(self._halved(values), self.pixels.fluid & (unknown < 0.2), unknown)


def spread_out(count: int, most: int) -> Array:
    """Up to `most` indices, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _check(frames: Array, shape: tuple[int, ...]) -> None:
    if min(shape) < LEAST_SIDE:
        raise InputError(
            f"Frames of {shape[1]} × {shape[0]} pixels are too small: each side needs "
            f"{LEAST_SIDE} or more. Check the order of the axes."
        )
    if np.isnan(frames).all():
        raise InputError(
            "The film has no area of fluid with values: its pixels are missing or masked. "
            "Check the mask, which is true in the fluid."
        )
    if not (np.fmax.reduce(frames, axis=1) > np.fmin.reduce(frames, axis=1)).any():
        raise InputError(
            "The film has no contrast: each frame is the same at every pixel, so it shows no "
            "motion. Check the channel, the mask and the exposure."
        )


def _stuck(frames: Array) -> Array:
    """The few pixels that never change while the others do: dead, painted over or written on."""
    same = np.all(frames == frames[0], axis=0)
    return same & (len(frames) > 4 and same.mean() < 0.5)


def _ceiling(values: Array) -> float:
    """The level at which the camera saturates, where values pile up; infinite if they do not."""
    top = values.max()
    below = values[values < top]
    piled = values.size - below.size
    if below.size and below.size > piled > 5 + 3 * np.sum(below == below.max()):
        return float(top)
    return np.inf


def _hot(values: Array, seen: Array) -> Array:
    """Lone pixels that stand out from all of their neighbours but one, by more than these vary."""
    rows, columns = values.shape
    padded = np.pad(values, 1, "reflect", reflect_type="odd")
    sides = [padded[j : j + rows, i : i + columns] for j, i in ((0, 1), (1, 0), (1, 2), (2, 1))]
    excess = np.abs(values - sum(sides) / 4) * seen
    # The noise may grow with the signal, so its deviation is taken nearby.
    total, count = (pool(part, 12) for part in (excess, seen.astype(np.float32)))
    deviation = (np.pi / 2) ** 0.5 * total / np.maximum(count, 1)
    hot = excess > unpool(HOT * deviation, 12, values.shape)
    j, i = np.nonzero(hot)
    around = np.array([padded[j + dj, i + di] for dj, di in np.ndindex(3, 3) if (dj, di) != (1, 1)])
    # What a quadratic through the neighbours cannot explain: a ridge or a front is no hot pixel.
    ring = np.sort(around, axis=0)
    beyond = np.maximum(values[j, i] - ring[-2], ring[1] - values[j, i])
    hot[j, i] = beyond > np.maximum((ring[-2] - ring[1]) / 2, HARMLESS)
    return hot


def with_gaps(values: Array, seen: Array, fluid: Array) -> Frame:
    """The values, which are zero where they are not `seen`, as a frame."""
    values = values.astype(np.float32, copy=False)
    if not (gaps := fluid & ~seen).any():
        return Frame(values, seen, None)
    wide = maximum_filter(minimum_filter(gaps, 3), 3)
    values = _relaxed(filled(values, seen), gaps & ~wide)
    return Frame(values, seen, wide.astype(np.float32) if wide.any() else None)


def _relaxed(values: Array, gaps: Array) -> Array:
    """Relax the gaps towards Δ²u = 0. A mere mean flattens them, and would pass for diffusion."""
    padded, (rows, columns) = np.pad(values, 2, "edge"), np.nonzero(gaps)
    j, i = np.nonzero(BILAPLACIAN)
    for _ in range(4):
        bending = padded[rows[:, None] + j, columns[:, None] + i] @ BILAPLACIAN[j, i]
        padded[rows + 2, columns + 2] -= bending / 32  # half of its greatest eigenvalue
    return padded[2:-2, 2:-2].copy()


def filled(values: Array, seen: Array) -> Array:
    """Each gap takes the mean of what is seen nearby, from a coarser picture where it is wide."""
    if seen.all() or not seen.any():
        return values
    both = np.array([values * seen, seen], np.float32)
    total, count = pool(both, 2)
    coarse = unpool(filled(total / np.maximum(count, 1), count > 0), 2, values.shape)
    total, weight = gaussian_filter(both, (0, 0.6, 0.6), truncate=2)
    return np.where(seen, values, (total + 1e-3 * coarse) / (weight + 1e-3))
