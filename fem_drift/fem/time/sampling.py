"""The loads at the stages of Radau's steps."""

from collections.abc import Iterator

import numpy as np

from ...model.checks import Array
from ...model.errors import ResolutionWarning
from ..loads import Loads, Term
from .piecewise import NODES
from .separation import FIRST_LEVEL, NOTICEABLE, OPEN_ENDS

LEVEL = FIRST_LEVEL
STEPS = 2**LEVEL * (NODES.size - 1)
STAGES = np.array([0.4 - 0.06**0.5, 0.4 + 0.06**0.5, 1])
"""As shares of a step."""
MOST_KEPT = 1.5e8  # 1.2 GB; more values are computed anew for each drift
MOST_POINTS = 20_000  # these show how abruptly a term changes


class SampledLoads:
    """For each step a row for each stage: F at the free nodes, and g at the others."""

    def __init__(self, loads: Loads, duration: float, size: int) -> None:
        self._loads = loads
        self._times = duration * ((np.arange(STEPS)[:, None] + STAGES) / STEPS).clip(*OPEN_ENDS)
        self._kept = list(self._sample()) if self._times.size * size <= MOST_KEPT else None
        self.warnings = tuple(
            ResolutionWarning(
                f"{term.quantity.name} changes too abruptly or too often for the default time "
                f"integration, which follows it only roughly, in {STEPS} steps. Smooth its edges, "
                "or compare with a run that has many thousands of time_steps."
            )
            for term in loads.terms
            if term.quantity.varies and _is_rough(term, self._times[:, 0])
        )

    def __iter__(self) -> Iterator[Array]:
        return iter(self._kept or self._sample())

    def _sample(self) -> Iterator[Array]:
        for times in self._times.tolist():
            load, values = np.stack([self._loads.at(time) for time in times], axis=1)
            values = values.copy()
            values[:, self._loads.free] = load[:, self._loads.free]
            yield values


def _is_rough(term: Term, times: Array) -> bool:
    """Whether polynomials through the term's values at these times would miss it noticeably."""
    some = np.random.default_rng(0).permutation(term.x.size)[:MOST_POINTS]
    values = term.quantity.history(term.x.ravel()[some], term.y.ravel()[some], times)
    misses = np.linalg.norm(np.diff(values, NODES.size - 1, axis=0), axis=1) / 2**NODES.size
    return bool(misses.mean() > NOTICEABLE * np.linalg.norm(values - values[0], axis=1).max())
