"""A finite-element function with a component for each axis."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skfem import Basis

from ..model.checks import AXES, Array
from ..model.errors import InputError
from .field import Arithmetic, Field, describe_basis


class VectorField(Arithmetic["VectorField"]):
    """`Field`s on one basis: the components along x, y and z, as many as there are.

    It is a sequence of them, and has their arithmetic.

    Args:
        x: The component along x.
        y: That along y, in the plane and in a solid.
        z: That along z, in a solid.

    Examples:
        >>> import skfem
        >>> basis = Basis(skfem.MeshTri(), skfem.ElementTriP1())
        >>> x, y = (Field(basis, along) for along in basis.doflocs)
        >>> print((2 * VectorField(-y, x))(0.5, 0.25))
        [-0.5  1. ]
    """

    def __init__(self, x: Field, y: Field | None = None, z: Field | None = None) -> None:
        components: Any = (x, y, z) if z is not None else (x, y) if y is not None else (x,)
        if not all(isinstance(part, Field) and part.is_on(x.basis) for part in components):
            raise InputError(
                f"A VectorField needs one to three Fields on one basis, not {components!r:.200}."
            )
        self.components: tuple[Field, ...] = components

    @property
    def basis(self) -> Basis:
        return self.x.basis

    @property
    def x(self) -> Field:
        return self._along("x")

    @property
    def y(self) -> Field:
        return self._along("y")

    @property
    def z(self) -> Field:
        return self._along("z")

    def _along(self, axis: str) -> Field:
        if axis not in AXES[: len(self)]:
            raise AttributeError(f"{self} has no component along {axis}.")
        return self[AXES.index(axis)]

    def __len__(self) -> int:
        return len(self.components)

    def __iter__(self) -> Iterator[Field]:
        return iter(self.components)

    def __getitem__(self, axis: int) -> Field:
        return self.components[axis]

    def __call__(
        self, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> Array:
        """The components at the points, along the first axis. NaN outside the region."""
        return np.array([part(x, y, z) for part in self])

    def norm(self) -> float:
        """The L² norm of the length over the region."""
        return float(np.linalg.norm([part.norm() for part in self]))

    def __add__(self, other: "VectorField | float") -> "VectorField":
        if isinstance(other, Real):
            return VectorField(*(part + other for part in self))
        if not isinstance(other, VectorField):
            return NotImplemented
        if len(other) != len(self):
            raise InputError(f"{self} and {other} do not add: their components differ in number.")
        return VectorField(*(a + b for a, b in zip(self, other, strict=True)))

    def __mul__(self, factor: float) -> "VectorField":
        if not isinstance(factor, Real):
            return NotImplemented
        return VectorField(*(part * factor for part in self))

    def __truediv__(self, divisor: float) -> "VectorField":
        if not isinstance(divisor, Real):
            return NotImplemented
        return VectorField(*(part / divisor for part in self))

    def __repr__(self) -> str:
        longest = np.linalg.norm([part.coefficients for part in self], axis=0).max()
        axes = ", ".join(AXES[: len(self)])
        return f"<VectorField ({axes}): {describe_basis(self.basis)}, up to {longest:.4g} long>"
