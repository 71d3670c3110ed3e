"""The paper's time integration: backward Euler, with u_t(T) as the last difference."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ...model.checks import Array
from ..system import System


class EulerEvolution:
    """u(t) for one drift, in equal steps: `state` is u(T) and `rate` is u_t(T)."""

    error = tolerance = 0.0  # the scheme's own equations are solved to round-off
    warnings = ()

    def __init__(self, system: System, drift: Array, steps: int) -> None:
        self.system, self.drift, self.steps = system, drift, steps
        self.step = system.problem.final_time / steps
        self.resolvent = system.resolvent(system.operator(drift), 1 / self.step)
        before, self.state = deque(self.states(), maxlen=2)
        self.rate = (self.state - before) / self.step

    def states(self) -> Iterator[Array]:
        """u₀, u₁, …, where M (uₙ − uₙ₋₁)/τ + A uₙ = F(tₙ)."""
        system = self.system
        state = system.space.solve_mass(system.initial)
        yield state
        for time in np.linspace(0, system.problem.final_time, self.steps + 1)[1:]:
            load, fixed = system.loads.at(float(time))
            load += system.space.mass @ state / self.step - self.resolvent.matrix @ fixed
            state = fixed + self.resolvent(load)
            yield state
