"""A finite-element function that can be evaluated anywhere."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skfem import Basis, ElementTriP1, ElementTriP2, MeshTri

from ..model.checks import Array, real_array
from ..model.errors import InputError
from .forms import mass
from .locate import locator

ELEMENTS = {1: ElementTriP1, 2: ElementTriP2}

# Two meshes of one curved region differ by less than this share of a boundary edge's length.
CURVED_REACH = 0.25


def lagrange_basis(mesh: MeshTri, degree: int) -> Basis:
    """scikit-fem's P1 or P2 basis on `mesh`."""
    return Basis(mesh, ELEMENTS[degree]())


def shape_values(basis: Basis, local: Array) -> Array:
    """Each of a cell's shape functions (rows) at points of the reference triangle (columns)."""
    return np.array([basis.elem.lbasis(local, i)[0] for i in range(basis.Nbfun)])


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """A P1 or P2 function. `field(x, y)` takes numbers or arrays, and is NaN outside the region.

    Fields on one basis add and subtract, and a number shifts or scales them.

    Args:
        basis: A scikit-fem `Basis` of `ElementTriP1` or `ElementTriP2`.
        coefficients: The values at `basis.doflocs`.

    Examples:
        >>> basis = Basis(MeshTri(), ElementTriP1())
        >>> print(Field(basis, basis.doflocs[0])([0.25, 2], 0.5))
        [0.25  nan]
        >>> x, y = (Field(basis, along) for along in basis.doflocs)
        >>> print((2 * x - y + 1)(0.5, 0.25), round(x.norm() ** 2, 3))
        1.75 0.333
    """

    basis: Basis
    coefficients: Array

    __array_ufunc__ = None  # or NumPy would make an array of fields from `array * field`

    def __post_init__(self) -> None:
        if type(getattr(self.basis, "elem", None)) not in ELEMENTS.values():
            raise InputError("A Field needs a scikit-fem Basis of ElementTriP1 or ElementTriP2.")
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

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Any:
        return self._evaluate(x, y, reach=0.0)

    def extended(self, x: ArrayLike, y: ArrayLike) -> Any:
        """As a call, but also just outside, where another mesh of a curved region has nodes."""
        return self._evaluate(x, y, CURVED_REACH)

    def _evaluate(self, x: ArrayLike, y: ArrayLike, reach: float) -> Any:
        points = np.array(np.broadcast_arrays(x, y), dtype=float)
        cells, local = locator(self.basis.mesh)(points.reshape(2, -1), reach)
        local[:, cells < 0] = np.nan
        nodal = self.coefficients[self.basis.element_dofs[:, cells]]
        values = (nodal * shape_values(self.basis, local)).sum(axis=0)
        return values.reshape(points.shape[1:])[()]

    def norm(self) -> float:
        """The L² norm over the region."""
        return float(np.sqrt(self.coefficients @ (mass.assemble(self.basis) @ self.coefficients)))

    def is_on(self, basis: Basis) -> bool:
        """Whether `basis` is this field's own, or has the same nodes and triangles."""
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

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Field":
        return self * -1

    def __sub__(self, other: "Field | float") -> "Field":
        return self + -1.0 * other if isinstance(other, Field | Real) else NotImplemented

    def __rsub__(self, other: float) -> "Field":
        return (-self).__add__(other)

    def __truediv__(self, divisor: float) -> "Field":
        if not isinstance(divisor, Real):
            return NotImplemented
        return Field(self.basis, self.coefficients / float(divisor))

    def __repr__(self) -> str:
        return (
            f"<Field: P{self.degree} on {self.basis.mesh.nelements:,} triangles, "
            f"from {self.coefficients.min():.4g} to {self.coefficients.max():.4g}>"
        )
