"""What every integrator gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.errors import ResolutionWarning
from ..medium import Medium
from ..system import System


class History(NamedTuple):
    """u at the wanted times is `weights @ states`. Thousands of times need only a few states."""

    weights: Array
    states: Array


class Evolution:
    """u(t) in one medium: `state` is u at the last of the system's times, and `rate` is u_t."""

    system: System
    medium: Medium
    state: Array
    rate: Array
    tolerance = 0.0
    """The relative error that was allowed. Most schemes solve their own equations to round-off."""

    @property
    def history(self) -> History:
        return History(np.ones((1, 1)), self.state[None])

    @property
    def warnings(self) -> Sequence[ResolutionWarning]:
        """The reasons to doubt the integration in time."""
        return ()


class SteadyEvolution(Evolution):
    """A u = F, with no time. The state is NaN if nothing sets its level."""

    def __init__(self, system: System, medium: Medium) -> None:
        self.system, self.medium, self.rate = system, medium, np.zeros(system.space.size)
        if system.is_singular(medium):
            self.state = np.full(system.space.size, np.nan)
            return
        self.resolvent = system.resolvent(medium, 0.0)
        load, fixed = system.loads.at(0.0, medium)
        self.state = fixed + self.resolvent(load - self.resolvent.matrix @ fixed)
