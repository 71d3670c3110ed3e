"""A finite-element function with two components."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model.checks import Array
from .field import Field


@dataclass(frozen=True, eq=False)
class VectorField:
    """Two `Field`s on one basis: the components along x and along y."""

    x: Field
    y: Field

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Both components at the points, with the shape (2, …). NaN outside the region."""
        return np.array([self.x(x, y), self.y(x, y)])
