"""The iteration qₙ₊₁ = K qₙ, plain as in the paper or with Anderson mixing."""

from collections import deque
from collections.abc import Generator, Iterator

import numpy as np

from ...fem.time.krylov import KrylovEvolution
from ...inference.loop import Step
from ...model.checks import Array
from ..inversion import Estimate
from ..methods import Monotone
from .operator import NodalOperator

# Shares of the drift's norm: the default tolerance, and the most that round-off can explain.
TOLERANCE = 1e-8
ROUND_OFF = 1e-6
# Mixing cancels this many slow modes. With more, its least squares lose their digits.
ANDERSON_DEPTH = 12
# Steps that know u_t to this accuracy serve while each is at most this share of the last.
ROUGH, FAST = 1e-4, 0.3


def monotone_steps(K: NodalOperator, method: Monotone, start: Array | None) -> Iterator[Step]:
    drift = K.initial_guess if start is None else start
    yield Step(Estimate(drift, K.noise))
    if method.accelerate and K.inversion.time_steps is None and K.inversion.system.separated_loads:
        drift = yield from _roughly(K, method, drift)
    mixer = _Anderson(ANDERSON_DEPTH if method.accelerate else 0)
    while True:
        u = K.inversion.evolve(drift)
        image = K(u)
        size, scale = K.inversion.space.norm(image - drift), _scale(K, drift)
        tolerance = TOLERANCE * scale if method.tolerance is None else method.tolerance
        drift = image if size <= tolerance else mixer.mix(drift, image)
        # A step within the solver's own accuracy leaves the state as it is.
        unchanged = size <= min(tolerance, TOLERANCE * scale)
        estimate = Estimate(drift, K.noise, u if unchanged else None)
        del u  # a second factorisation would double the memory
        yield Step(estimate, size, tolerance, ROUND_OFF * scale)


def _roughly(K: NodalOperator, method: Monotone, drift: Array) -> Generator[Step, None, Array]:
    """Mixed steps on one factorisation, for as long as they are fast.

    They know u_t only roughly, so they never end the iteration.
    """
    mixer, last = _Anderson(ANDERSON_DEPTH), np.inf
    u = KrylovEvolution(K.inversion.system, drift, ROUGH)
    while (size := K.inversion.space.norm((image := K(u)) - drift)) < FAST * last:
        drift = mixer.mix(drift, image)
        yield Step(Estimate(drift, K.noise), size)
        tolerance = method.tolerance or TOLERANCE * _scale(K, drift)
        if size**2 <= tolerance * last < np.inf:  # at this pace the next step is the last
            break
        last = size
        u.follow(drift)
    return drift


def _scale(K: NodalOperator, drift: Array) -> float:
    """The drift's norm, or that of κ/L, where transport starts to rival diffusion."""
    space, system = K.inversion.space, K.inversion.system
    return max(space.norm(drift), system.problem.diffusivity / system.length * space.area**0.5)


class _Anderson:
    """Combines the last images K q so that their changes K q − q cancel best."""

    def __init__(self, depth: int) -> None:
        self._history: deque[tuple[Array, Array]] = deque(maxlen=depth + 1)

    def mix(self, drift: Array, image: Array) -> Array:
        self._history.append((image, image - drift))
        if len(self._history) == 1 or not np.isfinite(image).all():
            return image
        images, changes = np.diff(self._history, axis=0).transpose(1, 2, 0)
        sizes = np.linalg.norm(changes, axis=0) + 1e-300
        weights = np.linalg.lstsq(changes / sizes, image - drift, rcond=1e-10)[0] / sizes
        return image - images @ weights
