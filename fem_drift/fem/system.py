"""The problem, discretised in space: M u' + A(q) u = F(t), with u = g(t) on Dirichlet nodes."""

from functools import cached_property

import numpy as np
from scipy.sparse import spmatrix

from ..model.checks import Array
from ..model.problem import Problem
from ..model.quantity import Quantity
from ..model.samples import Samples
from .linalg import Inverse
from .loads import Loads
from .space import Space
from .time.sampling import SampledLoads
from .time.separation import SeparatedLoads, separate


class System:
    """All that does not depend on the drift, assembled once."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem, self.space = problem, space
        self.loads = Loads(problem, space)
        self.initial = _initial_load(problem, space)
        """∫ u₀ φᵢ."""
        # The space's matrices share one pattern, so their entries add as vectors.
        self._without_drift = problem.diffusivity * space.stiffness.data
        self._without_drift += problem.potential * space.mass.data
        self.length = float(np.ptp(space.box, axis=1).max())

    @cached_property
    def separated_loads(self) -> SeparatedLoads | None:
        return separate(self.loads.terms, self.problem.final_time, self.space.size)

    @cached_property
    def sampled_loads(self) -> SampledLoads:
        return SampledLoads(self.loads, self.problem.final_time, self.space.size)

    def operator(self, drift: Array) -> spmatrix:
        """A(q), the matrix of −κΔ + q ∂/∂x + C. With a row for each component, b·∇ is in it."""
        matrix = self.space.advection(drift)
        matrix.data += self._without_drift
        return matrix + self.loads.exchange if self.loads.exchange.nnz else matrix

    def resolvent(self, operator: spmatrix, shift: complex) -> Inverse:
        """(A + shift M)⁻¹, with zero on the Dirichlet nodes."""
        return Inverse(operator + shift * self.space.mass, self.loads.free)

    def peclet(self, drift: Array) -> Array:
        """|b| h / 2κ in each cell, where h is the distance between its nodes along b."""
        space, velocity = self.space, np.atleast_2d(drift)
        corners = space.mesh.p[: len(velocity)].take(space.mesh.t, axis=1)
        along = np.einsum("ane,ace->nce", velocity.take(space.basis.element_dofs, axis=1), corners)
        return np.ptp(along, axis=1).max(axis=0) / (2 * self.problem.diffusivity * space.degree)

    @cached_property
    def resolved_drift(self) -> float:
        """The drift at which a typical cell's Péclet number is one."""
        return float(1 / np.median(self.peclet(np.ones(self.space.size))))


def _initial_load(problem: Problem, space: Space) -> Array:
    given = problem.initial
    load = space.load(Quantity(given, "initial", may_vary=True)(space.x, space.y))
    if not isinstance(given, Samples) or len(given) < 2 * space.x.size:
        return load
    # The quadrature would skip most pixels of a fine image, and so keep noise that a
    # least-squares fit averages out.
    return space.mass @ space.fit(given.x, given.y, given.values, space.solve_mass(load))
