"""Equal steps of Radau's method of order five, for loads that do not separate.

Its cost does not depend on the loads. The three stages U of a step solve
M D (U − u)/τ + A U = F. Along the eigenvectors of D that is one real and one complex system.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.polynomial import polyvander

from ...model.checks import Array
from ..system import System
from .piecewise import NODES, PiecewisePolynomial
from .sampling import LEVEL, STAGES, STEPS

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


class RadauEvolution:
    """u(t) for one drift: `state` is u(T) and `rate` is u_t(T)."""

    tolerance = 0.0  # the scheme's own equations are solved to round-off

    def __init__(self, system: System, drift: Array) -> None:
        self.system, self.drift, self.operator = system, drift, system.operator(drift)
        self.warnings = system.sampled_loads.warnings
        self._step = system.problem.final_time / STEPS
        before, last = deque(self._stages(), maxlen=2)
        self.state, self.rate = last[-1], _D[-1] @ (last - before[-1]) / self._step

    def _stages(self) -> Iterator[Array]:
        """u₀ as a single row, and then the stages of each step. The last is the step's end."""
        system, mass = self.system, self.system.space.mass
        resolvents = [system.resolvent(self.operator, root / self._step) for root, _, _ in _MODES]
        stages = system.space.solve_mass(system.initial)[None]
        yield stages
        for loads in system.sampled_loads:
            past, stages = mass @ stages[-1] / self._step, np.zeros(loads.shape)
            for (root, row, column), resolvent in zip(_MODES, resolvents, strict=True):
                load, fixed = row @ loads, row @ loads
                fixed[system.loads.free] = 0
                load += root * row.sum() * past - resolvent.matrix @ fixed
                stages += np.outer(column, fixed + resolvent(load)).real
            yield stages

    def trajectory(self) -> tuple[PiecewisePolynomial, Array]:
        """u(t) = c(t) @ frame on the whole interval: c, and the states as the frame."""
        nodes = (NODES.size - 1) * np.arange(2**LEVEL)[:, None] + np.arange(NODES.size)
        levels, duration = np.full(2**LEVEL, LEVEL), self.system.problem.final_time
        states = np.array([stages[-1].copy() for stages in self._stages()])
        return PiecewisePolynomial(duration, levels, np.eye(STEPS + 1)[nodes]), states
