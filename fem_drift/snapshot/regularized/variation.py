"""Least squares under a total-variation penalty, by the primal–dual Newton method.

The method is that of Chan, Golub and Mulet (SIAM J. Sci. Comput. 20, 1999): carrying the unit
normal ∇q/|∇q| as a variable of its own keeps Newton's method from stalling at sharp edges.
"""

import numpy as np
from scipy.sparse import bmat, diags, spmatrix

from ...fem.linalg import Inverse
from ...fem.space import Space
from ...model.checks import Array

# |∇q| is rounded off below this share of a typical gradient, so that it has a derivative.
ROUNDING = 0.02
MOST_STEPS = 60
SETTLED = 1e-3
"""The gain of a step, in units of χ², at which to stop."""
SPRINGS = 0.1


class TotalVariation:
    """∫|∇q| on a space, where `typical` is a drift that sets the scale of the gradients."""

    def __init__(self, space: Space, typical: Array) -> None:
        self._space, self._gradient = space, space.gradient()
        self._weights = space.weights.ravel()
        self._rounding = 0.0
        floor = 1e-9 * np.abs(typical).max() / space.area**0.5 + 1e-150
        self._rounding = ROUNDING * self(typical) / space.area + floor
        self._normals, self._reactions = np.zeros((2, self._weights.size)), np.zeros(space.size)

    def __call__(self, drift: Array) -> float:
        return float(self._weights @ self._slopes(drift)[1])

    def _slopes(self, drift: Array) -> tuple[Array, Array]:
        gradient = (self._gradient @ drift).reshape(2, -1)
        return gradient, np.sqrt((gradient**2).sum(axis=0) + self._rounding**2)

    def minimise(
        self, rows: Array, data: Array, weight: float, start: Array, low: float, high: float
    ) -> Array:
        """The drift in [low, high] with the least ½‖rows q − data‖² + weight ∫|∇q|."""
        curvature = weight / self._rounding * self._space.stiffness.diagonal()
        # The bounds are an augmented Lagrangian: springs, preloaded by what they last bore.
        springs = SPRINGS * curvature + (rows**2).sum(axis=0).max()

        def breach(drift: Array) -> Array:
            loaded = drift + self._reactions / springs
            return loaded - np.clip(loaded, low, high)

        def energy(drift: Array) -> float:
            misfit = rows @ drift - data
            return (misfit @ misfit + springs @ breach(drift) ** 2) / 2 + weight * self(drift)

        drift = start
        for _ in range(MOST_STEPS):
            gradient, length = self._slopes(drift)
            unit, reactions = gradient / length, springs * breach(drift)
            tension = weight * self._gradient.T @ (self._weights * unit).ravel()
            descent = (data - rows @ drift) @ rows - tension - reactions
            diagonal = diags(springs * (reactions != 0) + 1e-9 * curvature)
            hessian = weight * self._hessian(unit, length) + diagonal
            step = _solve_with_rows(Inverse(hessian), rows, descent)

            turn = (self._gradient @ step).reshape(2, -1)
            normals = unit + (turn - self._normals * (unit * turn).sum(axis=0)) / length
            self._normals = normals / np.maximum(1, np.hypot(*normals))
            share, before, gain = 1.0, energy(drift), descent @ step
            while energy(drift + share * step) > before and share > 1e-9:
                share /= 2
            drift = drift + share * step
            if gain < 1:
                self._reactions = springs * breach(drift)
            clipped = rows @ (drift - np.clip(drift, low, high))
            if gain + clipped @ clipped < SETTLED:
                break
        return np.clip(drift, low, high)

    def _hessian(self, unit: Array, length: Array) -> spmatrix:
        """∫ ∇v · (I − n ⊗ ∇q/|∇q|) ∇u / |∇q|, made symmetric."""
        outer = self._normals[:, None] * unit
        tensor = np.eye(2)[..., None] - (outer + outer.transpose(1, 0, 2)) / 2
        blocks = [[diags(self._weights / length * entry) for entry in row] for row in tensor]
        return self._gradient.T @ (bmat(blocks, format="csr") @ self._gradient)


def _solve_with_rows(inverse: Inverse, rows: Array, load: Array) -> Array:
    """(S + rowsᵀ rows)⁻¹ load, by Woodbury's identity."""
    responses, plain = inverse(rows.T), inverse(load)
    return plain - responses @ np.linalg.solve(np.eye(len(rows)) + rows @ responses, rows @ plain)
