"""From a change δb of the velocity to that of the predictions.

It moves the dye that ends at x by δX = ∫ F δb dt along its path, where F is the stretching from
there to x. That adds −δX·∇u to the prediction. δb and δX are smooth, so they live on the nodes.
"""

from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..data.cores import each
from ..transport.kernels import add_product, add_transposed_product, sample, spread
from ..transport.propagator import Propagator
from .prediction import Prediction

# Where the flow crushes or tears the dye, areas are taken to change by no more than this.
AREAS = 0.3, 3.0


class Point(NamedTuple):
    """One point of the rule that integrates along each node's path."""

    places: Array
    weights: Array
    """−F dt, with the axes (component of δX, component of δb, y, x)."""


class Way(NamedTuple):
    """A distinct δX: the index of its δb, its rule, and the frames that it leads into."""

    field: int
    rule: list[Point]
    frames: Array


class Displacement:
    def __init__(self, prediction: Prediction, slopes: Array) -> None:
        self._slopes, self._legs = slopes, prediction.legs
        self._weights, spacing = prediction.filter.weights, prediction.grid.spacing
        self._rules = each(
            partial(_rule, spacing=spacing), prediction.propagators, slopes[0, 0].size
        )
        self._nodes = self._rules[0][0].places.shape[1:]

    def _ways(self, fields: int) -> list[Way]:
        if fields == 1:
            return [Way(0, r, np.flatnonzero(self._legs == n)) for n, r in enumerate(self._rules)]
        return [Way(k, self._rules[leg], np.array([k])) for k, leg in enumerate(self._legs)]

    def add(self, forcing: Array, velocity: Array) -> None:
        def along(way: Way) -> None:
            field = velocity[way.field]
            parts = (np.einsum("abij,bij->aij", w, sample(field, at)) for at, w in way.rule)
            shift = reduce(np.add, parts)
            for k in way.frames:
                add_product(forcing[k], self._slopes[k], shift)

        each(along, self._ways(len(velocity)), forcing[0].size)

    def transposed(self, loads: Array, fields: int) -> Array:
        def along(way: Way) -> Array:
            shift = np.zeros((2, *self._nodes), np.float32)
            for k in way.frames:
                add_transposed_product(shift, self._slopes[k], loads[k])
            parts = (spread(np.einsum("abij,aij->bij", w, shift), at) for at, w in way.rule)
            return reduce(np.add, parts)

        velocities = np.array(each(along, self._ways(fields), loads[0].size))
        return velocities if fields > 1 else velocities.sum(axis=0, keepdims=True)

    @cached_property
    def density(self) -> Array:
        """Σ W (Fᵀ∇u)(Fᵀ∇u)ᵀ dt² over all frames, where the paths pass."""
        total = np.zeros((4, *self._nodes), np.float32)
        for _, rule, frames in self._ways(1):
            tensor = np.zeros((2, 2, *self._nodes), np.float32)
            for k in frames:
                for row, slope in zip(tensor, self._slopes[k], strict=True):
                    add_transposed_product(row, self._slopes[k], slope * self._weights[k])
            for places, weights in rule:
                half = np.einsum("abij,bdij->adij", tensor, weights)
                whole = np.einsum("acij,adij->cdij", weights, half)
                total += spread(whole.reshape(total.shape), places)
        return total.reshape(2, 2, *self._nodes)


def stretching(places: Array) -> Array:
    """F, with the axes (a, b, y, x), from the places where the paths to a grid's points were."""
    (a, c), (b, d) = (np.gradient(places, axis=axis) for axis in (2, 1))
    return np.array([[d, -b], [-c, a]]) / np.clip(a * d - b * c, *AREAS)


def _rule(propagator: Propagator, spacing: Array) -> list[Point]:
    middles = propagator.paths.middles / 2
    step = -propagator.duration / len(middles) / spacing.astype(np.float32)[:, None, None]
    # The last node may lie on the edge, and so nearer to its neighbour.
    last = (0, 0), (0, 0), (0, 1), (0, 1)
    return [Point(at, np.pad(stretching(at[:, :-1, :-1]), last, "edge") * step) for at in middles]
