"""What drives the state: the source and the boundary values, as vectors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_matrix
from skfem import FacetBasis

from ..model.checks import Array, place
from ..model.errors import InputError
from ..model.problem import Dirichlet, Problem, Robin
from ..model.quantity import Quantity
from ..model.samples import Samples
from . import forms
from .boundary import boundary_parts
from .space import Space


@dataclass(frozen=True)
class Term:
    """A quantity, the points where it is needed, and the vector that its values make."""

    quantity: Quantity
    x: Array
    y: Array
    assemble: Callable[[Array], Array]
    fixes: bool = False
    """Whether the vector holds Dirichlet values, and not a load."""

    def values(self, time: float) -> Array:
        return self.quantity(self.x, self.y, time) if self.quantity.varies else self._steady_values

    def vector(self, time: float) -> Array:
        return self.assemble(self.values(time)) if self.quantity.varies else self._steady_vector

    @cached_property
    def _steady_values(self) -> Array:
        return self.quantity(self.x, self.y)

    @cached_property
    def _steady_vector(self) -> Array:
        return self.assemble(self._steady_values)


class Loads:
    """The terms of M u' + A u = F(t) and of u = g(t) on the Dirichlet nodes."""

    def __init__(self, problem: Problem, space: Space) -> None:
        source = Quantity(problem.source, "source", may_vary=True)
        self.source = Term(source, space.x, space.y, space.load)
        self.walls: dict[str | int, Term] = {}
        self.exchange = csr_matrix(space.mass.shape)
        """What Robin walls add to A. It is zero without them."""
        sides_at_node = np.zeros(space.size)

        def fix(nodes: np.ndarray, values: Array) -> Array:
            """Where two Dirichlet sides meet, the corner takes their mean."""
            return np.bincount(nodes, values / sides_at_node[nodes], space.size)

        def flux(edges: FacetBasis, factor: Array | float, values: Array) -> Array:
            return forms.flux.assemble(edges, normal_derivative=factor * values)

        for key, facets in boundary_parts(space.mesh, problem.boundaries).items():
            condition = problem.boundaries[key]
            value = Quantity(condition.value, f"The value on {key!r}", may_vary=True)
            if isinstance(condition, Dirichlet):
                nodes = space.basis.get_dofs(facets).flatten()
                sides_at_node[nodes] += 1
                x, y = space.basis.doflocs[:, nodes]
                self.walls[key] = Term(value, x, y, partial(fix, nodes), fixes=True)
            else:
                element, dofs = space.basis.elem, space.basis.dofs
                edges = FacetBasis(
                    space.mesh, element, facets=facets, dofs=dofs, disable_doflocs=True
                )
                x, y = np.asarray(edges.global_coordinates())
                factor: Array | float = problem.diffusivity
                if isinstance(condition, Robin):
                    factor = problem.diffusivity * _coefficient(condition, key, x, y)
                    self.exchange += forms.exchange.assemble(edges, coefficient=factor)
                self.walls[key] = Term(value, x, y, partial(flux, edges, factor))
        self.terms = [self.source, *self.walls.values()]
        self.free = np.flatnonzero(sides_at_node == 0)

    def at(self, time: float) -> Array:
        """F and g at one time."""
        both = np.zeros((2, self.source.vector(time).size))
        for term in self.terms:
            both[int(term.fixes)] += term.vector(time)
        return both


def _coefficient(wall: Robin, key: str | int, x: Array, y: Array) -> Array:
    name = f"The Robin coefficient on {key!r}"
    values = Quantity(wall.coefficient, name)(x, y)
    lowest = values.argmin()
    # Between samples that are all zero or more, the interpolant may still dip below zero.
    given = wall.coefficient.values if isinstance(wall.coefficient, Samples) else values
    if given.min() < 0:
        raise InputError(
            f"{name} is negative near {place(x.flat[lowest], y.flat[lowest])}. The outward "
            "derivative of u is coefficient × (ambient − u), so it must be zero or more."
        )
    return np.maximum(values, 0)
