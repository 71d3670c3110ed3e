"""The two pieces of linear algebra that everything else rests on."""

import sys
from functools import cached_property

import numpy as np
from scipy.sparse import spmatrix
from scipy.sparse.linalg import splu

from ..model.checks import Array


class Inverse:
    """Solves `matrix @ u = load` at the `free` nodes, with u = 0 at the others."""

    def __init__(self, matrix: spmatrix, free: np.ndarray | None = None) -> None:
        self.matrix, self.free = matrix, free
        self._free = slice(None) if free is None else free
        # The symmetric ordering halves the fill. The small threshold keeps that ordering
        # where diffusion dominates, and still pivots where advection does.
        self._factors = splu(
            matrix.tocsc() if free is None else matrix[free].tocsc()[:, free],
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            relax=4,
            panel_size=4,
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
        return Inverse(self.matrix.T.tocsr(), self.free)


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
