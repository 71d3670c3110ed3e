"""The pixels as the nodes of a finite-element mesh, so that a frame is a coefficient vector."""

from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.sparse import csr_matrix, dia_matrix, identity
from scipy.special import ive
from skfem import Basis, ElementQuad1, MeshQuad

from ..fem import forms
from ..model.checks import Array

# The series for diffusion is cut at terms that single precision can barely hold.
LAST_TERM = 1e-5
# Lagrange's cubics through −1, 0, 1 and 2 (rows), by powers of the place (columns).
CUBICS = np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True)).T.astype(np.float32)


class Pixels:
    """Bilinear elements between the fluid's pixels, with a lumped mass.

    Places are (x, y) in the first axis, measured from the picture's corner.
    """

    def __init__(self, fluid: Array, spacing: Array) -> None:
        self.shape, self.spacing = fluid.shape, spacing
        self.extent = spacing * fluid.shape[::-1]
        self.x, self.y = (
            (np.arange(count) + 0.5) * step
            for count, step in zip(self.shape[::-1], spacing, strict=True)
        )
        self._cells = fluid[:-1, :-1] & fluid[:-1, 1:] & fluid[1:, :-1] & fluid[1:, 1:]

        # All cells are alike, so the forms are assembled on one, with its corners as the points.
        cell = MeshQuad.init_tensor([0, spacing[0]], [0, spacing[1]])
        basis = Basis(cell, ElementQuad1(), quadrature=(ElementQuad1.doflocs.T, np.full(4, 0.25)))
        self._corners = (cell.p[::-1] > 0).T.astype(int)
        mass = self._scatter(forms.mass.assemble(basis).toarray()).diagonal()
        self.fluid = (mass > 0).reshape(self.shape)
        """The pixels that are a corner of some cell."""

        def operator(local: Array) -> dia_matrix:
            by_mass = dia_matrix((1 / np.where(mass > 0, mass, 1), 0), (mass.size, mass.size))
            return (by_mass @ self._scatter(local)).todia().astype(np.float32)

        directions = np.eye(2)[:, :, None, None] * np.ones((1, 4))
        self._derivatives = [
            *(operator(forms.advection.assemble(basis, velocity=b).toarray()) for b in directions),
            operator(-forms.stiffness.assemble(basis).toarray()),
        ]
        self._radius = float(np.sum(2 / spacing**2))  # half of the Laplacian's spectrum
        doubled = 2 * (identity(mass.size) + self._derivatives[2] / self._radius)
        self._chebyshev = doubled.todia().astype(np.float32)

    def _scatter(self, local: Array) -> dia_matrix:
        """The matrix that has `local` on every cell."""
        rows, columns = self.shape
        diagonals: dict[int, Array] = {}
        for i, j in np.argwhere(np.abs(local) > 1e-9 * np.abs(local).max()):
            row, column = self._corners[j]
            offset = int((self._corners[j] - self._corners[i]) @ (columns, 1))
            diagonal = diagonals.setdefault(offset, np.zeros(self.shape))
            diagonal[row : rows - 1 + row, column : columns - 1 + column] += (
                local[i, j] * self._cells
            )
        entries = np.reshape(list(diagonals.values()), (len(diagonals), -1))
        return dia_matrix((entries, list(diagonals)), (rows * columns,) * 2)

    @property
    def size(self) -> float:
        """The side of a square with a pixel's area."""
        return float(np.sqrt(self.spacing.prod()))

    @cached_property
    def places(self) -> Array:
        return np.array(np.meshgrid(self.x, self.y), np.float32)

    @cached_property
    def _nearest_fluid(self) -> Array:
        rows, columns = distance_transform_edt(~self.fluid, None, False, True)
        return (rows * self.shape[1] + columns).astype(np.int32).ravel()

    @cached_property
    def _clearance(self) -> Array:
        return distance_transform_edt(self.fluid, self.spacing[::-1]).astype(np.float32)

    @cached_property
    def _by_walls(self) -> Array:
        return np.flatnonzero(self.from_walls(self.places) < 2.5 * self.size)

    def derivatives(self, frame: Array) -> list[Array]:
        """u_x, u_y and Δu. Near walls Δu is left out: it would tell of the flux through them."""
        found = [(matrix @ frame.ravel()).reshape(self.shape) for matrix in self._derivatives]
        found[2].flat[self._by_walls] = 0
        return found

    def diffuse(self, frame: Array, spread: float) -> Array:
        """exp(spread Δ) u, with no flux through walls, by its series in Chebyshev's polynomials."""
        weights = ive(np.arange(8 + 6 * (spread * self._radius) ** 0.5), spread * self._radius)
        weights[1:] *= 2
        weights = weights[weights > LAST_TERM]
        first, *later = (weights / weights.sum()).tolist()
        before, term = None, frame.ravel()
        total = first * term
        for weight in later:
            image = self._chebyshev @ term
            before, term = term, image / 2 if before is None else image - before
            total += weight * term
        return total.reshape(self.shape)

    def indices(self, places: Array) -> Array:
        """The column and row at each place, with fractions."""
        return (places.T / self.spacing.astype(np.float32)).T - 0.5

    def sample(self, images: Array, places: Array) -> Array:
        """Each image at the places, bilinearly, and constant beyond the edge."""
        rows, columns = self.shape
        x, y = self.indices(places)
        x, y = np.clip(x, 0, columns - 1.001), np.clip(y, 0, rows - 1.001)
        left, low = np.floor(x), np.floor(y)
        corner = low.astype(np.intp) * columns + left.astype(np.intp)
        a, b, c, d = (
            images.reshape(len(images), -1).take(corner + step, axis=1)
            for step in (0, 1, columns, columns + 1)
        )
        x -= left
        below = a + x * (b - a)
        return below + (y - low) * (c + x * (d - c) - below)

    def interpolation(self, places: Array) -> csr_matrix:
        """The matrix that evaluates a frame at the places, by cubics. Walls repeat the fluid."""
        weights, nodes = [], []
        for index, count in zip(self.indices(places.reshape(2, -1)), self.shape[::-1], strict=True):
            index = np.clip(index, 0, count - 1)
            whole = np.floor(index)
            share = index - whole
            weights.append(CUBICS @ [np.ones_like(share), share, share**2, share**2 * share])
            around = whole.astype(np.int32) + np.arange(-1, 3, dtype=np.int32)[:, None]
            nodes.append(np.clip(around, 0, count - 1))
        entries = (weights[1][:, None] * weights[0]).reshape(16, -1).T.ravel()
        columns = (nodes[1][:, None] * self.shape[1] + nodes[0]).reshape(16, -1).T.ravel()
        if not self.fluid.all():
            columns = self._nearest_fluid[columns]
        starts = np.arange(0, entries.size + 1, 16, dtype=np.int32)
        return csr_matrix((entries, columns, starts), (starts.size - 1, self.fluid.size))

    def depth(self, places: Array) -> Array:
        """How far each place lies inside the picture and the fluid; not positive beyond them."""
        x, y = places
        ends = np.array([self.x[[0, -1]], self.y[[0, -1]]], np.float32)
        inside = np.minimum(
            np.minimum(x - ends[0, 0], ends[0, 1] - x), np.minimum(y - ends[1, 0], ends[1, 1] - y)
        )
        return np.minimum(inside, self.from_walls(places))

    def from_walls(self, places: Array) -> Array:
        """How far each place lies from the nearest pixel that is not fluid."""
        if self.fluid.all():
            return np.full_like(places[0], np.inf)
        return self.sample(self._clearance[None], places)[0]


def pool(images: Array, side: int) -> Array:
    """The sums over squares of `side` × `side` pixels. Squares at the far edges may be partial."""
    rows = images[..., ::side, :].copy()
    for start in range(1, side):
        part = images[..., start::side, :]
        rows[..., : part.shape[-2], :] += part
    total = rows[..., ::side].copy()
    for start in range(1, side):
        part = rows[..., start::side]
        total[..., : part.shape[-1]] += part
    return total


def unpool(image: Array, side: int, shape: tuple[int, ...]) -> Array:
    """Each square's value at each of its pixels."""
    return image.repeat(side, -1).repeat(side, -2)[..., : shape[0], : shape[1]]
