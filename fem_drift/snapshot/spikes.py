"""Find hot and dead pixels: samples that a cubic through their neighbours misses by far."""

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy.spatial import KDTree

from ..model.checks import Array
from ..model.grid import Grid, last_place
from ..model.patches import spacing
from ..model.samples import Samples
from .noise import ORDER

# A patch is a disc of four pixels' radius. A dead line takes 9 of them, and a true edge more.
NEIGHBOURS, MOST_SPIKES = 49, 9
# Standard deviations by which a spike stands out. Chance gives that once in 40 million patches.
SPIKE = 7
# A first look at whole tiles passes on what exceeds these multiples of the noise, and of the
# tile's own scatter. A dead line across a tile has 2.8 times the scatter that it causes.
TILE, SUSPECT_NOISE, SUSPECT_SCATTER = 64, 4, 2.2
# Below this share of the data's range, the kinks of an exact solution look like spikes.
SLIGHT = 1e-4
# A spike shows in full in eighth differences. Away from the rim, any that is up to three pixels
# wide shows this many times over.
LEAST_GAIN = 8
# Rounds of a robust fit. Each shrinks the pull of a spike by about the square of its size.
REWEIGHTINGS = 6
PATCHES_AT_ONCE = 4000


def spikes(samples: Samples, noise: float, narrowest: float = np.inf, blobs: bool = True) -> Array:
    """By how much each sample that is a spike exceeds its surroundings, and zero for the others.

    `narrowest` is the least width of a true peak: where samples lie farther apart, none is called
    a spike. Without `blobs`, only single spikes, lines and squares of four count.
    """
    found = np.zeros(len(samples))
    if len(samples) < TILE:
        return found
    points, values = np.column_stack([samples.x, samples.y]), samples.values
    tiles = _tiles(samples)
    floor = SLIGHT * np.ptp(np.median(values[tiles], axis=1))
    if _is_smooth_grid(samples.grid, floor):
        return found
    parts = np.array_split(tiles, len(tiles) // PATCHES_AT_ONCE + 1)
    suspects = np.unique(np.hstack([_suspects(points, values, p, noise, floor) for p in parts]))
    if suspects.size == 0:
        return found

    scaled = points / spacing(samples)
    tree, judged = KDTree(scaled, balanced_tree=False), np.zeros(len(samples), dtype=bool)
    while suspects.size:
        centres, suspects = np.split(suspects, [PATCHES_AT_ONCE])
        patches = tree.query(scaled[centres], NEIGHBOURS)[1]
        sizes = _spike_sizes(_cubics(points[patches]), values[patches], noise)
        # Significant digits round the largest values most coarsely, and that is no spike.
        rounding = last_place(values[np.r_[centres, tiles[:, 0]]], np.ptp(values))[: centres.size]
        apart = np.linalg.norm(points[patches[:, 1:5]] - points[centres, None], axis=2).mean(axis=1)
        spiked = (np.abs(sizes[:, 0]) > np.maximum(floor, rounding)) & (apart <= narrowest)
        spiked &= blobs | (np.count_nonzero(sizes[:, 1:9], axis=1) <= 3)
        found[patches[spiked, 0]], judged[centres] = sizes[spiked, 0], True
        # Spikes that share a tile hide one another there, so each names those that it has seen.
        seen = patches[spiked][sizes[spiked] != 0]
        suspects = np.union1d(suspects, seen[~judged[seen]])
    return found


def _is_smooth_grid(grid: Grid | None, floor: float) -> bool:
    """Whether no spike above `floor` can hide here, since it would show in the differences."""
    if grid is None or min(grid.values.shape) <= ORDER:
        return False
    for lines in (grid.values, grid.values.T):
        largest = np.abs(np.diff(lines, ORDER, axis=0)).max(axis=1)
        largest[ORDER:-ORDER] /= LEAST_GAIN
        if not largest.max() < floor:
            return False
    return True


def _tiles(samples: Samples) -> np.ndarray:
    """The samples in groups of `TILE` neighbours: strips along x, cut into pieces."""

    def runs(count: int, size: int) -> np.ndarray:
        return np.linspace(0, count - size, -(-count // size), dtype=int)[:, None] + np.arange(size)

    count, grid = len(samples), samples.grid
    across = np.sqrt(count * np.ptp(samples.x) / (np.ptp(samples.y) or np.inf))
    size = int(np.clip(np.sqrt(TILE) * (across if grid is None else grid.x.size), TILE, count))
    strips = np.argsort(samples.y, kind="stable")[runs(count, size)]
    strips = np.take_along_axis(strips, np.argsort(samples.x[strips], kind="stable"), axis=1)
    return strips[:, runs(size, TILE)].reshape(-1, TILE)


def _suspects(points: Array, values: Array, tiles: Array, noise: float, floor: float) -> Array:
    design = _cubics(points[tiles])
    misses = np.abs(_residual(design, values[tiles], 1.0)[0])
    scatter = np.sqrt(np.mean(misses**2, axis=1, keepdims=True))
    return tiles[misses > np.maximum(SUSPECT_SCATTER * scatter, max(SUSPECT_NOISE * noise, floor))]


def _spike_sizes(design: Array, values: Array, noise: float) -> Array:
    """The size of each spike in each patch, and zero for the other samples.

    A robust fit ranks the samples. The worst few are spikes if every one of them stands far out
    from a fit to the rest, as in Rosner's test.
    """
    residual = values - np.median(values, axis=1, keepdims=True)
    for _ in range(REWEIGHTINGS):
        typical = np.median(np.abs(residual), axis=1, keepdims=True) + noise + 1e-300
        residual, _ = _residual(design, values, 1 / (1 + (residual / (2 * typical)) ** 2))
    rank = np.argsort(np.argsort(-np.abs(residual)))
    sizes = np.zeros(values.shape)
    for count in range(1, MOST_SPIKES + 1):
        kept = rank >= count
        residual, inverse = _residual(design, values, kept)
        misses = np.abs(residual) / np.sqrt(1 + np.einsum("pni,pni->pn", design @ inverse, design))
        scatter = np.sqrt((kept * residual**2).sum(axis=1) / (NEIGHBOURS - count - design.shape[2]))
        stand_out = np.where(kept, np.inf, misses).min(axis=1) > SPIKE * np.maximum(scatter, noise)
        sizes[stand_out] = (~kept * residual)[stand_out]
    return sizes


def _cubics(points: Array) -> Array:
    """The ten terms of a cubic, at each point of each patch."""
    offsets = np.moveaxis(points - points.mean(axis=1, keepdims=True), 2, 0).copy()
    offsets /= np.abs(offsets).max(axis=2, keepdims=True) + 1e-300
    s, t = np.moveaxis(polyvander(offsets, 3), 3, 1)
    return np.moveaxis(np.array([s[i] * t[j] for i in range(4) for j in range(4 - i)]), 0, 2)


def _residual(design: Array, values: Array, weights: Array | float) -> tuple[Array, Array]:
    """What least squares leave of each patch's values, and the inverses of the normal matrices."""
    weighted = design * np.expand_dims(weights, -1)
    values = (values - np.median(values, axis=1, keepdims=True))[..., None]
    inverse = np.linalg.inv(weighted.mT @ design + 1e-10 * np.eye(design.shape[2]))
    return (values - design @ (inverse @ (weighted.mT @ values)))[..., 0], inverse
