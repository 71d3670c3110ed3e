"""A finite-element function that can be evaluated anywhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skfem import Basis, ElementTriP1, ElementTriP2, MeshTri

from ..model.checks import Array, real_array
from ..model.errors import InputError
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

    Args:
        basis: A scikit-fem `Basis` of `ElementTriP1` or `ElementTriP2`.
        coefficients: The values at `basis.doflocs`.

    Examples:
        >>> basis = Basis(MeshTri(), ElementTriP1())
        >>> print(Field(basis, basis.doflocs[0])([0.25, 2], 0.5))
        [0.25  nan]
    """

    basis: Basis
    coefficients: Array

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

    def __repr__(self) -> str:
        return (
            f"<Field: P{self.degree} on {self.basis.mesh.nelements:,} triangles, "
            f"from {self.coefficients.min():.4g} to {self.coefficients.max():.4g}>"
        )
