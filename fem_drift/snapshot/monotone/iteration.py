"""The iteration qₙ₊₁ = K qₙ, plain as in the paper or with Anderson mixing."""

from collections import deque
from collections.abc import Generator, Iterator

import numpy as np

from ...fem.time.krylov import KrylovEvolution
from ...inference.loop import Step
from ...model.checks import Array
from ..methods import Monotone
from .operator import NodalOperator

# Shares of the drift's norm: the default tolerance, and the most that round-off can explain.
TOLERANCE = 1e-8
ROUND_OFF = 1e-6
ANDERSON_DEPTH = 12
# Rough steps serve while each is at most this share of the one before.
FAST = 0.3
ROUGH = 1e-4


def monotone_steps(K: NodalOperator, method: Monotone, start: Array | None) -> Iterator[Step]:
    drift = K.initial_guess if start is None else start
    yield Step(drift)
    if method.accelerate:
        if K.setup.time_steps is None:
            drift = yield from _roughly(K, method, drift)
        yield from _mixed(K, method, drift)
    while True:
        before, drift = drift, K(drift)
        yield _judged(K, method, drift, drift - before)


def _roughly(K: NodalOperator, method: Monotone, drift: Array) -> Generator[Step, None, Array]:
    """Mixed steps on one factorisation, for as long as they are fast.

    They know u_t only roughly, so they never end the iteration.
    """
    mixer, evolution, last = _Anderson(), KrylovEvolution(K.setup.system, drift, ROUGH), np.inf
    while True:
        change = K.of(evolution) - drift
        size, tolerance = K.setup.space.norm(change), _judged(K, method, drift, change).tolerance
        if not size < FAST * last:
            return drift
        drift = mixer.mix(drift, change)
        yield Step(drift, size)
        if size**2 <= tolerance * last < np.inf:  # at this pace the next step is the last
            return drift
        last = size
        evolution.follow(drift)


def _mixed(K: NodalOperator, method: Monotone, drift: Array) -> Iterator[Step]:
    mixer = _Anderson()
    while True:
        change = K(drift) - drift
        step = _judged(K, method, drift, change)
        if not K.setup.space.norm(change) <= step.tolerance:  # else the drift stands
            drift = mixer.mix(drift, change)
        yield step._replace(iterate=drift)


def _judged(K: NodalOperator, method: Monotone, drift: Array, change: Array) -> Step:
    setup, space = K.setup, K.setup.space
    # A drift of κ/L is where transport starts to rival diffusion, so it scales a drift near zero.
    slowest = setup.problem.diffusivity / setup.system.length * space.area**0.5
    scale = max(space.norm(drift), slowest)
    tolerance = TOLERANCE * scale if method.tolerance is None else method.tolerance
    return Step(drift, space.norm(change), tolerance, ROUND_OFF * scale)


class _Anderson:
    """Combines the last images K q so that their changes K q − q cancel best."""

    def __init__(self) -> None:
        self._history: deque[tuple[Array, Array]] = deque(maxlen=ANDERSON_DEPTH + 1)

    def mix(self, drift: Array, change: Array) -> Array:
        self._history.append((drift + change, change))
        if len(self._history) == 1 or not np.isfinite(change).all():
            return drift + change
        images, changes = np.diff(self._history, axis=0).transpose(1, 2, 0)
        sizes = np.linalg.norm(changes, axis=0) + 1e-300
        weights = np.linalg.lstsq(changes / sizes, change, rcond=1e-10)[0] / sizes
        return drift + change - images @ weights
