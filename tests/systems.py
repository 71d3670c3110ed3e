"""The parts of a solve, for tests that look inside."""

import numpy as np

from fem_drift.fem.medium import Entry, Medium
from fem_drift.fem.system import System
from fem_drift.snapshot.inversion import checked_task


def system_and_medium(problem, space, drift=None, times=None):
    times = np.array([problem.final_time] if times is None else times, dtype=float)
    medium = Medium.of(problem, space)
    medium = medium if drift is None else medium.changed({Entry("velocity", 0): drift})
    return System(problem, space, times), medium


def posed(problem, data, mesh=30, find=None):
    return checked_task(problem, data, find, mesh).pose(())
