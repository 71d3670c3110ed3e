"""Samples tied to a mesh and to the times of a solution."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import block_diag, csr_matrix

from ..fem.time.evolution import History
from ..model.checks import Array
from ..model.samples import Samples
from .regression.tiles import Tiles, is_series

# No sample is taken to be this many times as precise as is usual among them.
MOST_PRECISE = 100


@dataclass(frozen=True, eq=False)
class Observations:
    samples: Samples
    places: Array
    """The distinct points."""
    probes: csr_matrix
    """The matrix that evaluates a member of the space at the `places`."""
    place: np.ndarray
    moment: np.ndarray
    """For each sample, the number of its place and that of its time."""

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def is_series(self) -> bool:
        return is_series(self.place, self.moment)

    @cached_property
    def pattern(self) -> Array:
        """The size of each sample's error, relative to the root mean square of all."""
        noise = self.samples.noise
        if noise is None or not noise.any():
            return np.ones(len(self))
        return np.maximum(noise / np.sqrt(np.mean(noise**2)), 1 / MOST_PRECISE)

    def only(self, chosen: np.ndarray) -> "Observations":
        if chosen.all():
            return self
        place, moment = self.place[chosen], self.moment[chosen]
        return replace(self, samples=self.samples.only(chosen), place=place, moment=moment)

    def read(self, history: History) -> Array:
        """u at the samples."""
        weights, at_places = history.weights, self.probes @ history.states.T
        if len(weights) * len(at_places) <= len(self) * weights.shape[1]:
            return (weights @ at_places.T)[self.moment, self.place]
        return np.einsum("ij,ij->i", weights[self.moment], at_places[self.place])

    def residual(self, history: History) -> Array:
        """Data minus u."""
        return self.samples.values - self.read(history)

    def tiles(self, most: int) -> Tiles:
        return Tiles(self.places, self.place, self.moment, self.pattern, most)

    def reader(self, tiles: Tiles, courses: Array) -> csr_matrix:
        """The matrix from states with these `courses` in time, one after another, to the tiles."""
        count, places = courses.shape[1], self.probes.shape[0]
        columns = self.place[:, None] + places * np.arange(count)
        parts = courses[self.moment].ravel(), columns.ravel(), count * np.arange(len(self) + 1)
        by_place = tiles.matrix @ csr_matrix(parts, (len(self), count * places))
        return by_place @ block_diag([self.probes] * count, "csr")
