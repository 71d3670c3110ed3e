"""The paper's time integration: backward Euler, with u_t(T) as the last difference."""

from collections.abc import Iterator

import numpy as np

from ...model.checks import Array
from ..medium import Medium
from ..system import System
from .evolution import Evolution, History


class EulerEvolution(Evolution):
    """u(t) in equal steps, and linear between them."""

    def __init__(self, system: System, medium: Medium, steps: int) -> None:
        self.system, self.medium, self.steps = system, medium, steps
        self.step = system.duration / steps
        self.resolvent = system.resolvent(medium, 1 / self.step)
        counts = system.times / system.duration * steps
        before = np.minimum(counts.astype(int), steps - 1)
        self.needed = np.union1d(before, before + 1)
        """The steps on either side of a wanted time."""
        wanted = set(self.needed.tolist())
        states = np.array([state for n, state in enumerate(self.states()) if n in wanted])
        weights = np.maximum(1 - np.abs(counts[:, None] - self.needed), 0)
        self._history = History(weights, states)
        self.state, self.rate = states[-1], (states[-1] - states[-2]) / self.step

    @property
    def history(self) -> History:
        return self._history

    @property
    def times(self) -> list[float]:
        return np.linspace(0, self.system.duration, self.steps + 1)[1:].tolist()

    def states(self) -> Iterator[Array]:
        """u₀, u₁, …, where M (uₙ − uₙ₋₁)/τ + A uₙ = F(tₙ)."""
        system, medium = self.system, self.medium
        state, steady = system.space.solve_mass(system.initial), system.loads.at(0, medium, False)
        yield state
        for time in self.times:
            load, fixed = steady + system.loads.at(time, medium, True)
            load += system.space.mass @ state / self.step - self.resolvent.matrix @ fixed
            state = fixed + self.resolvent(load)
            yield state
