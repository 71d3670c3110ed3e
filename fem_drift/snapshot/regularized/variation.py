"""Least squares under a total-variation penalty, by the primal–dual Newton method.

The method is that of Chan, Golub and Mulet (SIAM J. Sci. Comput. 20, 1999): carrying the unit
normal ∇q/|∇q| as a variable of its own keeps Newton's method from stalling at sharp edges.
"""

import numpy as np
from scipy.sparse import block_diag, bmat, diags, spmatrix, vstack

from ...fem.linalg import Inverse
from ...fem.space import Space
from ...model.checks import Array

# |∇q| is rounded off below this share of a typical gradient, so that it has a derivative.
ROUNDING = 0.02
# The gain of a step, in units of χ², at which to stop. A cold start takes about 20 steps.
SETTLED, MOST_STEPS = 1e-3, 60
# The stiffness of the bounds, as a share of the penalty's own at a node where q is flat. Softer
# springs need many reloadings, and stiffer ones let Newton's method free few nodes at a time.
SPRINGS = 0.1

Duals = tuple[Array, Array]
"""The unit normals, and the forces that the bounds bear. They carry over to a similar problem."""


class TotalVariation:
    """∫|∇q|, summed over fields that stand one after another. `typical` ones set its rounding."""

    def __init__(self, space: Space, typical: Array, bounds: tuple[Array, Array]) -> None:
        count, self._dimension, self._bounds = typical.size // space.size, space.dimension, bounds
        gradient, points = space.gradient(), space.weights.size
        by_axis = (gradient[axis * points : (axis + 1) * points] for axis in range(space.dimension))
        self._gradient = vstack([block_diag([along] * count) for along in by_axis], "csr")
        self._weights, self._rounding = np.tile(space.weights.ravel(), count), 0.0
        self._stiffness = self._gradient.power(2).T @ np.tile(self._weights, space.dimension)
        floor = 1e-9 * np.abs(typical).max() / space.length + 1e-150
        self._rounding = ROUNDING * self(typical) / self._weights.sum() + floor

    def __call__(self, q: Array) -> float:
        return float(self._weights @ self._slopes(q)[1])

    def _slopes(self, q: Array) -> tuple[Array, Array]:
        gradient = (self._gradient @ q).reshape(self._dimension, -1)
        return gradient, np.sqrt((gradient**2).sum(axis=0) + self._rounding**2)

    def minimise(
        self, rows: Array, data: Array, weight: float, start: Array, duals: Duals | None
    ) -> tuple[Array, Duals]:
        """The q within the bounds with the least ½‖rows q − data‖² + weight ∫|∇q|."""
        normals, preload = duals or (0 * self._slopes(start)[0], np.zeros(start.size))
        curvature = weight / self._rounding * self._stiffness
        # The bounds are an augmented Lagrangian: springs, preloaded by what they last bore.
        springs = SPRINGS * curvature + (rows**2).sum(axis=0).max()

        def breach(q: Array) -> Array:
            loaded = q + preload / springs
            return loaded - np.clip(loaded, *self._bounds)

        def energy(q: Array) -> float:
            misfit = rows @ q - data
            return (misfit @ misfit + springs @ breach(q) ** 2) / 2 + weight * self(q)

        q = start
        for _ in range(MOST_STEPS):
            gradient, length = self._slopes(q)
            unit, reactions = gradient / length, springs * breach(q)
            tension = weight * self._gradient.T @ (self._weights * unit).ravel()
            descent = (data - rows @ q) @ rows - tension - reactions
            diagonal = diags(springs * (reactions != 0) + 1e-9 * curvature)
            hessian = weight * self._hessian(normals, unit, length) + diagonal
            step = _solve_with_rows(Inverse(hessian), rows, descent)

            turn = (self._gradient @ step).reshape(self._dimension, -1)
            normals = unit + (turn - normals * (unit * turn).sum(axis=0)) / length
            normals /= np.maximum(1, np.linalg.norm(normals, axis=0))
            share, before, gain = 1.0, energy(q), descent @ step
            while energy(q + share * step) > before and share > 1e-9:
                share /= 2
            q = q + share * step
            if gain < 1:
                preload = springs * breach(q)
            clipped = rows @ (q - np.clip(q, *self._bounds))
            if gain + clipped @ clipped < SETTLED:
                break
        return np.clip(q, *self._bounds), (normals, preload)

    def _hessian(self, normals: Array, unit: Array, length: Array) -> spmatrix:
        """∫ ∇v · (I − n ⊗ ∇q/|∇q|) ∇u / |∇q|, made symmetric."""
        outer = normals[:, None] * unit
        tensor = np.eye(self._dimension)[..., None] - (outer + outer.transpose(1, 0, 2)) / 2
        blocks = [[diags(self._weights / length * entry) for entry in row] for row in tensor]
        return self._gradient.T @ (bmat(blocks, format="csr") @ self._gradient)


def _solve_with_rows(inverse: Inverse, rows: Array, load: Array) -> Array:
    """(S + rowsᵀ rows)⁻¹ load, by Woodbury's identity."""
    responses, plain = inverse(rows.T), inverse(load)
    return plain - responses @ np.linalg.solve(np.eye(len(rows)) + rows @ responses, rows @ plain)
