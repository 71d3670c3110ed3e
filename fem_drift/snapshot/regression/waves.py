"""Cosine waves on the region. Every stationary prior is diagonal in them."""

from collections.abc import Iterable, Iterator
from copy import copy
from functools import cached_property, reduce
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import spmatrix

from ...fem.space import Space
from ...model.checks import Array

# Harmonics of a box mirror the field at its ends, which bends a very smooth field from afar. So
# the longest waves are spaced as in a box that exceeds the region by the first share each way.
# Over so many waves the share falls to the second, which lets fewer of them reach fine detail.
MARGINS, LONG_WAVES = (0.9, 0.2), {1: 16, 2: 16, 3: 4}
# Of Φ: the rows that are computed together, and the entries up to which it is kept.
NODES_AT_ONCE, MOST_KEPT = 2048, 1.2e7
# A constraint is met by the least change in the Matérn norm of this smoothness and range, and
# gives way by this share of its variance.
GENTLE, GIVE = (2.0, 0.6), 1e-9


class Part(NamedTuple):
    """One set of waves adds to one component: by its values, or by its slope along an axis."""

    component: int
    set: int
    axis: int | None = None
    sign: float = 1.0


class Waves:
    """Sets of the `count` longest waves, as a matrix Φ from amplitudes to values at the nodes."""

    def __init__(self, space: Space, count: int, parts: list[Part]) -> None:
        self._parts, self._size, self._dimension = parts, space.size, space.dimension
        self._components = 1 + max(part.component for part in parts)
        self._sets = 1 + max(part.set for part in parts)
        self._correction: tuple[Array, Array] | None = None

        centre, sides = np.mean(space.box, axis=1), np.ptp(space.box, axis=1)
        wide, narrow = np.pi / (sides + 2 * np.outer(MARGINS, np.sqrt(sides * sides.max())))
        order, long = np.arange(count // 4**space.dimension * 4)[:, None], LONG_WAVES[len(sides)]
        shortening = np.tanh(order / long)
        along = narrow * order - (narrow - wide) * long * shortening
        gaps = wide + (narrow - wide) * shortening**2
        by_axis = [k[k * step <= np.pi] for k, step in zip(along.T, space.spacing, strict=True)]
        squared = reduce(np.add.outer, [k**2 for k in by_axis])
        longest = np.argsort(squared, axis=None, kind="stable")[1 : count + 1]  # no constant
        self._orders = np.unravel_index(longest, squared.shape)
        self._lengths = np.sqrt(squared[self._orders])
        self._weights = np.prod([gaps[o, axis] for axis, o in enumerate(self._orders)], axis=0)
        self._unit = sides.max()
        self._values, self._slopes = [], []
        for axis, orders in enumerate(self._orders):
            k = by_axis[axis][: orders.max() + 1]
            phase = np.outer(space.nodes[axis] - centre[axis], k)
            phase += np.pi / 2 * np.arange(k.size)  # even and odd about the centre, in turn
            self._values.append(np.cos(phase) * np.where(k > 0, np.sqrt(2), 1))
            self._slopes.append(-np.sqrt(2) * k * np.sin(phase))

    @classmethod
    def independent(cls, space: Space, count: int, components: int) -> Self:
        return cls(space, count, [Part(k, k) for k in range(components)])

    @classmethod
    def without_divergence(cls, space: Space, count: int) -> Self:
        """From a stream function ψ for each pair of axes: bᵢ gains ∂ⱼψ, and bⱼ loses ∂ᵢψ."""
        pairs = enumerate(combinations(range(space.dimension), 2))
        parts = [part for k, (i, j) in pairs for part in (Part(i, k, j), Part(j, k, i, -1))]
        return cls(space, count, parts)

    def __len__(self) -> int:
        return self._sets * self._lengths.size

    def spectrum(self, smoothness: float, reach: float) -> Array:
        """The variance of each amplitude in a Matérn field of variance one.

        Its correlation fades over `reach` times the region's longest side.
        """
        scaled = 8 * smoothness + (reach * self._unit * self._lengths) ** 2
        spectrum = self._weights * scaled ** -(smoothness + self._dimension / 2)
        return np.tile(spectrum / spectrum.sum(), self._sets)

    def constrained(self, constraint: spmatrix, constants: Array) -> tuple[Array, "Waves"]:
        """The `constants` and these waves, each bent gently until the `constraint` gives zero.

        A constant that cannot get through, as across a channel, shrinks with its mean.
        """
        rows = self.analyse(constraint)
        pulls = rows * self.spectrum(*GENTLE)
        gram = pulls @ rows.T
        gram += GIVE * gram.diagonal().max() * np.eye(len(gram))
        mends = np.linalg.solve(gram, pulls).T
        bent = constants - self.synthesise(mends @ (constraint @ constants))
        waves = copy(self)
        waves._correction = mends, rows
        return bent @ (bent.T @ constants / self._size), waves

    def synthesise(self, amplitudes: Array) -> Array:
        """Φ @ amplitudes, which may have columns."""
        if self._correction:
            amplitudes = amplitudes - self._correction[0] @ (self._correction[1] @ amplitudes)
        by_set = amplitudes.reshape(self._sets, self._lengths.size, amplitudes[0].size)
        values = np.zeros((self._components, self._size, by_set.shape[2]))
        for nodes, part, block in self._blocks():
            values[part.component, nodes] += part.sign * (block @ by_set[part.set])
        return values.reshape(self._components * self._size, *amplitudes.shape[1:])

    def analyse(self, rows: Array | spmatrix) -> Array:
        """rows @ Φ."""
        by_set = np.zeros((rows.shape[0], self._sets, self._lengths.size))
        for nodes, part, block in self._blocks():
            first = part.component * self._size + nodes.start
            by_set[:, part.set] += part.sign * (rows[:, first : first + len(block)] @ block)
        design = by_set.reshape(rows.shape[0], -1)
        if self._correction:
            design -= design @ self._correction[0] @ self._correction[1]
        return design

    def _blocks(self) -> Iterable[tuple[slice, Part, Array]]:
        return self._kept if self._size * len(self) <= MOST_KEPT else self._computed()

    @cached_property
    def _kept(self) -> list[tuple[slice, Part, Array]]:
        return list(self._computed())

    def _computed(self) -> Iterator[tuple[slice, Part, Array]]:
        """Φ in blocks of rows, since all of it can be too large to hold."""
        for first in range(0, self._size, NODES_AT_ONCE):
            nodes = slice(first, first + NODES_AT_ONCE)
            for axis in {part.axis for part in self._parts}:
                block = np.ones(1) if axis is None else 1 / self._lengths
                for k, orders in enumerate(self._orders):
                    factor = self._slopes[k] if k == axis else self._values[k]
                    block = block * factor[nodes].take(orders, axis=1)
                yield from ((nodes, part, block) for part in self._parts if part.axis == axis)
