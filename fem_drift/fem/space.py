"""The P1 or P2 space on a mesh, with the operations that the iterations repeat."""

from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_matrix
from skfem import Basis, BilinearForm, MeshTri
from skfem.quadrature import get_quadrature

from ..model.checks import Array, bounding_box
from . import forms
from .field import ELEMENTS, Field, lagrange_basis, shape_values
from .linalg import Inverse
from .locate import locator

# Exact for the advection form, and for the load of a function one degree above the space's own.
QUADRATURE_ORDER = {1: 4, 2: 5}
# Divided by its diagonal, a mass matrix has its eigenvalues in here on any mesh (Wathen, 1987).
MASS_SPECTRUM = {1: (0.5, 2.0), 2: (0.392, 2.06)}
# In a fit, the guess weighs this share of what all samples do.
GUESS_WEIGHT = 1e-2


@cache
def _table(form: BilinearForm, degree: int, **constants: tuple[float, ...]) -> Array:
    """The form's matrix on the reference triangle, at each quadrature point with a weight of one.

    Every cell is an affine image of that triangle, so one product with this table assembles all.
    """
    cell = MeshTri.init_refdom()
    given = {name: np.reshape(value, (-1, 1, 1)) for name, value in constants.items()}
    points, _ = get_quadrature(cell.refdom, QUADRATURE_ORDER[degree])
    bases = [
        Basis(cell, ELEMENTS[2, degree](), quadrature=(p[:, None], np.ones(1))) for p in points.T
    ]
    order = np.ix_(*2 * [bases[0].element_dofs[:, 0]])
    return np.array([form.assemble(basis, **given).toarray()[order] for basis in bases])


@cache
def _stiffness_table(form: BilinearForm, degree: int) -> Array:
    """The form's matrix for each of the three entries of a cell's metric, in which it is linear."""
    cells = [MeshTri([[0, 1, shear], [0, 0, 1]], [[0], [1], [2]]) for shear in (-1.0, 0.0, 1.0)]
    bases = [lagrange_basis(cell, degree) for cell in cells]
    order = np.ix_(*2 * [bases[0].element_dofs[:, 0]])
    matrices = [form.assemble(basis).toarray()[order].ravel() for basis in bases]
    return np.linalg.solve(np.hstack([_metric(basis) for basis in bases]).T, matrices)


def _metric(basis: Basis) -> Array:
    """∇s·∇s, ∇s·∇t and ∇t·∇t of the reference coordinates, times the Jacobian, in each cell."""
    s, t = basis.mapping.invA
    return np.sum([s * s, s * t, t * t], axis=1) * np.abs(basis.mapping.detA)


