"""Reduce a linear model of the data to the few directions in which they carry information.

Diffusion damps short waves, so of a million samples a few hundred combinations hold all that
can be learnt. A randomised range finder picks them. The rest is noise, and shows what that is like.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from .tiles import Tiles, variances

# The ranks grow by steps, since each costs a new sketch, whose rows may take 320 MB.
RANKS, MOST_ENTRIES = (32, 48, 64, 96, 128, 192, 256, 384, 512), 4e7
# Samples are averaged on tiles until there are no more than this.
MOST_TILES = 40_000
# Shared errors are largest in the smoothest directions, which are the sketch's. What lies outside
# it then gives a lower bound for them, and is worth so many samples.
WORTH = 8


class Noise(NamedTuple):
    """The errors of the samples, as a sketch sees them."""

    variances: list[Array]
    """By experiment and scale."""
    covariance: Array
    """That of the components along the sketch."""
    rest: float
    """χ² of all that lies outside the sketch."""
    samples: int
    least: float
    """The least factor on all variances that a stated noise allows."""
    shared: bool = False
    """Whether neighbours share errors. The factor then holds for the sketch alone."""

    def scaled(self, factor: float) -> list[Array]:
        """The variances, once the data have chosen a factor."""
        return [(1 if self.shared else factor) * each for each in self.variances]


class Sketch:
    """Orthonormal directions U that span some `effects` on the tiles of all experiments.

    Each experiment counts in units of its own level of noise.
    """

    def __init__(self, tiles: Sequence[Tiles], levels: Array, effects: Array) -> None:
        self.tiles, self.levels = tiles, levels
        sizes = [each.matrix.shape[0] for each in tiles]
        self._ends, self._weights = np.cumsum(sizes)[:-1], np.repeat(1 / levels, sizes)
        basis = effects * self._weights[:, None]
        basis /= np.linalg.norm(basis, axis=0) + 1e-300
        for floor in (1e-14, 0.5):  # a second pass removes the first one's round-off
            squares, axes = np.linalg.eigh(basis.T @ basis)
            kept = squares > floor * squares.max(initial=0)
            basis = basis @ (axes[:, kept] / np.sqrt(squares[kept]))
        self._basis = basis

    def __len__(self) -> int:
        return self._basis.shape[1]

    @property
    def directions(self) -> list[Array]:
        """For each experiment, the columns whose products with its tiles sum to the components."""
        return np.split(self._basis * self._weights[:, None], self._ends)

    def components(self, samples: Sequence[Array]) -> Array:
        return self._on_tiles(samples) @ self._basis

    def overlap(self, effects: Array, components: Array) -> float:
        """The square of these rows of `components` within the span of `effects`, per direction."""
        span = np.linalg.qr(self._basis.T @ (effects * self._weights[:, None]))[0]
        return float(np.sum((components @ span) ** 2) / len(self))

    def noise(self, residuals: Sequence[Array], floors: Array) -> Noise:
        """From what lies outside the sketch. No sample's error is taken to be below its floor.

        Far from the answer a linear model errs in proportion to its step. So the residual that a
        step could remove sets a floor too, which vanishes at the answer.
        """
        within = np.split(self._basis @ self.components(residuals) / self._weights, self._ends)
        floors = np.maximum(
            floors, [(w @ w / r.size) ** 0.5 for w, r in zip(within, residuals, strict=True)]
        )
        found, covariance, rest = [], np.zeros((len(self), len(self))), 0.0
        parts = np.split(self._basis, self._ends), self._rest(residuals), self._freedom
        for tiles, level, floor, basis, squares, freedom in zip(
            self.tiles, self.levels, floors, *parts, strict=True
        ):
            by_scale = np.maximum(variances(squares, freedom, 1.0), (floor / level) ** 2)
            rises = np.trim_zeros(np.diff(by_scale[tiles.base :], prepend=0), "b")
            for rise, on_scale in zip(rises, tiles.coarsened(basis, tiles.base), strict=False):
                covariance += rise * (on_scale.T @ on_scale) if rise else 0
            found.append(by_scale * level**2)
            rest += np.sum(squares / by_scale)
        if any(each[-1] > each[0] for each in found):
            return Noise(found, covariance, WORTH, len(self) + WORTH, 1.0, shared=True)
        least = max(floor**2 / each[0] for floor, each in zip(floors, found, strict=True))
        return Noise(found, covariance, rest, sum(r.size for r in residuals), least)

    def rest(self, residuals: Sequence[Array], noise: Noise) -> float:
        """χ² outside the sketch, were all errors as large as the smoothest."""
        parts = zip(self._rest(residuals), self.levels, noise.variances, strict=True)
        return float(sum(squares.sum() * level**2 / each[-1] for squares, level, each in parts))

    def _on_tiles(self, samples: Sequence[Array]) -> Array:
        pairs = zip(self.tiles, samples, strict=True)
        return np.concatenate([tiles.matrix @ values for tiles, values in pairs]) * self._weights

    def _rest(self, residuals: Sequence[Array]) -> list[Array]:
        """By experiment and scale, the sum of squares outside the sketch."""
        on_tiles = self._on_tiles(residuals)
        outside = np.split(on_tiles - self._basis @ (on_tiles @ self._basis), self._ends)
        found = []
        for tiles, level, residual, part in zip(
            self.tiles, self.levels, residuals, outside, strict=True
        ):
            found.append(tiles.base_squares(part))
            if tiles.base:
                found[-1][: tiles.base] = tiles.squares(residual / level)[: tiles.base]
        return found

    @cached_property
    def _freedom(self) -> list[Array]:
        pairs = zip(self.tiles, np.split(self._basis, self._ends), strict=True)
        return [tiles.freedom - tiles.base_squares(basis) for tiles, basis in pairs]


def rank_for(wanted: float, size: int) -> int:
    """The least rank with that many directions, as far as memory allows for rows of this size."""
    affordable = [rank for rank in RANKS if rank * size <= MOST_ENTRIES] or [RANKS[0]]
    return next((rank for rank in affordable if rank >= wanted), affordable[-1])
