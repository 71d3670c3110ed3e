"""Cosine waves on the region. Every stationary prior is diagonal in them."""

from collections.abc import Iterator

import numpy as np

from ...fem.space import Space
from ...model.checks import Array

# Harmonics of a box mirror the field at its ends, which bends a very smooth field from afar. So
# the longest waves are spaced as in a box that exceeds the region by the first share each way.
# Over so many waves the share falls to the second, which lets fewer of them reach fine detail.
MARGINS, LONG_WAVES = (0.9, 0.2), 16
NODES_AT_ONCE = 2048


class Cosines:
    """The `count` longest waves, or as many as the mesh resolves, as a matrix Φ of nodal values."""

    def __init__(self, space: Space, count: int) -> None:
        centre, sides = np.mean(space.box, axis=1), np.ptp(space.box, axis=1)
        wide, narrow = np.pi / (sides + 2 * np.outer(MARGINS, np.sqrt(sides * sides.max())))
        order = np.arange(count // 4)[:, None]
        shortening = np.tanh(order / LONG_WAVES)
        along = narrow * order - (narrow - wide) * LONG_WAVES * shortening
        gaps = wide + (narrow - wide) * shortening**2
        wavenumbers = [k[k * step <= np.pi] for k, step in zip(along.T, space.spacing, strict=True)]
        squared = np.add.outer(wavenumbers[0] ** 2, wavenumbers[1] ** 2)
        longest = np.argsort(squared, axis=None, kind="stable")[:count]
        self._orders = np.unravel_index(longest, squared.shape)
        self.wavenumbers = np.sqrt(squared[self._orders]) * sides.max()
        """|k| of each wave, with the region's longer side as the unit of length."""
        self.weights = gaps[self._orders[0], 0] * gaps[self._orders[1], 1]
        """The area of the plane of wavenumbers that each wave stands for."""
        self._factors = []
        for axis, orders in enumerate(self._orders):
            k = wavenumbers[axis][: orders.max() + 1]
            phase = np.outer(space.basis.doflocs[axis] - centre[axis], k)
            phase += np.pi / 2 * np.arange(k.size)  # even and odd about the centre, in turn
            self._factors.append(np.cos(phase) * np.where(k > 0, np.sqrt(2), 1))

    def at(self, nodes: slice | np.ndarray) -> Array:
        """Rows of Φ."""
        (along_x, along_y), (i, j) = self._factors, self._orders
        return along_x[nodes].take(i, axis=1) * along_y[nodes].take(j, axis=1)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Φ in blocks of rows, since all of it can be too large to hold."""
        for first in range(0, len(self._factors[0]), NODES_AT_ONCE):
            nodes = slice(first, first + NODES_AT_ONCE)
            yield nodes, self.at(nodes)

    def synthesise(self, amplitudes: Array) -> Array:
        """Φ @ amplitudes."""
        if amplitudes.ndim == 2:
            return np.vstack([block @ amplitudes for _, block in self.blocks()])
        along_x, along_y = self._factors
        table = np.zeros((along_x.shape[1], along_y.shape[1]))
        table[self._orders] = amplitudes
        return np.einsum("ij,ij->i", along_x @ table, along_y)

    def analyse(self, rows: Array) -> Array:
        """rows @ Φ."""
        return np.asarray(sum(rows[:, nodes] @ block for nodes, block in self.blocks()))
