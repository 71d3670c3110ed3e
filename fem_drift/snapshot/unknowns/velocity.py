"""All components of b."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import csr_matrix, hstack

from ...fem.boundary import named_facets
from ...fem.medium import DIFFUSIVITY, Entry, Medium
from ...fem.space import Space
from ...model.checks import Array
from ...model.errors import InputError
from ..regression.waves import Waves
from .unknown import Unknown

# Walls whose normals differ by less than this angle are parallel, as far as a mesh file tells.
PARALLEL = 1e-4


@dataclass(frozen=True)
class Carrier(Unknown):
    """Some components of b."""

    def unit(self, medium: Medium) -> float:
        return medium.mean(DIFFUSIVITY) / medium.space.length

    def stride(self, medium: Medium, duration: float) -> float:
        """The present speed, plus that at which transport rivals diffusion across a cell."""
        return medium.speed + 2 * medium.mean(DIFFUSIVITY) / medium.space.spacing.min()


@dataclass(frozen=True)
class Velocity(Carrier):
    """All of b.

    Args:
        uniform: Whether it is the same everywhere.
        incompressible: Whether it has no divergence.
        walls: The parts of the boundary that it does not cross, by their keys in `boundaries`.
    """

    name: ClassVar[str] = "velocity"
    is_vector: ClassVar[bool] = True
    incompressible: bool = False
    walls: Sequence[str | int] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.walls
        walls = tuple(given) if isinstance(given, list | tuple | set | frozenset) else (given,)
        if not all(isinstance(key, str | Integral) for key in walls):
            raise InputError(f"walls must name parts of the boundary, not {given!r:.60}.")
        object.__setattr__(self, "walls", walls)

    def entries(self, dimension: int) -> list[Entry]:
        return [Entry("velocity", axis) for axis in range(dimension)]

    def objection_to_k(self) -> str | None:
        if self.walls or (self.incompressible and not self.uniform):
            return "K solves the equation point by point, so it knows no walls and no divergence."
        return None

    def prior(self, space: Space, count: int) -> tuple[Array, Waves | None]:
        constants, waves = super().prior(space, count)
        if self.incompressible and not self.uniform:
            waves = Waves.without_divergence(space, count) if space.dimension > 1 else None
        if not self.walls:
            return constants, waves
        through = _through_walls(space, named_facets(space.mesh, self.walls))
        if waves is not None:
            return waves.constrained(through, constants)
        along = null_space(through @ np.repeat(np.eye(space.dimension), space.size, 0), PARALLEL)
        if along.size == 0:
            raise InputError(
                "No uniform velocity runs along all of these walls. Name fewer, or let it vary."
            )
        return constants @ along, None


def _through_walls(space: Space, facets: np.ndarray) -> csr_matrix:
    """The matrix from b at the nodes to the mean of b·n on each facet."""
    basis = space.on_facets(facets)
    weights = basis.dx / basis.dx.sum(axis=1, keepdims=True)
    rows = np.broadcast_to(np.arange(facets.size), basis.element_dofs.shape)
    where, shape = (rows.ravel(), basis.element_dofs.ravel()), (facets.size, space.size)
    shapes = np.array([f for (f,) in basis.basis])
    parts = (np.sum(shapes * weights * normal, axis=2).ravel() for normal in basis.normals)
    return hstack([csr_matrix((part, where), shape) for part in parts], "csr")
