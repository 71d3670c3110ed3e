"""The problem, discretised in space: M u' + A u = F(t), with u = g(t) on Dirichlet nodes."""

from functools import cached_property

import numpy as np
from scipy.sparse import spmatrix

from ..model.checks import Array
from ..model.problem import Problem
from ..model.quantity import Quantity
from ..model.samples import Samples
from .linalg import Inverse
from .loads import Loads
from .medium import POTENTIAL, Medium
from .space import Space
from .time.separation import OPEN_ENDS, SeparatedLoads


class System:
    """All of one experiment that does not depend on the medium.

    The problem begins at `start`, and its state is wanted at the ascending `times` after that.
    """

    def __init__(self, problem: Problem, space: Space, times: Array, start: float = 0.0) -> None:
        self.problem, self.space, self.times, self.start = problem, space, times, start
        self.duration = float(times[-1])
        self.end = 0.0 if problem.steady else self.duration * OPEN_ENDS[1]
        """The time at which the loads have their last values."""
        self.loads = Loads(problem, space, start)

    @cached_property
    def separated(self) -> SeparatedLoads:
        return SeparatedLoads(self.loads, self.times)

    def operator(self, medium: Medium) -> spmatrix:
        """A, with its walls."""
        return sum(self.loads.exchange(medium), medium.matrix)

    def resolvent(self, medium: Medium, shift: complex) -> Inverse:
        """(A + shift M)⁻¹, with zero on the Dirichlet nodes."""
        exchanging = tuple(wall for wall in self.loads.walls if wall.exchanges)
        key = shift, self.loads.free.tobytes(), exchanging
        if (found := medium.resolvents.get(key)) is None:
            matrix = self.operator(medium) + shift * self.space.mass
            found = medium.resolvents[key] = self.space.inverse(matrix, self.loads.free)
        return found

    def floats(self, medium: Medium) -> bool:
        """Whether no side ties u to a level."""
        tied = (np.any(wall.conductance(medium)) for wall in self.loads.walls if wall.exchanges)
        return not self.loads.fixed and not any(tied)

    def is_singular(self, medium: Medium) -> bool:
        """Whether a constant could be added to a steady state."""
        return self.problem.steady and self.floats(medium) and not np.any(medium.at(POTENTIAL))

    def initial_values(self, points: Array) -> Array:
        given, dimension = self.problem.initial, self.space.dimension
        assert given is not None
        return Quantity(given, "initial", may_vary=True, dimension=dimension)(*points, t=self.start)

    @cached_property
    def initial(self) -> Array:
        """∫ u₀ φᵢ."""
        if self.problem.steady:
            return np.zeros(self.space.size)
        given, space = self.problem.initial, self.space
        load = space.load(self.initial_values(space.points))
        if not isinstance(given, Samples) or len(given) < 2 * space.weights.size:
            return load
        # The quadrature would skip most pixels of a fine image, and so keep noise that a
        # least-squares fit averages out.
        return space.mass @ space.fit(given.points, given.values, space.solve_mass(load))
