"""The film on ever larger pixels, on which a large displacement is a small one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.checks import Array
from ..transport.diffusion import blurred, diffusion, gradient
from ..transport.kernels import gather, sample
from .gaps import all_mended
from .grid import Grid, pool, spread_out
from .timeline import Timeline

# The coarsest level has this many pixels along its shorter side.
LEAST_PIXELS = 12
# The square pixels of diffusion that keep detail too fine for larger pixels from passing for other.
ANTIALIAS = 0.4
# Dye has slopes of a tenth of its contrast from pixel to pixel, and particles more than this.
SHARP = 0.45
# A pattern that fills the picture has half of its mean square as the median.
EMPTY = 0.15
# Particles start from their local correlation, and larger pixels than these would only lose them.
MOST_BINNED = 2


@dataclass(frozen=True, eq=False)
class Level:
    grid: Grid
    timeline: Timeline
    frames: Array
    """With their gaps filled."""
    depths: Array
    """How many pixels each is from one that was seen."""
    extent: Array
    """Of the film's own pixels."""
    binning: int = 1
    particles: bool = False
    """Whether the frames are particle images, which have been normalised."""

    def seen(self, some: Array | slice = np.s_[:]) -> Array:
        """These frames, with NaN in their gaps."""
        return np.where(self.depths[some] == 0, self.frames[some], np.nan)

    @cached_property
    def slope(self) -> float:
        """The root mean square difference between neighbours."""
        return _slope(self.frames[spread_out(len(self.frames), 4)], self.grid.fluid)

    @cached_property
    def is_fine(self) -> bool:
        return self.particles or is_fine(self.frames, self.grid.fluid)

    @cached_property
    def ground(self) -> float | None:
        """The level of a picture that is empty but for a spot of dye."""
        some = blurred(self.frames[spread_out(len(self.frames), 4)], 2)[:, self.grid.fluid]
        squares = (some - (ground := float(np.median(some)))) ** 2
        return ground if np.median(squares) < EMPTY * squares.mean() and not self.is_fine else None

    @cached_property
    def slopes(self) -> Array:
        """The same near each pixel, where that is more."""
        squares = np.sum(gradient(blurred(self.frames, 0.5)) ** 2, axis=1)
        return np.maximum(np.sqrt(blurred(squares, 1) / 2), np.float32(self.slope))

    def steadied(self, shifts: Array) -> tuple[Array, Array]:
        """The frames and their depths, as a camera without these moves would have them."""
        grid, frames, depths = self.grid, self.frames.copy(), self.depths.copy()
        splines, moves = diffusion(0, grid.spacing, splines=True), grid.moves
        last = np.reshape(grid.shape[::-1], (2, 1, 1)) - 1
        for k, shift in enumerate(shifts.astype(np.float32)):
            places = grid.indices + np.tensordot(shift, moves, 1)
            frames[k] = gather(splines(frames[k]), places)
            beyond = np.maximum(np.maximum(-places, places - last).max(axis=0), 0)
            depth = sample(depths[k : k + 1], places)[0] + beyond
            depths[k] = np.where(grid.fluid, depth * (depth > 0.2), depths[k])
        return frames, depths

    def halved(self) -> "Level":
        rows, columns = np.array(self.grid.shape) // 2

        def mean(images: Array) -> Array:
            return pool(images.astype(np.float32, copy=False), 2)[..., :rows, :columns] / 4

        grid = Grid(mean(self.grid.fluid) > 0.5, 2 * self.grid.spacing, self.grid.latitudes)
        seen = grid.fluid & (mean(self.depths) < 1)
        frames, depths = all_mended(mean(blurred(self.frames, ANTIALIAS)), seen)
        return Level(
            grid, self.timeline, frames, depths, self.extent, 2 * self.binning, self.particles
        )


def is_fine(frames: Array, fluid: Array) -> bool:
    """As particles and noise are. Dye behind a still grating is not: its changes are smooth."""
    some = frames[spread_out(len(frames), 4)]
    changes = np.diff(some, axis=0)
    contrast = np.sqrt(changes[:, fluid].var(axis=1).mean())
    return _slope(some, fluid) > SHARP and _slope(changes, fluid) >= SHARP * contrast


def _slope(images: Array, fluid: Array) -> float:
    squares = np.sum(gradient(images) ** 2, axis=1)
    return float(np.sqrt(squares[:, fluid].mean() / 2))


def pyramid(finest: Level) -> list[Level]:
    """From the coarsest level that keeps most of the fluid, to the film's own pixels."""
    levels = [finest]
    most = MOST_BINNED if finest.particles else np.inf
    while levels[0].binning < most and min(levels[0].grid.shape) >= 2 * LEAST_PIXELS:
        level = levels[0].halved()
        count = level.grid.fluid.sum()
        if count < max(2 * LEAST_PIXELS**2, 0.6 * levels[0].grid.fluid.sum() / 4):
            break
        levels.insert(0, level)
    return levels
