"""A finite-element function that can be evaluated anywhere."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy.sparse import diags
from scipy.sparse.linalg import cg
from skfem import Basis, LinearForm, Mesh

from ..model.checks import AXES, Array, real_array
from ..model.errors import InputError
from .forms import mass
from .locate import locator
from .simplex import SIMPLICES

if TYPE_CHECKING:
    from .vector import VectorField

ELEMENTS = {
    (1, 1): skfem.ElementLineP1,
    (1, 2): skfem.ElementLineP2,
    (2, 1): skfem.ElementTriP1,
    (2, 2): skfem.ElementTriP2,
    (3, 1): skfem.ElementTetP1,
    (3, 2): skfem.ElementTetP2,
}

# Two meshes of one curved region differ by less than this share of a boundary edge's length.
CURVED_REACH = 0.25

Kind = TypeVar("Kind")


def lagrange_basis(mesh: Mesh, degree: int) -> Basis:
    """scikit-fem's P1 or P2 basis on `mesh`."""
    return Basis(mesh, ELEMENTS[mesh.dim(), degree]())


def shape_values(basis: Basis, local: Array) -> Array:
    """Each of a cell's shape functions (rows) at points of the reference cell (columns)."""
    return np.array([basis.elem.lbasis(local, i)[0] for i in range(basis.Nbfun)])


class Arithmetic(ABC, Generic[Kind]):
    """The arithmetic that follows from a sum, and a product with a number."""

    __array_ufunc__ = None  # or NumPy would make an array of fields from `array * field`

    @abstractmethod
    def __add__(self, other: Kind | float) -> Kind: ...

    @abstractmethod
    def __mul__(self, factor: float) -> Kind: ...

    def __radd__(self, other: float) -> Kind:
        return self.__add__(other)

    def __rmul__(self, factor: float) -> Kind:
        return self.__mul__(factor)

    def __neg__(self) -> Kind:
        return self * -1

    def __sub__(self, other: Kind | float) -> Kind:
        if isinstance(other, Real):
            return self + -float(other)
        return self + -other if isinstance(other, Arithmetic) else NotImplemented

    def __rsub__(self, other: float) -> Kind:
        return -1 * self + other if isinstance(other, Real) else NotImplemented


@dataclass(frozen=True, eq=False, repr=False)
class Field(Arithmetic["Field"]):
    """A P1 or P2 function on a line, a plane region or a solid.

    `field(x)`, `field(x, y)` or `field(x, y, z)` takes numbers or arrays, and is NaN outside.
    Fields on one basis add and subtract, and a number shifts or scales them.

    Args:
        basis: A scikit-fem `Basis` of P1 or P2 elements, such as `ElementTriP2`.
        coefficients: The values at `basis.doflocs`.

    Examples:
        >>> basis = Basis(skfem.MeshTri(), skfem.ElementTriP1())
        >>> print(Field(basis, basis.doflocs[0])([0.25, 2], 0.5))
        [0.25  nan]
        >>> x, y = (Field(basis, along) for along in basis.doflocs)
        >>> print((2 * x - y + 1)(0.5, 0.25), round(x.norm() ** 2, 3))
        1.75 0.333
        >>> print((2 * x - y).gradient(0.5, 0.25).round(9))
        [ 2. -1.]
    """

    basis: Basis
    coefficients: Array

    def __post_init__(self) -> None:
        if type(getattr(self.basis, "elem", None)) not in ELEMENTS.values():
            raise InputError(
                "A Field needs a scikit-fem Basis of ElementTriP1 or ElementTriP2, or of their "
                "like on lines (ElementLineP1) or tetrahedra (ElementTetP1)."
            )
        coefficients = real_array(self.coefficients, "coefficients")
        if coefficients.shape != (self.basis.N,):
            raise InputError(
                f"This basis needs {self.basis.N} coefficients, not the shape {coefficients.shape}."
            )
        coefficients.flags.writeable = False
        object.__setattr__(self, "coefficients", coefficients)

    @property
    def degree(self) -> int:
        return self.basis.elem.maxdeg

    @property
    def dimension(self) -> int:
        return self.basis.mesh.dim()

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None) -> Any:
        return self._evaluate((x, y, z), reach=0.0)

    def extended(self, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None) -> Any:
        """As a call, but also just outside, where another mesh of a curved region has nodes."""
        return self._evaluate((x, y, z), CURVED_REACH)

    def _evaluate(self, coordinates: tuple[Any, ...], reach: float) -> Any:
        given = [axis for axis, along in zip(AXES, coordinates, strict=True) if along is not None]
        if given != list(AXES[: self.dimension]):
            raise InputError(
                f"This field lies on {SIMPLICES[self.dimension].region}, so it takes "
                f"({', '.join(AXES[: self.dimension])}), not ({', '.join(given)})."
            )
        points = np.array(np.broadcast_arrays(*coordinates[: self.dimension]), dtype=float)
        cells, local = locator(self.basis.mesh)(points.reshape(self.dimension, -1), reach)
        local[:, cells < 0] = np.nan
        nodal = self.coefficients[self.basis.element_dofs[:, cells]]
        values = (nodal * shape_values(self.basis, local)).sum(axis=0)
        return values.reshape(points.shape[1:])[()]

    @cached_property
    def gradient(self) -> "VectorField":
        """The L² projection of the gradient on this field's basis."""
        from .vector import VectorField

        matrix = mass.assemble(self.basis)
        # Divided by its diagonal, a mass matrix is well conditioned on any mesh.
        jacobi = diags(1 / matrix.diagonal())
        slopes = self.basis.interpolate(self.coefficients).grad
        loads = (LinearForm(lambda v, w: w.f * v).assemble(self.basis, f=f) for f in slopes)
        projected = (cg(matrix, load, rtol=1e-16, maxiter=200, M=jacobi)[0] for load in loads)
        return VectorField(*(Field(self.basis, along) for along in projected))

    def norm(self) -> float:
        """The L² norm over the region."""
        return float(np.sqrt(self.coefficients @ (mass.assemble(self.basis) @ self.coefficients)))

    def is_on(self, basis: Basis) -> bool:
        """Whether `basis` is this field's own, or has the same nodes and cells."""
        return basis is self.basis or (
            np.array_equal(basis.doflocs, self.basis.doflocs)
            and np.array_equal(np.sort(basis.mesh.t, axis=0), np.sort(self.basis.mesh.t, axis=0))
        )

    def __add__(self, other: "Field | float") -> "Field":
        if isinstance(other, Real):
            return Field(self.basis, self.coefficients + float(other))
        if not isinstance(other, Field):
            return NotImplemented
        if not other.is_on(self.basis):
            raise InputError(
                f"Fields add and subtract only on one basis, but these are {self} and {other}. "
                "Field(a.basis, b.extended(*a.basis.doflocs)) brings b to the basis of a."
            )
        return Field(self.basis, self.coefficients + other.coefficients)

    def __mul__(self, factor: float) -> "Field":
        if not isinstance(factor, Real):
            return NotImplemented
        return Field(self.basis, self.coefficients * float(factor))

    def __truediv__(self, divisor: float) -> "Field":
        if not isinstance(divisor, Real):
            return NotImplemented
        return Field(self.basis, self.coefficients / float(divisor))

    def __repr__(self) -> str:
        low, high = self.coefficients.min(), self.coefficients.max()
        return f"<Field: {describe_basis(self.basis)}, from {low:.4g} to {high:.4g}>"


def describe_basis(basis: Basis) -> str:
    return f"P{basis.elem.maxdeg} on {basis.mesh.nelements:,} {SIMPLICES[basis.mesh.dim()].cells}"
