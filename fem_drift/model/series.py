"""Samples over time as a quantity: smooth in space, and linear between their times."""

from functools import cached_property

import numpy as np

from .checks import Array
from .errors import InputError
from .interpolation import Interpolant
from .limits import MAX_CELLS
from .samples import Samples


def distinct(points: Array) -> tuple[Array, np.ndarray]:
    """The places among `points`, and the place of each point."""
    order = np.lexsort(points)
    is_new = np.r_[True, np.diff(points[:, order]).any(axis=0)]
    return points[:, order[is_new]], (np.cumsum(is_new) - 1)[np.argsort(order)]


def earliest(samples: Samples) -> np.ndarray:
    """Which samples make the first snapshot: all that were taken before a place was read again."""
    if samples.times is None:
        return np.ones(len(samples), dtype=bool)
    place, first = distinct(samples.points)[1], samples.times == samples.times.min()
    again = samples.times[np.isin(place, place[first]) & ~first]
    if again.size == 0:
        return first
    own_first = np.full(place.max() + 1, np.inf)
    np.minimum.at(own_first, place, samples.times)
    return (samples.times == own_first[place]) & (samples.times < again.min())


class Series:
    """A sum of shapes in space, each with its course in time."""

    def __init__(self, samples: Samples) -> None:
        assert samples.times is not None
        self.samples = samples
        self.times, self._moment = np.unique(samples.times, return_inverse=True)
        self._shapes_at: tuple[Array, Array] = np.empty(0), np.empty(0)

    @cached_property
    def _factors(self) -> tuple[Array, list[Interpolant]]:
        places, place = distinct(self.samples.points)
        shape = self.times.size, places.shape[1]
        if shape[0] * shape[1] > MAX_CELLS or np.bincount(place).max() < 2:
            raise InputError(
                "its samples lie at other places each time. Give readings at fixed places, "
                "or a function."
            )
        cell = np.ravel_multi_index((self._moment, place), shape)
        sums, counts = (np.bincount(cell, w, np.prod(shape)) for w in (self.samples.values, None))
        table, known = (sums / np.maximum(counts, 1)).reshape(shape), counts.reshape(shape) > 0
        for column in np.flatnonzero(~known.all(axis=0)):
            read = known[:, column]
            table[:, column] = np.interp(self.times, self.times[read], table[read, column])
        courses, sizes, shapes = np.linalg.svd(table, full_matrices=False)
        rank = max(np.sum(sizes > 1e-13 * sizes[0]), 1)
        functions = [Interpolant(Samples.at(places, values)) for values in shapes[:rank]]
        return (courses * sizes)[:, :rank], functions

    def courses(self, times: Array) -> Array:
        """The weight of each shape, along a last axis."""
        return np.stack([np.interp(times, self.times, c) for c in self._factors[0].T], axis=-1)

    def shapes(self, points: Array) -> Array:
        """Each shape at the points, along a first axis."""
        if not np.array_equal(points, self._shapes_at[0]):
            self._shapes_at = points, np.array([shape(points) for shape in self._factors[1]])
        return self._shapes_at[1]

    def __call__(self, points: Array, t: float) -> Array:
        return np.tensordot(self.courses(np.array(t)), self.shapes(points), 1)
