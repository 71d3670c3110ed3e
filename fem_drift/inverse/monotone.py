"""The iteration qₙ₊₁ = K qₙ, plain as in the paper or with Anderson mixing."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..fem.krylov import KrylovEvolution
from ..model.checks import Array
from .loop import Step
from .methods import Monotone
from .operator import NodalOperator

# Shares of the drift's norm: the default tolerance, and the most that round-off can explain.
TOLERANCE = 1e-8
ROUND_OFF = 1e-6
ANDERSON_DEPTH = 12
# Rough steps serve while each is at most this share of the one before.
FAST = 0.3


def monotone_steps(K: NodalOperator, method: Monotone, start: Array | None) -> Iterator[Step]:
    drift = K.given(u_t=0.0) if start is None else start
    yield Step(drift)
    if method.accelerate:
        yield from _accelerated(K, method, drift)
    while True:
        before, drift = drift, K(drift)
        yield _judged(K, method, drift, drift - before)


def _accelerated(K: NodalOperator, method: Monotone, drift: Array) -> Iterator[Step]:
    """Anderson mixing. While it is fast, one factorisation serves for all of its steps.

    Those steps know u_t only roughly, so the verdict is always left to K itself.
    """
    mixer, evolution = _Anderson(), K.setup.evolve(drift)
    if isinstance(evolution, KrylovEvolution):
        last = np.inf
        while True:
            change = K.given(evolution.rate) - drift
            step = _judged(K, method, drift, change)
            if not step.size < FAST * last:
                break
            drift, last = mixer.mix(drift, change), step.size
            yield Step(drift, step.size)
            if step.size <= step.tolerance:
                break
            evolution = evolution.following(drift)
        mixer = _Anderson()
    del evolution
    while True:
        change = K(drift) - drift
        step = _judged(K, method, drift, change)
        if step.size > step.tolerance or not np.isfinite(step.size):
            drift = mixer.mix(drift, change)
        yield step._replace(drift=drift)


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
