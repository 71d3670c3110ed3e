"""The coefficients b, κ and C on a space. All experiments on one medium share them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from scipy.sparse import csr_matrix
from skfem import AbstractBasis, BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams

from ..model.checks import AXES, Array, place
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.quantity import Quantity, QuantityLike, components
from . import forms
from .field import Field
from .linalg import Inverse
from .space import Space

Coefficient = float | Array | Quantity
"""The same everywhere, values at the nodes, or a function to evaluate where it is needed."""


class Entry(NamedTuple):
    """One scalar coefficient of a medium: κ, C, or b along an axis."""

    name: str
    axis: int | None = None


DIFFUSIVITY, POTENTIAL = Entry("diffusivity"), Entry("potential")


@dataclass(frozen=True, eq=False)
class Medium:
    space: Space
    velocity: Array
    """At the nodes, with a row for each axis."""
    diffusivity: Coefficient
    potential: Coefficient
    resolvents: WeakValueDictionary[Hashable, Inverse] = field(
        default_factory=WeakValueDictionary, init=False
    )
    """The factorisations that are in use, for other experiments to share."""

    @classmethod
    def of(cls, problem: Problem, space: Space) -> "Medium":
        """As the problem states it."""
        stated = components(problem.velocity or [0] * space.dimension, "velocity", space.dimension)
        names = (f"The velocity along {axis}" for axis in AXES)
        velocity = [at_nodes(*part, space) for part in zip(stated, names, strict=False)]
        diffusivity = _coefficient(problem.diffusivity, "diffusivity", space)
        medium = cls(
            space,
            np.array(velocity),
            diffusivity,
            _coefficient(problem.potential, "potential", space),
        )
        values = np.broadcast_to(medium.at(DIFFUSIVITY), space.weights.shape)
        if values.min() <= 0:
            where = place(*space.points.reshape(space.dimension, -1)[:, values.argmin()])
            raise InputError(f"diffusivity must be positive, but is {values.min():.3g} at {where}.")
        return medium

    @property
    def entries(self) -> list[Entry]:
        return [*(Entry("velocity", a) for a in range(len(self.velocity))), DIFFUSIVITY, POTENTIAL]

    def __getitem__(self, entry: Entry) -> Coefficient:
        return getattr(self, entry.name) if entry.axis is None else self.velocity[entry.axis]

    def changed(self, entries: Mapping[Entry, float | Array]) -> "Medium":
        velocity, others = self.velocity.copy(), dict[str, Any]()
        for entry, value in entries.items():
            if entry.axis is None:
                others[entry.name] = value
            else:
                velocity[entry.axis] = value
        return replace(self, velocity=velocity, **others)

    def at(self, entry: Entry, basis: AbstractBasis | None = None) -> float | Array:
        """At the quadrature points of the cells, or of a `basis` on facets."""
        coefficient, basis = self[entry], basis or self.space.basis
        if isinstance(coefficient, Quantity):
            return coefficient(*np.asarray(basis.global_coordinates()))
        return self.space.values(coefficient, basis) if np.ndim(coefficient) else coefficient  # type: ignore[arg-type]

    def anywhere(self, entry: Entry, points: Array) -> float | Array:
        coefficient = self[entry]
        if isinstance(coefficient, Quantity):
            return coefficient(*points)
        if np.ptp(coefficient) == 0:
            return float(np.max(coefficient))
        return self.space.field(np.asarray(coefficient)).extended(*points)

    def mean(self, entry: Entry) -> float:
        """Over the region."""
        return float(np.sum(self.at(entry) * self.space.weights) / self.space.volume)

    @cached_property
    def matrix(self) -> csr_matrix:
        """That of −∇·(κ∇u) + b·∇u + C u, without the walls."""
        space, basis = self.space, self.space.basis
        if isinstance(diffusivity := self.at(DIFFUSIVITY), float):
            matrix = diffusivity * space.stiffness
        else:
            matrix = forms.stiffness.assemble(basis, diffusivity=diffusivity)
        if not isinstance(potential := self.at(POTENTIAL), float):
            matrix += forms.reaction.assemble(basis, potential=potential)
        elif potential:
            matrix += potential * space.reaction
        return matrix + forms.advection.assemble(basis, velocity=space.values(self.velocity))

    @cached_property
    def growth(self) -> float:
        """The fastest rate at which a negative C lets u grow."""
        return max(0.0, -float(np.min(self.at(POTENTIAL))))

    @property
    def speed(self) -> float:
        """The highest."""
        return float(np.linalg.norm(self.velocity, axis=0).max())

    def peclet(self) -> Array:
        """|b| h / 2κ in each cell, where h is the distance between its nodes along b."""
        space = self.space
        corners = space.mesh.p.take(space.mesh.t, axis=1)
        nodal = self.velocity.take(space.basis.element_dofs, axis=1)
        along = np.ptp(np.einsum("ane,ace->nce", nodal, corners), axis=1).max(axis=0)
        least = np.broadcast_to(self.at(DIFFUSIVITY), space.weights.shape).min(axis=1)
        return along / (2 * least * space.degree)


def derivative(space: Space, entry: Entry, state: Array) -> csr_matrix:
    """The matrix that takes a change of the `entry` to the change of `Medium.matrix @ state`.

    A form is linear in its coefficient, so this is the same form with the two exchanged.
    """
    by_name = {"diffusivity": forms.stiffness, "potential": forms.reaction}
    form = by_name.get(entry.name, forms.advection).form
    u = DiscreteField(space.values(state), space.slopes(state))
    unit = 1.0 if entry.axis is None else np.eye(space.dimension)[entry.axis, :, None, None]

    @BilinearForm
    def exchanged(change: Any, v: Any, w: Any) -> Any:
        return form(u, v, FormExtraParams({**w, entry.name: unit * np.asarray(change)}))

    return exchanged.assemble(space.basis)


def at_nodes(given: QuantityLike, name: str, space: Space) -> Array:
    """The coefficients of a steady quantity."""
    is_own = isinstance(given, Field) and given.is_on(space.basis)
    if is_own and np.isfinite(coefficients := given.coefficients).all():  # type: ignore[union-attr]
        return coefficients
    return np.array(Quantity(given, name, dimension=space.dimension)(*space.nodes))


def _coefficient(given: QuantityLike, name: str, space: Space) -> Coefficient:
    quantity = Quantity(given, name, dimension=space.dimension)
    return quantity if quantity.constant is None else quantity.constant
