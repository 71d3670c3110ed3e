"""The iteration qₙ₊₁ = K qₙ, plain as in the paper, or sped up by Newton's steps and by mixing."""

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
# One factorisation starts with u_t to this accuracy, and serves while so many steps halve a step.
ROUGH, HALVING_STEPS = 1e-4, 3
# Within that accuracy, a step above this share of the last one is u's own error. That falls
# slowly, so a fresh start is cheaper, unless the tolerance is within this factor.
LAGGING, NEARLY_THERE = 0.1, 100


def monotone_steps(K: NodalOperator, method: Monotone, start: Array | None) -> Iterator[Step]:
    drift = K.initial_guess if start is None else start
    yield Step(Estimate(drift, K.noise))
    if method.accelerate and K.inversion.time_steps is None and K.inversion.system.separated_loads:
        for accuracy in (ROUGH, TOLERANCE):
            drift = yield from _on_one_factorisation(K, method, drift, accuracy)
    mixer = _Anderson(ANDERSON_DEPTH if method.accelerate else 0)
    while True:
        u = K.inversion.evolve(drift)
        image = K(u)
        size, scale = K.inversion.space.norm(image - drift), _scale(K, drift)
        tolerance = TOLERANCE * scale if method.tolerance is None else method.tolerance
        drift = image if size <= tolerance else mixer.mix(drift, image)[0]
        # A step within the solver's own accuracy leaves the state as it is.
        unchanged = size <= min(tolerance, TOLERANCE * scale)
        estimate = Estimate(drift, K.noise, u if unchanged else None)
        del u  # a second factorisation would double the memory
        yield Step(estimate, size, tolerance, ROUND_OFF * scale)


def _on_one_factorisation(
    K: NodalOperator, method: Monotone, drift: Array, accuracy: float
) -> Generator[Step, None, Array]:
    """Mixed Newton steps that improve u together with the drift, for as long as they keep falling.

    A step holds the last improvement of u too, so a tiny one shows that u is accurate.
    """
    mixer, sizes, best = _Anderson(ANDERSON_DEPTH), [np.inf] * HALVING_STEPS, drift
    u = KrylovEvolution(K.inversion.system, drift, accuracy)
    while True:
        image = K(u)
        size, scale = K.inversion.space.norm(image - drift), _scale(K, drift)
        taken = sizes[HALVING_STEPS:]
        if not size < min(2 * max(taken, default=np.inf), sizes[-HALVING_STEPS] / 2):
            return best
        best = image if size < min(sizes) else best
        tolerance = TOLERANCE * scale if method.tolerance is None else method.tolerance
        if size > tolerance:
            drift = K.newton_step(u, *mixer.mix(drift, image))
            yield Step(Estimate(drift, K.noise), size)
            if max(LAGGING * sizes[-1], NEARLY_THERE * tolerance) < size < accuracy * scale:
                return drift
        elif size <= TOLERANCE * scale and (taken or accuracy == TOLERANCE):
            u.error = u.tolerance = TOLERANCE
            yield Step(Estimate(image, K.noise, u), size, tolerance)
        else:
            return drift
        sizes.append(size)
        u.follow(drift)


def _scale(K: NodalOperator, drift: Array) -> float:
    """The drift's norm, or that of κ/L, where transport starts to rival diffusion."""
    space, system = K.inversion.space, K.inversion.system
    return max(space.norm(drift), system.problem.diffusivity / system.length * space.area**0.5)


class _Anderson:
    """Combines the last images K q so that their changes K q − q cancel best."""

    def __init__(self, depth: int) -> None:
        self._secants: deque[Array] = deque(maxlen=depth)
        self._last: Array | None = None

    def mix(self, drift: Array, image: Array) -> Array:
        """The combined image, and what is left of its change."""
        pair = np.array([image, image - drift])
        if not np.isfinite(image).all():
            return pair
        if self._last is not None:
            secant = pair - self._last
            self._secants.append(secant / (np.linalg.norm(secant[1]) + 1e-300))
        self._last = pair
        if not self._secants:
            return pair
        secants = np.array(self._secants)
        weights = np.linalg.lstsq(secants[:, 1].T, pair[1], rcond=1e-10)[0]
        return pair - np.tensordot(weights, secants, 1)
