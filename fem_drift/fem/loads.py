"""What drives the state: the source and the boundary values, as vectors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from skfem import FacetBasis

from ..model.checks import Array
from ..model.problem import Dirichlet, Problem
from ..model.quantity import Quantity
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
        return self.quantity(self.x, self.y, time)

    def vector(self, time: float) -> Array:
        return self.assemble(self.values(time)) if self.quantity.varies else self._steady_vector

    @cached_property
    def _steady_vector(self) -> Array:
        return self.assemble(self.values(0.0))


class Loads:
    """The terms of M u' + A u = F(t) and of u = g(t) on the Dirichlet nodes."""

    def __init__(self, problem: Problem, space: Space) -> None:
        source = Quantity(problem.source, "source", may_vary=True)
        self.source = Term(source, space.x, space.y, space.load)
        self.terms = [self.source]
        sides_at_node = np.zeros(space.size)

        def fix(nodes: np.ndarray, values: Array) -> Array:
            """Where two Dirichlet sides meet, the corner takes their mean."""
            return np.bincount(nodes, values / sides_at_node[nodes], space.size)

        def neumann(edges: FacetBasis, values: Array) -> Array:
            return problem.diffusivity * forms.flux.assemble(edges, normal_derivative=values)

        for key, facets in boundary_parts(space.mesh, problem.boundaries).items():
            condition = problem.boundaries[key]
            value = Quantity(condition.value, f"The value on {key!r}", may_vary=True)
            if isinstance(condition, Dirichlet):
                nodes = space.basis.get_dofs(facets).flatten()
                sides_at_node[nodes] += 1
                x, y = space.basis.doflocs[:, nodes]
                self.terms.append(Term(value, x, y, partial(fix, nodes), fixes=True))
            else:
                edges = FacetBasis(
                    space.mesh, space.basis.elem, facets=facets, dofs=space.basis.dofs
                )
                x, y = np.asarray(edges.global_coordinates())
                self.terms.append(Term(value, x, y, partial(neumann, edges)))
        self.free = np.flatnonzero(sides_at_node == 0)

    def at(self, time: float) -> Array:
        """F and g at one time."""
        both = np.zeros((2, self.source.vector(time).size))
        for term in self.terms:
            both[int(term.fixes)] += term.vector(time)
        return both
