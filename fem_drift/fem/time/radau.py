"""Steps of Radau's method of order five, for loads that do not separate.

Its cost does not depend on the loads. The three stages U of a step solve
M D (U − u)/τ + A U = F. Along the eigenvectors of D that is one real and one complex system.
"""

from collections import deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyvander

from ...model.checks import Array
from ...model.errors import ResolutionWarning
from ..loads import Term
from ..medium import Medium
from ..system import System
from .evolution import Evolution, History
from .piecewise import NODES, PiecewisePolynomial, through_nodes
from .separation import OPEN_ENDS, landmarks

STAGES = np.array([0.4 - 0.06**0.5, 0.4 + 0.06**0.5, 1])
"""As shares of a step."""
NOTICEABLE = 1e-4  # a load that misses by this share can rival the error in space
MOST_POINTS = 20_000  # these show how abruptly a term changes

# D differentiates the cubic that is zero at the start of a step, from its values at the stages.
_POWERS = polyvander(STAGES, 3)
_D = (_POWERS[:, :-1] * [1, 2, 3]) @ np.linalg.inv(_POWERS[:, 1:])
_ROOTS, _VECTORS = np.linalg.eig(_D)
_REAL, _COMPLEX = np.argsort(_ROOTS.imag)[1:]
_TO_MODES = np.linalg.inv(_VECTORS)
# Each mode's root, its row and its column. The complex one also stands for its conjugate.
_MODES = (
    (_ROOTS[_REAL].real, _TO_MODES[_REAL].real, _VECTORS[:, _REAL].real),
    (_ROOTS[_COMPLEX], _TO_MODES[_COMPLEX], 2 * _VECTORS[:, _COMPLEX]),
)


class RadauEvolution(Evolution):
    """A step from each node to the next, on the panels of the loads that do separate."""

    def __init__(self, system: System, medium: Medium) -> None:
        self.system, self.medium, self._panels = system, medium, system.separated.panels
        edges = self._panels.edges
        self._shares = np.r_[0, (edges[:-1, None] + np.outer(np.diff(edges), NODES[1:])).ravel()]
        before, last = deque(self._stages(), maxlen=2)
        step = system.duration * (1 - self._shares[-2])
        self.state, self.rate = last[-1], _D[-1] @ (last - before[-1]) / step

    def _stages(self) -> Iterator[Array]:
        """u₀ as a single row, and then the stages of each step. The last is the step's end."""
        system, medium, duration = self.system, self.medium, self.system.duration
        stages = system.space.solve_mass(system.initial)[None]
        yield stages
        steady, resolvents = system.loads.at(0, medium, False), []
        for start, width in zip(self._shares, np.diff(self._shares), strict=False):
            step, times = duration * width, duration * np.clip(start + width * STAGES, *OPEN_ENDS)
            resolvents = [system.resolvent(medium, root / step) for root, _, _ in _MODES]
            loads = np.stack([steady + system.loads.at(t, medium, True) for t in times.tolist()], 1)
            past, stages = system.space.mass @ stages[-1] / step, np.zeros(loads.shape[1:])
            for (root, row, column), resolvent in zip(_MODES, resolvents, strict=True):
                load, fixed = row @ loads
                load += root * row.sum() * past - resolvent.matrix @ fixed
                stages += np.outer(column, fixed + resolvent(load)).real
            yield stages

    @property
    def history(self) -> History:
        if self.system.times.size == 1:
            return super().history
        path, frame = self.trajectory
        return History(path(self.system.times), frame[:, : self.system.space.size])

    @cached_property
    def trajectory(self) -> tuple[PiecewisePolynomial, Array]:
        """c and the frame, where c(t) @ frame is u(t) followed by the walls' values."""
        system, times = self.system, self.system.duration * self._shares.clip(*OPEN_ENDS)
        pairs = zip(self._stages(), times.tolist(), strict=True)
        frame = np.array([np.r_[stages[-1], system.loads.wall_values(t)] for stages, t in pairs])
        return through_nodes(system.duration, self._panels.levels, np.eye(len(frame))), frame

    @property
    def warnings(self) -> list[ResolutionWarning]:
        return [
            ResolutionWarning(
                f"{term.quantity.name} changes too abruptly or too often for the default time "
                f"integration, which follows it only roughly, in {self._shares.size - 1} steps. "
                "Smooth its edges, or compare with a run that has many thousands of time_steps."
            )
            for term in self.system.separated.inseparable
            if self._misses(term)
        ]

    def _misses(self, term: Term) -> bool:
        """Whether polynomials through the term's values at the steps would miss it noticeably."""
        duration, levels = self.system.duration, self._panels.levels
        points = np.random.default_rng(0).permutation(term.flat_points, axis=1)[:, :MOST_POINTS]

        def at(shares: Array) -> Array:
            return term.quantity.history(points, term.start + duration * shares)

        values = at(self._shares.clip(*OPEN_ENDS))
        path = through_nodes(duration, levels, values)
        bends = np.linalg.norm(np.diff(path.values, NODES.size - 1, axis=1)[:, 0], axis=1)
        miss = np.diff(path.edges) @ bends / 2**NODES.size
        if (marks := landmarks(term, duration)).size:
            miss += np.linalg.norm(path(duration * marks) - at(marks), axis=1).max() / len(values)
        return bool(miss > NOTICEABLE * np.linalg.norm(values - values[0], axis=1).max())
