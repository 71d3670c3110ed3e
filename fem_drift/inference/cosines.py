"""Cosine waves on a box around the region. Every stationary prior is diagonal in them."""

from collections.abc import Iterator

import numpy as np

from ..fem.space import Space
from ..model.checks import Array

# The waves are flat at the ends of their box, so it exceeds the region by this share each way.
MARGIN = 0.25
NODES_AT_ONCE = 2048


class Cosines:
    """The `count` longest waves, or as many as the mesh resolves, as a matrix Φ of nodal values."""

    def __init__(self, space: Space, count: int) -> None:
        low, sides = np.min(space.box, axis=1), np.ptp(space.box, axis=1)
        margin = MARGIN * np.sqrt(sides * sides.max())
        spacing = np.median(np.ptp(space.mesh.p[:, space.mesh.t], axis=1), axis=1) / space.degree
        periods = sides + 2 * margin
        wavenumbers = [
            np.pi / period * np.arange(min(count // 4, int(period / step) + 1))
            for period, step in zip(periods, spacing, strict=True)
        ]
        squared = np.add.outer(wavenumbers[0] ** 2, wavenumbers[1] ** 2)
        longest = np.argsort(squared, axis=None, kind="stable")[:count]
        self._orders = np.unravel_index(longest, squared.shape)
        self.wavenumbers = np.sqrt(squared[self._orders]) * sides.max()
        """|k| of each wave, with the region's longer side as the unit of length."""
        self._factors = []
        for axis, orders in enumerate(self._orders):
            k = wavenumbers[axis][: orders.max() + 1]
            phase = np.outer(space.basis.doflocs[axis] - low[axis] + margin[axis], k)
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
