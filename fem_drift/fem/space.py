"""The P1 or P2 space on a mesh, with the operations that the iterations repeat."""

from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_matrix, spmatrix
from skfem import AbstractBasis, Basis, FacetBasis, InteriorFacetBasis, Mesh, asm
from skfem.quadrature import get_quadrature

from ..model.checks import Array, bounding_box
from . import forms
from .field import ELEMENTS, Field, shape_values
from .linalg import Inverse, dissection
from .locate import locator

# By dimension and degree: rules with positive weights that are exact for the advection form.
QUADRATURE_ORDER = {(1, 1): 4, (1, 2): 5, (2, 1): 2, (2, 2): 5, (3, 1): 2, (3, 2): 5}
# In a fit, the guess weighs this share of what all samples do.
GUESS_WEIGHT = 1e-2


class Space:
    """Coefficient vectors, and values at the quadrature `points`, by cell and point."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh, self.degree, self.dimension = mesh, degree, len(mesh.p)
        self.box = bounding_box(*mesh.p)
        self.length = float(np.ptp(self.box, axis=1).max())
        kind = self.dimension, degree
        self.basis = Basis(mesh, ELEMENTS[kind](), intorder=QUADRATURE_ORDER[kind])
        self.size, self.nodes = int(self.basis.N), self.basis.doflocs
        self.points, self.weights = np.asarray(self.basis.global_coordinates()), self.basis.dx
        self.volume = float(self.weights.sum())
        self.mass = forms.mass.assemble(self.basis)

    @cached_property
    def stiffness(self) -> csr_matrix:
        """For a diffusivity of one."""
        return forms.stiffness.assemble(self.basis, diffusivity=1.0)

    @cached_property
    def reaction(self) -> csr_matrix:
        """For a potential of one."""
        return forms.reaction.assemble(self.basis, potential=1.0)

    @cached_property
    def spacing(self) -> Array:
        """The typical distance between nodes, along each axis."""
        extents = np.ptp(self.mesh.p.take(self.mesh.t, axis=1), axis=1)
        return np.median(extents, axis=1) / self.degree

    def inverse(self, matrix: spmatrix, free: np.ndarray | None = None) -> Inverse:
        """In a solid, nested dissection is four times as fast as the order of least degree."""
        if self.dimension < 3:
            return Inverse(matrix, free)
        order = self._dissection
        return Inverse(matrix, order if free is None else order[np.isin(order, free)], ordered=True)

    @cached_property
    def _dissection(self) -> np.ndarray:
        # The six tetrahedra of a brick share their lowest corner, so no cut runs through it.
        return dissection(self.mesh.p.take(self.mesh.t, 1).min(axis=1), self.basis.element_dofs)

    def on_facets(self, facets: np.ndarray) -> FacetBasis:
        element, dofs = self.basis.elem, self.basis.dofs
        return FacetBasis(self.mesh, element, facets=facets, dofs=dofs, disable_doflocs=True)

    def field(self, coefficients: Array) -> Field:
        return Field(self.basis, coefficients)

    def norm(self, coefficients: Array) -> float:
        """The L² norm, also of several rows together."""
        return float(np.sqrt(np.sum(coefficients.T * (self.mass @ coefficients.T))))

    def values(self, coefficients: Array, basis: AbstractBasis | None = None) -> Array:
        """At the quadrature points of the cells, or of a `basis` on facets. Rows stay rows."""
        if basis is None or basis is self.basis:
            return coefficients[..., self.basis.element_dofs.T] @ self._shapes
        pairs = zip(basis.element_dofs, basis.basis, strict=True)
        return np.sum([coefficients[..., dofs, None] * np.asarray(f) for dofs, (f,) in pairs], 0)

    def slopes(self, coefficients: Array) -> Array:
        """The gradient at the quadrature points."""
        pairs = zip(self.basis.element_dofs, self.basis.basis, strict=True)
        return np.asarray(sum(coefficients[dofs, None] * f.grad for dofs, (f,) in pairs))

    def load(self, values: Array) -> Array:
        """∫ f φᵢ, from f at the quadrature points."""
        local = self._shapes @ (values * self.weights).T
        return np.bincount(self.basis.element_dofs.ravel(), local.ravel(), self.size)

    def project(self, values: Array) -> Array:
        """The L² projection of a function given at the quadrature points, or of several."""
        if values.ndim > 2:
            return np.array([self.project(one) for one in values])
        return self.solve_mass(self.load(values))

    def solve_mass(self, load: Array, tolerance: float = 1e-12) -> Array:
        """Chebyshev's iteration, which needs no inner products since the spectrum is known."""
        low, high = mass_spectrum(self.dimension, self.degree)
        centre, spread = (high + low) / 2, (high - low) / (high + low)
        scale = 1 / (centre * self.mass.diagonal())
        step = solution = scale * load
        weight = 2.0
        for _ in range(int(np.arccosh(1 / tolerance) / np.arccosh(1 / spread))):
            weight = 1 / (1 - weight * spread**2 / 4)
            step = (weight - 1) * step + weight * scale * (load - self.mass @ solution)
            solution = solution + step
        return solution

    def fit(
        self, points: Array, values: Array, guess: Array, free: np.ndarray | None = None
    ) -> Array:
        """Least squares to dense samples, at the `free` nodes. `guess` fills in where none are."""
        probes, inside = self.probes(points)
        faint = GUESS_WEIGHT * inside.sum() / self.volume
        solve = self.inverse(probes.T @ probes + faint * self.mass, free)
        return guess + solve(probes.T @ (values[inside] - probes @ guess))

    def highest_around(self, by_cell: Array) -> Array:
        """For each cell, the highest value among the cells that it touches, and itself."""
        by_corner = np.full(self.mesh.nvertices, -np.inf)
        for corners in self.mesh.t:
            np.maximum.at(by_corner, corners, by_cell.astype(float))
        return by_corner.take(self.mesh.t).max(axis=0)

    def kinks(self, by_cell: Array) -> csr_matrix:
        """The matrix of `forms.kinks` between the cells that have a weight."""
        mesh, neighbours = self.mesh, self.mesh.f2t
        weights = by_cell[neighbours].min(axis=0) * (neighbours[1] >= 0)
        facets = np.flatnonzero(weights)
        sides = [
            InteriorFacetBasis(
                mesh, self.basis.elem, facets=facets, side=side, dofs=self.basis.dofs
            )
            for side in (0, 1)
        ]
        sizes = self.weights.sum(axis=1)[neighbours[0, facets]] ** (1 / self.dimension)
        return asm(
            forms.kinks,
            sides,
            sides,
            weight=(weights[facets] * sizes**3)[:, None] + 0 * sides[0].dx,
        )

    def gradient(self) -> csr_matrix:
        """The matrix of `slopes`, flattened."""
        entries = np.stack([f.grad for (f,) in self.basis.basis], axis=-1)
        columns = np.broadcast_to(self.basis.element_dofs.T[:, None], entries.shape)
        return self._by_rows(entries, columns)

    def probes(self, points: Array, reach: float = 0.0) -> tuple[csr_matrix, np.ndarray]:
        """The matrix that evaluates at those points that lie in the region, and which they are."""
        cells, local = locator(self.mesh)(points, reach)
        inside = cells >= 0
        entries = shape_values(self.basis, local.compress(inside, axis=1)).T
        return self._by_rows(entries, self.basis.element_dofs.take(cells[inside], axis=1).T), inside

    def probes_in(self, cells: np.ndarray, local: Array) -> csr_matrix:
        """The matrix that evaluates, cell by cell, at these points of the reference cell."""
        entries, columns = np.broadcast_arrays(
            shape_values(self.basis, local).T, self.basis.element_dofs.T[cells, None]
        )
        return self._by_rows(entries, columns)

    @cached_property
    def _shapes(self) -> Array:
        return shape_values(self.basis, self.basis.X)

    def _by_rows(self, entries: Array, columns: np.ndarray) -> csr_matrix:
        starts = np.arange(0, entries.size + 1, self.basis.Nbfun)
        shape = (starts.size - 1, self.size)
        return csr_matrix((entries.ravel(), columns.ravel(), starts), shape)


@cache
def mass_spectrum(dimension: int, degree: int) -> tuple[float, float]:
    """Divided by its diagonal, a mass matrix has its eigenvalues within those of one cell's.

    That holds on any mesh (Wathen, 1987).
    """
    element = ELEMENTS[dimension, degree]()
    points, weights = get_quadrature(element.refdom, 2 * degree + 1)
    shapes = np.array([element.lbasis(points, i)[0] for i in range(len(element.doflocs))])
    mass = shapes * weights @ shapes.T
    values = np.linalg.eigvals(mass / mass.diagonal()).real
    return values.min(), values.max()
