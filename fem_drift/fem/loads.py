"""What drives the state: the source and the boundary values, as vectors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from skfem import FacetBasis

from ..model.checks import Array, place
from ..model.errors import InputError
from ..model.problem import Condition, Dirichlet, Flux, Inflow, Problem, Robin
from ..model.quantity import Quantity
from ..model.samples import Samples
from ..model.series import Series
from . import forms
from .boundary import boundary_parts
from .medium import DIFFUSIVITY, Entry, Medium
from .space import Space


@dataclass(frozen=True, eq=False)
class Term:
    """A quantity, and the points where it is needed. Its times count from the problem's `start`."""

    quantity: Quantity
    points: Array
    start: float

    def values(self, time: float) -> Array:
        if self.quantity.varies:
            return self.quantity(*self.points, t=self.start + time)
        return self._steady_values

    def history(self, times: Array) -> Array:
        """The values, flat, with a row for each time."""
        return self.quantity.history(self.flat_points, self.start + times)

    @property
    def is_series(self) -> bool:
        return isinstance(self.quantity.function, Series)

    @property
    def flat_points(self) -> Array:
        return self.points.reshape(len(self.points), -1)

    @cached_property
    def _steady_values(self) -> Array:
        return self.quantity(*self.points)


@dataclass(frozen=True, eq=False)
class Fixed(Term):
    """A side on which u is given, at these `nodes`."""

    nodes: np.ndarray


@dataclass(frozen=True, eq=False)
class Wall(Term):
    """A side through which h (value − u) enters, or h × value. h is its conductance."""

    condition: Condition
    basis: FacetBasis
    coefficient: Array | float
    """That of a Robin wall, and otherwise one."""

    @property
    def exchanges(self) -> bool:
        """Whether what enters depends on u."""
        return isinstance(self.condition, Robin | Inflow)

    def conductance(self, medium: Medium) -> Array | float:
        if isinstance(self.condition, Inflow):
            return np.maximum(self._inward(medium), 0)
        if isinstance(self.condition, Flux):
            return 1.0
        return self.coefficient * medium.at(DIFFUSIVITY, self.basis)

    def derivative(
        self, medium: Medium, entry: Entry, state: Array, value: Array
    ) -> csr_matrix | None:
        """The matrix from a change of the `entry` to that of what leaves here, if there is one."""
        if isinstance(self.condition, Inflow) and entry.axis is not None:
            slope = -self.basis.normals[entry.axis] * (self._inward(medium) >= 0)
        elif not isinstance(self.condition, Inflow | Flux) and entry == DIFFUSIVITY:
            slope = self.coefficient
        else:
            return None
        excess = self.exchanges * medium.space.values(state, self.basis) - value
        return forms.exchange.assemble(self.basis, conductance=slope * excess)

    def _inward(self, medium: Medium) -> Array:
        velocity = medium.space.values(medium.velocity, self.basis)
        return -np.sum(velocity * np.asarray(self.basis.normals), axis=0)


class Loads:
    """The terms of M u' + A u = F(t), and of u = g(t) on the Dirichlet nodes."""

    def __init__(self, problem: Problem, space: Space, start: float) -> None:
        def quantity(given: object, name: str) -> Quantity:
            varies = not problem.steady
            return Quantity(given, name, may_vary=varies, dimension=space.dimension)  # type: ignore[arg-type]

        self.space = space
        self.source = Term(quantity(problem.source, "source"), space.points, start)
        self.fixed: list[Fixed] = []
        self.walls: list[Wall] = []
        self._sides_at_node = np.zeros(space.size)
        for key, facets in boundary_parts(space.mesh, problem.boundaries).items():
            condition = problem.boundaries[key]
            value = quantity(condition.value, f"The value on {key!r}")
            if isinstance(condition, Dirichlet):
                nodes = space.basis.get_dofs(facets).flatten()
                self._sides_at_node[nodes] += 1
                self.fixed.append(Fixed(value, space.nodes[:, nodes], start, nodes))
            else:
                basis = space.on_facets(facets)
                points = np.asarray(basis.global_coordinates())
                factor = _coefficient(condition, key, points) if isinstance(condition, Robin) else 1
                self.walls.append(Wall(value, points, start, condition, basis, factor))
        self.terms = [self.source, *self.fixed, *self.walls]
        self.free = np.flatnonzero(self._sides_at_node == 0)

    def vector(self, term: Term, values: Array, medium: Medium) -> Array:
        """What a term with these values adds to F, or to g."""
        values = values.reshape(term.points.shape[1:])
        if isinstance(term, Fixed):  # where two such sides meet, the corner takes their mean
            return np.bincount(
                term.nodes, values / self._sides_at_node[term.nodes], self.space.size
            )
        if not values.any():
            return np.zeros(self.space.size)
        if isinstance(term, Wall):
            return forms.flux.assemble(
                term.basis, conductance=term.conductance(medium), value=values
            )
        return forms.source.assemble(self.space.basis, value=values)

    def at(self, time: float, medium: Medium, varying: bool | None = None) -> Array:
        """F and g at one time: of all terms, or only of those that are `varying`, or are not."""
        both = np.zeros((2, self.space.size))
        for term in self.terms:
            if varying in (None, term.quantity.varies):
                both[int(isinstance(term, Fixed))] += self.vector(term, term.values(time), medium)
        return both

    def exchange(self, medium: Medium) -> list[csr_matrix]:
        """What the walls add to A."""
        return [
            forms.exchange.assemble(wall.basis, conductance=wall.conductance(medium))
            for wall in self.walls
            if wall.exchanges
        ]

    def wall_values(self, time: float) -> Array:
        """Those of all walls, in one row."""
        return np.concatenate([[], *(wall.values(time).ravel() for wall in self.walls)])


def _coefficient(wall: Robin, key: str | int, points: Array) -> Array:
    name = f"The Robin coefficient on {key!r}"
    values = Quantity(wall.coefficient, name, dimension=len(points))(*points)
    # Between samples that are all zero or more, the interpolant may still dip below zero.
    given = wall.coefficient.values if isinstance(wall.coefficient, Samples) else values
    if given.min() < 0:
        where = place(*points.reshape(len(points), -1)[:, values.argmin()])
        raise InputError(
            f"{name} is negative near {where}. The outward derivative of u is "
            "coefficient × (ambient − u), so it must be zero or more."
        )
    return np.maximum(values, 0)
