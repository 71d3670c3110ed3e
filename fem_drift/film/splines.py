"""Splines for the two potentials of a velocity, b = b₀ + curl ψ + ∇φ, and their prior."""

from functools import cached_property
from math import comb

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_matrix, identity, kron, vstack
from scipy.sparse.linalg import spsolve

from ..model.checks import Array
from .pixels import Pixels

DEGREE = 4
# The prior's precision is |k|² (1 + range² |k|²)^ORDER: a velocity of Matérn's kind.
ORDER = 4
# A wall has a boundary layer, so there the prior allows this many times the variance of detail.
AT_WALLS = 1000.0


class Splines:
    """A tensor product of even B-splines on the picture, with the shorter side counted first."""

    def __init__(self, pixels: Pixels, spacing: float) -> None:
        self.pixels, self.spacing = pixels, spacing
        self.extent = extent = pixels.extent
        self.cells = np.ceil(extent / spacing - 1e-9).astype(int)
        self.start = (extent - self.cells * spacing) / 2
        self.counts = self.cells + DEGREE
        self.size = int(self.counts.prod())
        columns, rows = self.counts
        self.strides = np.array([1, columns] if columns <= rows else [rows, 1])

    def along(self, axis: int, places: Array) -> tuple[Array, Array, Array]:
        """The first spline that reaches each place, and the values and slopes of all that do."""
        knots = np.clip((places - self.start[axis]) / self.spacing, 0, self.cells[axis] - 1e-4)
        first = knots.astype(int)
        powers = np.vander((knots - first).ravel(), DEGREE + 1, increasing=True)
        values = powers @ _PIECES
        slopes = powers[:, :-1] @ (_PIECES[1:] * np.arange(1, DEGREE + 1)[:, None] / self.spacing)
        return first, values.reshape(*places.shape, -1), slopes.reshape(*places.shape, -1)

    def _matrices(self, axis: int, places: Array) -> Array:
        first, *local = self.along(axis, places)
        matrices = np.zeros((2, places.size, self.counts[axis]))
        matrices[:, np.arange(places.size)[:, None], first[:, None] + np.arange(DEGREE + 1)] = local
        return matrices

    def velocity(self, potentials: Array, x: Array, y: Array) -> Array:
        """curl ψ + ∇φ on a grid. The columns of `potentials` are ψ and, perhaps, φ."""
        (x_values, x_slopes), (y_values, y_slopes) = self._matrices(0, x), self._matrices(1, y)
        columns, rows = (
            np.arange(n) * step for n, step in zip(self.counts, self.strides, strict=True)
        )
        tables = potentials.T[:, rows[:, None] + columns]
        by_x, by_y = y_values @ tables @ x_slopes.T, y_slopes @ tables @ x_values.T
        return np.array([by_y[0] + by_x[1:].sum(axis=0), by_y[1:].sum(axis=0) - by_x[0]])

    def slopes(self, places: Array, potentials: int) -> csr_matrix:
        """The matrix from coefficients to curl ψ + ∇φ, with a row for each place and component.

        If there are two potentials, they take turns in the columns.
        """
        (left, x_values, x_slopes), (low, y_values, y_slopes) = map(self.along, (0, 1), places)
        entries = np.empty((left.size, 2, DEGREE + 1, DEGREE + 1, potentials))
        entries[:, 0, ..., 0] = y_slopes[:, :, None] * x_values[:, None]
        entries[:, 1, ..., 0] = y_values[:, :, None] * -x_slopes[:, None]
        if potentials > 1:
            entries[:, 0, ..., 1], entries[:, 1, ..., 1] = (
                -entries[:, 1, ..., 0],
                entries[:, 0, ..., 0],
            )
        across, up = np.arange(DEGREE + 1) * self.strides[:, None] * potentials
        around = (up[:, None, None] + across[:, None] + np.arange(potentials)).ravel()
        corners = (potentials * self.strides @ [left, low]).repeat(2).astype(np.int32)
        columns = corners[:, None] + around.astype(np.int32)
        return by_rows(entries.reshape(columns.shape), columns, potentials * self.size)

    def closest(self, velocity: Array, x: Array, y: Array) -> Array:
        """The potentials of a smooth velocity that is close to the one on this grid."""
        design = self.slopes(np.reshape(np.meshgrid(x, y), (2, -1)), 2)
        roughness = kron(self.precision(self.spacing / 2), identity(2)) * 1e-3
        load = design.T @ velocity.reshape(2, -1).T.ravel()
        return spsolve((design.T @ design + roughness).tocsc(), load).reshape(-1, 2)

    @cached_property
    def _roughness(self) -> list[csr_matrix]:
        """For each m, the sum of the squares of all m-th differences. Edges are left free."""
        indices = np.arange(self.size) // self.strides[:, None] % self.counts[:, None]
        middles = self.start[:, None] + (indices - (DEGREE - 1) / 2) * self.spacing
        walled = self.pixels.from_walls(middles) < self.spacing / 2
        table = np.arange(self.size, dtype=np.int32).reshape(-1, self.counts.min())

        def differences(across: int, along: int) -> csr_matrix:
            stencil = np.outer(*(np.diff(np.eye(n + 1), n) for n in (across, along))).ravel()
            rows, columns = np.indices((across + 1, along + 1)).reshape(2, -1)
            corners = table[: len(table) - across, : table.shape[1] - along].reshape(-1, 1)
            nodes = corners + (rows * table.shape[1] + columns).astype(np.int32)
            share = walled[nodes] @ np.abs(stencil) / 2 ** (across + along)
            weights = np.sqrt(comb(across + along, along) / AT_WALLS**share)
            return by_rows(np.outer(weights, stencil), nodes, self.size)

        stacks = (
            vstack([differences(j, m - j) for j in range(m + 1)]) for m in range(1, ORDER + 2)
        )
        return [stack.T.tocsr() @ stack for stack in stacks]

    def precision(self, reach: float) -> csr_matrix:
        """Of a potential whose velocity has about unit variance, and is alike over `reach`."""
        ratio = (reach / self.spacing) ** 2
        terms = (comb(ORDER, m) * ratio**m * term for m, term in enumerate(self._roughness))
        level = identity(self.size) / (10 * self.size)  # a potential's mean moves nothing
        return (level + sum(terms)) / (8 * np.pi * (ORDER - 1) * reach**2)


def by_rows(entries: Array, columns: Array, width: int) -> csr_matrix:
    """The matrix with equally many `entries` in each row."""
    starts = np.arange(0, entries.size + 1, entries.shape[1], dtype=np.int32)
    return csr_matrix((entries.ravel(), columns.ravel(), starts), (len(entries), width))


def _pieces() -> Array:
    """The polynomials of the splines that reach one cell (columns), by powers (rows)."""
    places = np.linspace(0, 1, DEGREE + 1)
    values = BSpline.design_matrix(places, np.arange(-DEGREE, DEGREE + 2.0), DEGREE).toarray()
    return np.linalg.solve(np.vander(places, increasing=True), values)


_PIECES = _pieces()
