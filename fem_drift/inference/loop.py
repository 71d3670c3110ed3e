"""The one loop that stops, logs and calls back, for every method."""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..fem.field import Field
from ..fem.space import Space
from ..model.checks import Array

logger = logging.getLogger(__name__)

Callback = Callable[[int, Field], object]

# Steps this many times the first one will not come back.
DIVERGED = 1e3
# Mixed steps do not fall every time, so a stall takes this many without a new low.
STALLED_STEPS = 6


class Step(NamedTuple):
    """An iterate, with the size of the step to it in the method's own measure."""

    drift: Array
    size: float = np.inf
    tolerance: float = -np.inf
    """A step of this size ends the iteration."""
    round_off: float = -np.inf
    """Steps below this size that have stopped falling end it too."""


class Outcome(NamedTuple):
    iterates: tuple[Field, ...]
    converged: bool
    stop_reason: str


def run(
    steps: Iterator[Step], space: Space, limit: int, callback: Callback | None, unit: str = ""
) -> Outcome:
    """Follow `steps`, whose first is the start, to one of the ways that an iteration ends."""
    iterates: list[Field] = []
    sizes: list[float] = []
    for iteration, step in enumerate(steps):
        if not np.isfinite(step.drift).all():
            return Outcome(tuple(iterates), False, "The iteration diverged: it overflowed.")
        iterates.append(space.field(step.drift))
        logger.info(
            "Iteration %d: drift from %.5g to %.5g%s",
            *(iteration, step.drift.min(), step.drift.max()),
            f", step {step.size:.2g}{unit}" if step.size < np.inf else "",
        )
        if callback is not None:
            callback(iteration, iterates[-1])
        if step.size < np.inf:
            sizes.append(step.size)
        if verdict := _verdict(step, sizes, iteration >= limit, unit):
            return Outcome(tuple(iterates), *verdict)
    return Outcome(tuple(iterates), False, "The iteration is stuck: no step improves the fit.")


def _verdict(step: Step, sizes: list[float], last: bool, unit: str) -> tuple[bool, str] | None:
    if step.size <= step.tolerance:
        return (
            True,
            f"The last step, {step.size:.2g}{unit}, is within the tolerance {step.tolerance:.2g}.",
        )
    if step.size <= step.round_off and np.argmin(sizes) < len(sizes) - STALLED_STEPS:
        return True, f"The steps have stalled at round-off, near {step.size:.2g}."
    if sizes and step.round_off < sizes[-1] > DIVERGED * max(sizes[0], step.tolerance):
        return (
            False,
            f"The iteration diverged: its steps grew from {sizes[0]:.2g} to {sizes[-1]:.2g}.",
        )
    if last:
        return False, "The iteration ran out of steps."
    return None
