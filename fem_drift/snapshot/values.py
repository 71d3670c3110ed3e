"""The value of an unknown as the user sees it, and as an array."""

from collections.abc import Mapping

import numpy as np
from skfem import Basis

from ..fem.field import Field
from ..fem.vector import VectorField
from ..model.checks import Array

Value = float | tuple[float, ...] | Field | VectorField
Values = Mapping[str, Value]


def as_array(value: Value) -> Array:
    """By component if it has several, and by node if it varies."""
    if isinstance(value, VectorField):
        return np.array([part.coefficients for part in value])
    return value.coefficients if isinstance(value, Field) else np.array(value)


def as_value(array: Array, basis: Basis | None) -> Value:
    """The reverse. Without a `basis` the value is uniform."""
    if basis is None:
        return tuple(array.tolist()) if array.ndim else float(array)
    return (
        VectorField(*(Field(basis, row) for row in array))
        if array.ndim > 1
        else Field(basis, array)
    )


def as_field(value: Value, basis: Basis) -> Field | VectorField:
    """A uniform value, too, at every node."""
    if isinstance(value, Field | VectorField):
        return value
    return as_value(np.multiply.outer(value, np.ones(basis.N)), basis)  # type: ignore[return-value]


def on_basis(value: Value, basis: Basis) -> Value:
    """A value from another mesh of the region."""
    if not isinstance(value, Field | VectorField):
        return value
    if isinstance(value, VectorField):
        return VectorField(*(on_basis(part, basis) for part in value))  # type: ignore[arg-type]
    if value.basis is basis:
        return value
    return Field(
        basis, value.coefficients if value.is_on(basis) else value.extended(*basis.doflocs)
    )
