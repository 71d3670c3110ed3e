"""The linear algebra that everything else rests on."""

import sys
from functools import cached_property

import numpy as np
from scipy.sparse import spmatrix
from scipy.sparse.linalg import splu

from ..model.checks import Array


class Inverse:
    """Solves `matrix @ u = load` at the `free` nodes, with u = 0 at the others.

    They are eliminated as they come if they are `ordered`, and otherwise by least degree.
    """

    def __init__(
        self, matrix: spmatrix, free: np.ndarray | None = None, ordered: bool = False
    ) -> None:
        self.matrix, self.free, self._ordered = matrix, free, ordered
        self._free = slice(None) if free is None else free
        # A symmetric ordering halves the fill. The small threshold keeps that ordering
        # where diffusion dominates, and still pivots where advection does.
        self._factors = splu(
            matrix.tocsc() if free is None else matrix[free].tocsc()[:, free],
            permc_spec="NATURAL" if ordered else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            relax=4,
            panel_size=20 if ordered else 4,
            options={"SymmetricMode": True},
        )

    def __call__(self, load: Array) -> Array:
        """The solution for a load, or for each column of a matrix of loads."""
        found = self._factors.solve(load if self.free is None else load.take(self.free, axis=0))
        solution = np.zeros(load.shape, self.matrix.dtype)
        solution[self._free] = found
        return solution

    @cached_property
    def transposed(self) -> "Inverse":
        """Factorised anew, because SuperLU's transposed solve takes one column at a time."""
        return Inverse(self.matrix.T.tocsr(), self.free, self._ordered)


def dissection(corners: Array, nodes: np.ndarray) -> np.ndarray:
    """Nested dissection: the nodes of each half of the cells, and then those that they share.

    `corners` are a point for each cell, and `nodes` has a column of numbers for each.
    """
    code, cells = np.zeros(nodes.shape[1], dtype=np.int64), np.arange(nodes.shape[1])
    for _ in range(int(np.log2(cells.size))):
        counts = np.maximum(np.bincount(code), 1)
        offsets = corners - np.array([(np.bincount(code, x) / counts)[code] for x in corners])
        longest = np.argmax([np.bincount(code, x**2) for x in offsets], axis=0)
        code = 2 * code + (offsets[longest[code], cells] > 0)
    low, high = np.full(nodes.max() + 1, code.max()), np.zeros(nodes.max() + 1, dtype=np.int64)
    for row in nodes:
        np.minimum.at(low, row, code)
        np.maximum.at(high, row, code)
    height = np.frexp(low ^ high)[1]  # in the tree of halves, of the least part with all its cells
    return np.lexsort([height, high | ((1 << height) - 1)])


def new_directions(
    known: Array, rows: Array, floor: float, most: int = sys.maxsize
) -> tuple[Array, Array]:
    """Orthonormal rows for what `rows` add to the orthonormal `known`, and the size of each.

    Gram–Schmidt takes the largest remainder first, and stops at the size `floor`.
    """
    rows = rows - (rows @ known.T) @ known
    most = min(most, len(rows), rows.shape[1] - len(known))
    found, sizes = np.empty((most, rows.shape[1])), np.empty(most)
    for count in range(most):
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        if not norms.max() > floor:
            return found[:count], sizes[:count]
        direction = rows[norms.argmax()]
        for basis in (known, found[:count]):  # a second pass removes the first one's round-off
            direction = direction - (basis @ direction) @ basis
        found[count], sizes[count] = direction / np.linalg.norm(direction), norms.max()
        if count + 1 < most:
            rows -= np.outer(rows @ found[count], found[count])
    return found, sizes
