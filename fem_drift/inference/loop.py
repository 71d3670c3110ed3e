"""The one loop that stops, logs and reports, for every job and method."""

import logging
from collections.abc import Callable, Iterable
from enum import Enum
from math import ceil, inf, isfinite, log
from time import monotonic
from typing import Generic, NamedTuple, TypeVar

logger = logging.getLogger(__name__)

T = TypeVar("T")

# Steps this many times the first one will not come back.
RUNAWAY = 1e3
# Mixed steps do not fall every time, so a stall takes this many without a new low.
STALLED_STEPS = 6
# After so many seconds a run says how many are left, once a step has fallen to this share.
LONG, STEADY = 10, 0.9


class Step(NamedTuple, Generic[T]):
    """An iterate, with the size of the step to it in the method's own measure."""

    iterate: T
    size: float | None = None
    """None for a start. A size that is not finite means that the iterate has overflowed."""
    tolerance: float = -inf
    """A step of this size ends the iteration."""
    round_off: float = -inf
    """Steps below this size that have stopped falling end it too."""


class Ending(Enum):
    """The ways in which an iteration ends, each with its sentence."""

    WITHIN_TOLERANCE = "The last step, {size:.2g}{unit}, is within the tolerance {tolerance:.2g}."
    AT_ROUND_OFF = "The steps have stalled at round-off, near {size:.2g}."
    AS_ASKED = "That is as many steps as were asked for."
    DIVERGED = "The iteration diverged: its steps grew from {first:.2g} to {size:.2g}."
    OVERFLOWED = "The iteration diverged: it overflowed."
    OUT_OF_STEPS = "The iteration ran out of steps."
    STUCK = "The iteration is stuck: no step improves the fit."


class Stop(NamedTuple, Generic[T]):
    """Where an iteration stopped, and why."""

    last: T
    iterations: int
    ending: Ending
    reason: str

    @property
    def converged(self) -> bool:
        return self.ending in (Ending.WITHIN_TOLERANCE, Ending.AT_ROUND_OFF, Ending.AS_ASKED)


def run(
    steps: Iterable[Step[T]],
    limit: int,
    observe: Callable[[int, T], object] | None = None,
    describe: Callable[[T], str] = str,
    unit: str = "",
) -> Stop[T]:
    """Follow `steps`, whose first is the start, for at most `limit` more.

    Only the last iterate is kept, and `observe(iteration, iterate)` sees each. `describe` words
    an iterate for the log, and `unit` follows the size of a step.
    """
    sizes, stamps = list[float](), [monotonic()]
    for iteration, step in enumerate(steps):
        if step.size is not None:
            if not isfinite(step.size):
                ending: Ending | None = Ending.OVERFLOWED
                break
            sizes.append(step.size)
        last, iterations = step.iterate, iteration
        stride = "" if step.size is None else f", step {step.size:.2g}{unit}"
        stamps.append(monotonic())
        if (taken := stamps[-1] - stamps[0]) > LONG:
            left = _steps_left(step, sizes, limit - iteration) * (stamps[-1] - stamps[-2])
            stride += f" ({taken:.0f} s so far{f', about {left:.0f} s left' * (left > 0)})"
        logger.info("Iteration %d: %s%s", iteration, describe(last), stride)
        if observe is not None:
            observe(iteration, last)
        if ending := _ending(step, sizes) or (Ending.OUT_OF_STEPS if iteration >= limit else None):
            break
    ending = ending or Ending.STUCK
    reason = ending.value.format(**step._asdict(), first=sizes and sizes[0], unit=unit)
    return Stop(last, iterations, ending, reason)


def _steps_left(step: Step, sizes: list[float], allowed: int) -> int:
    """If the steps go on falling as they last did. Zero where that cannot be told."""
    if len(sizes) < 2 or not 0 < step.tolerance < sizes[-1] < STEADY * sizes[-2]:
        return 0
    return min(ceil(log(step.tolerance / sizes[-1]) / log(sizes[-1] / sizes[-2])), allowed)


def _ending(step: Step, sizes: list[float]) -> Ending | None:
    if step.size is None:
        return None
    if step.size <= step.tolerance:
        return Ending.WITHIN_TOLERANCE
    if step.size <= step.round_off and min(sizes) in sizes[:-STALLED_STEPS]:
        return Ending.AT_ROUND_OFF
    if step.size > max(step.round_off, RUNAWAY * max(sizes[0], step.tolerance)):
        return Ending.DIVERGED
    return None
