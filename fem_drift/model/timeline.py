"""When a problem starts, and when its state is wanted."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .checks import Array
from .errors import InputError
from .problem import Problem, measured, with_samples
from .samples import Samples
from .series import earliest

# Times that differ by this share of the duration are one, as far as a file's digits tell.
SAME_TIME = 1e-6


class Timeline(NamedTuple):
    problem: Problem
    """With all its samples on one clock, and a single snapshot as its initial state."""
    start: float
    times: Array
    """Those that were asked for, on that clock."""


def timeline(problem: Problem, times: Array | None, epoch: np.datetime64 | None = None) -> Timeline:
    """Put the problem and the `times`, which may count from an `epoch`, on one clock.

    With dates, that clock counts seconds from the earliest. Without `times`, the final time is
    wanted.
    """
    if problem.steady:
        return Timeline(replace(problem, initial=None), 0.0, np.array([np.inf]))
    if times is None and problem.final_time is None:
        raise InputError("The problem has no final_time, and there are no times. Give one of them.")
    times = np.array([problem.final_time]) if times is None else times
    epochs = [e for e in (epoch, *(s.epoch for s in measured(problem))) if e is not None]
    if epochs:

        def lag(own: np.datetime64 | None) -> float:
            return 0.0 if own is None else float((own - min(epochs)) / np.timedelta64(1, "s"))

        def shifted(s: Samples) -> Samples:
            later = None if s.times is None else s.times + lag(s.epoch)
            return Samples.at(s.points, s.values, times=later, noise=s.noise)

        problem, times = with_samples(problem, shifted), times + lag(epoch)

    start = 0.0
    if isinstance(first := problem.initial, Samples) and first.times is not None:
        start = float(first.times.min())
        problem = replace(problem, initial=first.only(earliest(first)).replaced(times=None))
    _check(problem, start, times)
    return Timeline(problem, start, times)


def _check(problem: Problem, start: float, times: Array) -> None:
    end = times.max()
    if end <= start or times.min() < start:
        raise InputError(
            f"The problem starts at t = {start:g}, but the times run from {times.min():g} to "
            f"{end:g}. None may lie before the start, and some must lie after it."
        )
    if problem.final_time and end > problem.final_time + SAME_TIME * (end - start):
        raise InputError(
            f"The times reach t = {end:g}, but final_time is {problem.final_time:g}. "
            "If the times are right, leave final_time out."
        )
    for samples in measured(problem):
        own = np.unique([] if samples.times is None else samples.times)
        if own.size > 1 and (2 * own[0] - own[1] > start or 2 * own[-1] - own[-2] < end):
            raise InputError(
                f"A series runs from t = {own[0]:g} to {own[-1]:g}, but the problem needs it from "
                f"{start:g} to {end:g}. Check the units of time, or extend the series. To start "
                "later, give the first readings as initial."
            )