class Space:
    """Coefficient vectors, and values at the quadrature points `x`, `y` (point by cell)."""

    def __init__(self, mesh: MeshTri, degree: int) -> None:
        self.mesh, self.degree = mesh, degree
        self.box = bounding_box(*mesh.p)
        self.basis = basis = lagrange_basis(mesh, degree)
        self.size = int(basis.N)

        local, weights = get_quadrature(mesh.refdom, QUADRATURE_ORDER[degree])
        affine = basis.mapping
        self.x, self.y = (local.T @ affine.A[axis] + affine.b[axis] for axis in (0, 1))
        self.weights = np.outer(weights, np.abs(affine.detA))
        self.area = float(self.weights.sum())
        self._shapes = shape_values(basis, local)
        self._gradients = np.array([basis.elem.lbasis(local, i)[1] for i in range(basis.Nbfun)])
        self._to_reference = affine.invA
        self.mass = self.weighted_mass(1.0)
        self.stiffness = self._assemble(_stiffness_table(forms.stiffness, degree), _metric(basis))

        # The advection matrix of a cell is linear in its nodal velocities along s and along t.
        tables = [_table(forms.advection, degree, velocity=unit) for unit in ((1, 0), (0, 1))]
        self._advection_table = np.einsum("np,apij->anij", self._shapes * weights, tables)
        self._advection_factors = affine.invA * np.abs(affine.detA)

    @cached_property
    def spacing(self) -> Array:
        """The typical distance between nodes, along x and along y."""
        return (
            np.median(np.ptp(self.mesh.p.take(self.mesh.t, axis=1), axis=1), axis=1) / self.degree
        )

    def field(self, coefficients: Array) -> Field:
        return Field(self.basis, coefficients)

    def norm(self, coefficients: Array) -> float:
        """The L² norm."""
        return float(np.sqrt(coefficients @ (self.mass @ coefficients)))

    def load(self, values: Array) -> Array:
        """∫ f φᵢ, from f at the quadrature points."""
        local = self._shapes @ (values * self.weights)
        return np.bincount(self.basis.element_dofs.ravel(), local.ravel(), self.size)

    def project(self, values: Array) -> Array:
        """The L² projection of a function given at the quadrature points."""
        return self.solve_mass(self.load(values))

    def solve_mass(self, load: Array, tolerance: float = 1e-12) -> Array:
        """Chebyshev's iteration, which needs no inner products since the spectrum is known."""
        low, high = MASS_SPECTRUM[self.degree]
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
        self, x: Array, y: Array, values: Array, guess: Array, free: np.ndarray | None = None
    ) -> Array:
        """Least squares to dense samples, at the `free` nodes. `guess` fills in where none are."""
        probes, inside = self.probes(x, y)
        faint = GUESS_WEIGHT * inside.sum() / self.area
        solve = Inverse(probes.T @ probes + faint * self.mass, free)
        return guess + solve(probes.T @ (values[inside] - probes @ guess))

    def highest_around(self, by_cell: Array) -> Array:
        """For each cell, the highest value among the cells that it touches, and itself."""
        by_corner = np.full(self.mesh.nvertices, -np.inf)
        for corners in self.mesh.t:
            np.maximum.at(by_corner, corners, by_cell.astype(float))
        return by_corner.take(self.mesh.t).max(axis=0)

    def slope(self, coefficients: Array, axis: int = 0) -> Array:
        """∂/∂x, or ∂/∂y, at the quadrature points."""
        nodal = coefficients.take(self.basis.element_dofs)
        along_s, along_t = self._gradients.transpose(1, 2, 0) @ nodal
        return along_s * self._to_reference[0, axis] + along_t * self._to_reference[1, axis]

    def advection(self, velocity: Array) -> csr_matrix:
        """The matrix of `forms.advection`, from the coefficients of q, or a row each for b's."""
        nodal = np.atleast_2d(velocity).take(self.basis.element_dofs, axis=1)
        on_reference = self._advection_factors[:, 0, None] * nodal[0]
        if len(nodal) == 2:
            on_reference += self._advection_factors[:, 1, None] * nodal[1]
        return self._assemble(self._advection_table, on_reference)

    def weighted_mass(self, values: Array | float) -> csr_matrix:
        """∫ w φⱼ φᵢ, from w at the quadrature points."""
        return self._assemble(_table(forms.mass, self.degree), values * self.weights)

    def gradient(self) -> csr_matrix:
        """The matrix from coefficients to ∂/∂x, then ∂/∂y, at the quadrature points."""
        entries = np.einsum("iap,abe->bpei", self._gradients, self._to_reference)
        columns = np.broadcast_to(self.basis.element_dofs.T, entries.shape)
        return self._by_rows(entries, columns)

    def probes(self, x: Array, y: Array, reach: float = 0.0) -> tuple[csr_matrix, np.ndarray]:
        """The matrix that evaluates at those points that lie in the region, and which they are."""
        cells, local = locator(self.mesh)(np.array([x, y]), reach)
        inside = cells >= 0
        entries = shape_values(self.basis, local.compress(inside, axis=1)).T
        return self._by_rows(entries, self.basis.element_dofs.take(cells[inside], axis=1).T), inside

    def probes_in(self, cells: np.ndarray, local: Array) -> csr_matrix:
        """The matrix that evaluates, cell by cell, at these points of the reference triangle."""
        entries, columns = np.broadcast_arrays(
            shape_values(self.basis, local).T, self.basis.element_dofs.T[cells, None]
        )
        return self._by_rows(entries, columns)

    def _by_rows(self, entries: Array, columns: np.ndarray) -> csr_matrix:
        starts = np.arange(0, entries.size + 1, self.basis.Nbfun)
        shape = (starts.size - 1, self.size)
        return csr_matrix((entries.ravel(), columns.ravel(), starts), shape)

    def _assemble(self, table: Array, factors: Array) -> csr_matrix:
        """Each cell's matrix is the sum of the `table`'s matrices, times the cell's `factors`."""
        local = factors.reshape(-1, self.mesh.nelements).T @ table.reshape(-1, self.basis.Nbfun**2)
        columns, starts, slots = self._pattern
        entries = np.bincount(slots, local.ravel(), columns.size)
        return csr_matrix((entries, columns, starts), (self.size, self.size))

    @cached_property
    def _pattern(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sparsity pattern, and the slot in it of each entry of each cell's matrix."""
        dofs, per_cell = self.basis.element_dofs.T, self.basis.Nbfun
        rows, columns = np.repeat(dofs, per_cell, axis=1).ravel(), np.tile(dofs, per_cell).ravel()
        pattern = csr_matrix((np.ones(rows.size), (rows, columns)), (self.size, self.size))
        pattern.sum_duplicates()
        pattern.data = np.arange(pattern.nnz)
        return pattern.indices, pattern.indptr, np.asarray(pattern[rows, columns]).ravel()
