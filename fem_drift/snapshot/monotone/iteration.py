"""The iteration qₙ₊₁ = K qₙ, plain as in the paper, or sped up by Newton's steps and by mixing."""

from collections import deque
from collections.abc import Generator, Iterator, Mapping
from typing import Any

import numpy as np

from ...fem.medium import DIFFUSIVITY
from ...fem.time.krylov import KrylovEvolution
from ...inference.loop import Step
from ...model.checks import Array
from ..inversion import Iterate
from ..methods import Monotone
from .operator import NodalOperator

# Shares of the unknowns' norm: the default tolerance, and the most that round-off can explain.
TOLERANCE = 1e-8
ROUND_OFF = 1e-6
# Mixing cancels this many slow modes. With more, its least squares lose their digits.
ANDERSON_DEPTH = 12
# One factorisation starts with u_t to this accuracy, and serves while so many steps halve a step.
ROUGH, HALVING_STEPS = 1e-4, 3
# Within that accuracy, a step above this share of the last one is u's own error. That falls
# slowly, so a fresh start is cheaper, unless the tolerance is within this factor.
LAGGING, NEARLY_THERE = 0.1, 100


def monotone_steps(K: NodalOperator, method: Monotone, start: Mapping[str, Any]) -> Iterator[Step]:
    inversion, layout = K.inversion, K.inversion.layout
    given = layout.spread([unknown.name in start for unknown in layout.unknowns])
    vector = np.where(given, layout.vector(start), K.initial_guess)
    yield Step(Iterate(inversion, layout, vector, K.noises))
    measure = _Measure(K, method, vector)
    if (
        method.accelerate
        and method.iterations is None
        and all(map(inversion.uses_krylov, inversion.experiments))
    ):
        for accuracy in (ROUGH, TOLERANCE):
            vector = yield from _on_one_factorisation(K, measure, vector, accuracy)
    mixer = _Anderson(ANDERSON_DEPTH if method.accelerate else 0, measure.weights)
    while True:
        evolutions = inversion.evolve(layout.medium(vector))
        image = K(evolutions)
        size, scale, tolerance = measure(vector, image)
        vector = image if size <= tolerance else K.equations.positive(mixer.mix(vector, image)[0])
        # A step within the solver's own accuracy leaves the state as it is.
        unchanged = size <= min(tolerance, TOLERANCE * scale)
        iterate = Iterate(inversion, layout, vector, K.noises, evolutions if unchanged else None)
        del evolutions  # a second factorisation would double the memory
        yield Step(iterate, size, tolerance, ROUND_OFF * scale)


def _on_one_factorisation(
    K: NodalOperator, measure: "_Measure", vector: Array, accuracy: float
) -> Generator[Step, None, Array]:
    """Mixed Newton steps that improve u together with the medium, for as long as they keep falling.

    A step holds the last improvement of u too, so a tiny one shows that u is accurate.
    """
    inversion, layout, medium = K.inversion, K.inversion.layout, K.inversion.layout.medium(vector)
    mixer, sizes, best = (
        _Anderson(ANDERSON_DEPTH, measure.weights),
        [np.inf] * HALVING_STEPS,
        vector,
    )
    evolutions = [KrylovEvolution(e.system, medium, accuracy) for e in inversion.experiments]
    while True:
        image = K(evolutions)
        size, scale, tolerance = measure(vector, image)
        taken = sizes[HALVING_STEPS:]
        if not size < min(2 * max(taken, default=np.inf), sizes[-HALVING_STEPS] / 2):
            return best
        best = image if size < min(sizes) else best
        if size > tolerance:
            vector = K.newton_step(evolutions, *mixer.mix(vector, image))
            yield Step(Iterate(inversion, layout, vector, K.noises), size, tolerance)
            if max(LAGGING * sizes[-1], NEARLY_THERE * tolerance) < size < accuracy * scale:
                return vector
        elif size <= TOLERANCE * scale and (taken or accuracy == TOLERANCE):
            for u in evolutions:
                u.error = u.tolerance = TOLERANCE
            yield Step(Iterate(inversion, layout, image, K.noises, evolutions), size, tolerance)
        else:
            return vector
        sizes.append(size)
        medium = layout.medium(vector)
        for u in evolutions:
            u.follow(medium)


class _Measure:
    """The L² norm of the first unknown. Each other one counts by its unit, relative to that."""

    def __init__(self, K: NodalOperator, method: Monotone, vector: Array) -> None:
        self._layout, self._method = K.inversion.layout, method
        medium, space = self._layout.medium(vector), self._layout.space
        units = [
            medium.mean(DIFFUSIVITY) if u.is_logarithmic else u.unit(medium)
            for u in self._layout.unknowns
        ]
        self._factors = self._layout.spread([units[0] / unit for unit in units])
        self._least = units[0] * space.volume**0.5  # here the unknown starts to rival diffusion
        nodes = self._layout.spread([space.size if u.uniform else 1 for u in self._layout.unknowns])
        self.weights = self._factors * nodes**0.5
        """They make the Euclidean norm much the same."""

    def __call__(self, vector: Array, image: Array) -> tuple[float, float, float]:
        """The size of the step, the scale of the unknowns, and the size at which to stop."""
        scale, method = max(self._norm(vector), self._least), self._method
        tolerance = TOLERANCE * scale if method.tolerance is None else method.tolerance
        if method.iterations:
            return self._norm(image - vector), 0.0, -np.inf
        return self._norm(image - vector), scale, tolerance

    def _norm(self, vector: Array) -> float:
        space, entries = self._layout.space, self._layout.entries(self._factors * vector)
        return space.norm(np.array([np.broadcast_to(row, space.size) for *_, row in entries]))


class _Anderson:
    """Combines the last images K q so that their changes K q − q cancel best."""

    def __init__(self, depth: int, weights: Array) -> None:
        self._weights = weights
        self._secants: deque[Array] = deque(maxlen=depth)
        self._last: Array | None = None

    def mix(self, vector: Array, image: Array) -> Array:
        """The combined image, and what is left of its change."""
        pair = np.array([image, image - vector])
        if not np.isfinite(image).all():
            return pair
        if self._last is not None:
            secant = pair - self._last
            self._secants.append(secant / (np.linalg.norm(self._weights * secant[1]) + 1e-300))
        self._last = pair
        if not self._secants:
            return pair
        secants = np.array(self._secants)
        weights = np.linalg.lstsq(
            (self._weights * secants[:, 1]).T, self._weights * pair[1], 1e-10
        )[0]
        return pair - np.tensordot(weights, secants, 1)
