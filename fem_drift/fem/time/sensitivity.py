"""The derivative of u at the wanted times with respect to the medium, and its adjoint.

A change of the medium drives δu' + A δu = −δA u(t) + δF(t) from rest. With R = (A + σM)⁻¹ and
Z = RM, the solution is

    δu(t) = −Σₖ pₖ(Z) R δA Wₖ(t),

where the pₖ are polynomials and each Wₖ(t) is a weighted mean of u over the time before t. One set
of pₖ and Wₖ serves every change, so many go through one factorisation together. For backward
Euler the sum is exact, with powers of Z and the states. Otherwise the pₖ come from Arnoldi's
process on a random vector, which fits them to the spectrum of A, however lopsided it is.

Few modes span all Wₖ(t), and few courses span their changes in time. So the cost does not grow
with the number of times.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, hstack, vstack

from ...model.checks import Array
from ..linalg import Inverse
from ..medium import DIFFUSIVITY, Entry, derivative
from ..space import Space
from .euler import EulerEvolution
from .evolution import Evolution, SteadyEvolution
from .krylov import KrylovEvolution, base_shift
from .piecewise import PiecewisePolynomial
from .radau import RadauEvolution

MOST_TERMS = 80  # each costs a solve in every product
ENTRIES_AT_ONCE = 1_000_000  # 8 MB in a block of columns, of which the recurrence keeps many
FINER = 0.1  # modes and courses are kept down to this share of the tolerance
# Arnoldi's random vectors, the weight of its continuum, and the steps that find that one's end.
STARTS, FAINT, POWER_STEPS = 4, 1e-3, 4

Recurrence = list[Array]
"""Z pₖ = Σⱼ recurrence[k][j] pⱼ, over the last j up to k + 1, and p₀ = 1."""


class Direction(NamedTuple):
    """Some parameters, and the matrix that takes their change to that of an entry at the nodes."""

    entry: Entry
    matrix: csr_matrix


class _Expansion(NamedTuple):
    resolvent: Inverse
    recurrence: Recurrence
    means: Array
    """By time, term and mode."""
    modes: Array
    """Each row holds a state, and then the walls' values."""
    onset: Array
    """By time and term, the weights with which the initial load comes through."""


class Sensitivity:
    """δu at the wanted times is `courses` times the states that a call gives.

    Both directions take many vectors at once, along a last axis.
    """

    def __init__(
        self, u: Evolution, directions: Sequence[Direction], tolerance: float, initial: bool = False
    ) -> None:
        """With `initial`, the adjoint is also accurate for a change of the initial load."""
        self._space = u.system.space
        self._resolvent, self._recurrence, means, modes, onset = _expand(u, tolerance)
        both = means.reshape(len(means), -1) / (np.linalg.norm(means) or 1)
        both = np.hstack([both, initial * onset / (np.linalg.norm(onset) or 1)])
        self.courses = _leading(both, FINER * tolerance)
        means, self._onset = np.tensordot(self.courses.T, means, 1), self.courses.T @ onset
        shapes = _leading(means.reshape(-1, len(modes)).T, FINER * tolerance)
        self._means = means @ shapes
        self.work = self._space.size * means.shape[0] * means.shape[1]
        """Nodes times solves, for one vector."""
        self._loads = vstack([_load(u, directions, mode) for mode in shapes.T @ modes], "csr")

    def __call__(self, changes: Array) -> Array:
        """The states, by course, node and change."""
        blocks = [self._forward(changes[:, block]) for block in self._blocks(changes.shape[-1])]
        return np.concatenate(blocks, axis=-1)

    def adjoint(self, loads: Array) -> tuple[Array, Array]:
        """The transpose of a call, and that of the map from the initial load to the states."""
        blocks = [self._backward(loads[..., block]) for block in self._blocks(loads.shape[-1])]
        parameters, initial = map(np.hstack, zip(*blocks, strict=True))
        return parameters, initial

    def _blocks(self, count: int) -> Iterator[slice]:
        width = int(np.clip(ENTRIES_AT_ONCE // (self._space.size * len(self._means)), 4, 32))
        return (slice(first, first + width) for first in range(0, count, width))

    def _forward(self, changes: Array) -> Array:
        """Clenshaw's recurrence, from the last term to the first."""
        size, (courses, terms, modes) = self._space.size, self._means.shape
        by_mode = (self._loads @ changes).reshape(modes, -1)
        totals = np.empty((terms, size * courses * changes.shape[1]))
        for k in reversed(range(terms)):
            load = (self._means[:, k] @ by_mode).reshape(courses, size, -1)
            load = load.transpose(1, 0, 2).reshape(size, -1)
            if k + 1 < terms:
                load += self._space.mass @ totals[k + 1].reshape(size, -1)
            total = self._resolvent(load).ravel()
            later = [j for j in range(k, terms - 1) if j + 2 - self._recurrence[j].size <= k]
            owed = np.array([self._recurrence[j][k - j - 2] for j in later])
            totals[k] = total - owed @ totals[k + 1 : k + 1 + owed.size]
            totals[k] /= self._recurrence[k - 1][-1] if k else 1
        return totals[0].reshape(size, courses, -1).transpose(1, 0, 2)

    def _backward(self, loads: Array) -> tuple[Array, Array]:
        size, (courses, count, modes) = self._space.size, self._means.shape
        solve, terms = self._resolvent.transposed, np.empty((count, loads.size))
        terms[0] = solve(loads.transpose(1, 0, 2).reshape(size, -1)).ravel()
        for k, factors in enumerate(self._recurrence):
            term = solve(self._space.mass @ terms[k].reshape(size, -1)).ravel()
            terms[k + 1] = (term - factors[:-1] @ terms[k + 2 - factors.size : k + 1]) / factors[-1]
        weights = np.dstack([self._means, self._onset])
        by_mode = np.tensordot(weights, terms.reshape(count, size, courses, -1), ([0, 1], [2, 0]))
        return self._loads.T @ by_mode[:-1].reshape(modes * size, -1), by_mode[-1]


def _load(u: Evolution, directions: Sequence[Direction], mode: Array) -> csr_matrix:
    """The matrix from a change of the parameters to −δA W + δF, for one mode W."""
    space, walls = u.system.space, u.system.loads.walls
    state, *values = np.split(mode, space.size + np.cumsum([0, *(w.points[0].size for w in walls)]))
    blocks = []
    for entry, chain in directions:
        matrix = derivative(space, entry, state)
        for wall, value in zip(walls, values, strict=False):
            more = wall.derivative(u.medium, entry, state, value.reshape(wall.points.shape[1:]))
            matrix = matrix if more is None else matrix + more
        blocks.append(matrix @ chain)
    return -hstack(blocks, "csr")


def _leading(matrix: Array, tolerance: float) -> Array:
    """Orthonormal columns that span those of the `matrix`, to a relative tolerance."""
    if len(matrix) > matrix.shape[1]:
        squares, axes = np.linalg.eigh(matrix.T @ matrix)
        kept = squares >= tolerance**2 * squares[-1]
        return np.linalg.qr(matrix @ axes[:, kept][:, ::-1])[0]
    squares, axes = np.linalg.eigh(matrix @ matrix.T)
    return axes[:, squares >= tolerance**2 * squares[-1]]


def _modes(space: Space, rows: Array, frame: Array, tolerance: float) -> tuple[Array, Array]:
    """`rows @ frame` as few modes, and the matrix from rows to their weights.

    The norm is that of the gradient, with little weight on a level such as 293 K.
    """
    states = frame[:, : space.size]
    inner = space.stiffness + 1e-4 / space.length**2 * space.mass
    squares, axes = np.linalg.eigh(states @ (inner @ states.T))
    root = axes * np.sqrt(np.maximum(squares, 0))
    to_weights = root @ _leading((rows @ root).T, tolerance)
    return np.linalg.lstsq(rows @ to_weights, rows)[0] @ frame, to_weights


def _expand(u: Evolution, tolerance: float) -> _Expansion:
    if isinstance(u, SteadyEvolution):
        mode = np.r_[u.state, u.system.loads.wall_values(0.0)]
        return _Expansion(u.resolvent, [], np.ones((1, 1, 1)), mode[None], np.zeros((1, 1)))
    if isinstance(u, EulerEvolution):
        return _by_steps(u, tolerance)
    assert isinstance(u, KrylovEvolution | RadauEvolution)
    return _by_arnoldi(u, tolerance)


def _by_steps(u: EulerEvolution, tolerance: float) -> _Expansion:
    """δuₙ = −Σₖ (Z/τ)ᵏ R δA uₙ₋ₖ."""
    _, *states = u.states()
    frame = np.hstack([states, [u.system.loads.wall_values(time) for time in u.times]])
    modes, weights = _modes(u.system.space, np.eye(u.steps), frame, FINER**2 * tolerance)
    before = u.needed[:, None] - 1 - np.arange(u.steps)
    means = np.tensordot(u.history.weights, weights[before] * (before >= 0)[..., None], 1)
    recurrence = [np.array([u.step])] * (u.steps - 1)
    return _Expansion(
        u.resolvent, recurrence, means, modes, u.history.weights @ (before == 0) / u.step
    )


def _by_arnoldi(u: KrylovEvolution | RadauEvolution, tolerance: float) -> _Expansion:
    """With more terms until the means settle."""
    system, space = u.system, u.system.space
    path, frame = u.trajectory
    spans = np.sqrt(np.diff(path.edges))[:, None, None]
    rows = (spans * path.values).reshape(-1, len(frame))
    modes, to_weights = _modes(space, rows, frame, FINER**2 * tolerance)
    path = PiecewisePolynomial(path.duration, path.levels, path.values @ to_weights)

    shift = _shift(u)
    resolvent = system.resolvent(u.medium, shift)
    means = np.zeros((system.times.size, 0, len(modes)))
    for hessenberg in islice(_arnoldi(resolvent, space), MOST_TERMS):
        if (size := hessenberg.shape[1]) < min(1.1 * means.shape[1], MOST_TERMS):
            continue
        shifted = np.linalg.inv(hessenberg[:size, :size])  # A + σ on the span of the vectors
        decay, gain = shifted - shift * np.eye(size), shifted[:, :1]
        before = np.pad(means, ((0, 0), (0, size - means.shape[1]), (0, 0)))
        with np.errstate(all="ignore"):
            means = _at(system.times, path, decay, gain, np.zeros((size, len(modes))))
            if (
                size > 1
                and np.sum((means - before) ** 2) <= tolerance**2 * np.sum(means**2) < np.inf
            ):
                break
    quiet = PiecewisePolynomial(path.duration, path.levels, 0 * path.values[..., :1])
    onset = _at(system.times, quiet, decay, gain, gain)[..., 0]
    recurrence = [hessenberg[: k + 2, k] for k in range(size - 1)]
    return _Expansion(resolvent, recurrence, means, modes, onset)


def _arnoldi(resolvent: Inverse, space: Space) -> Iterator[Array]:
    """The growing Hessenberg matrix of Z on a few random vectors, and on a faint continuum.

    Polynomials that suit one vector can be huge on another. And without the continuum, the
    recurrence would be unstable at each eigenvalue that Arnoldi's process has found.
    """
    draws = np.random.default_rng(0).standard_normal((space.size, STARTS))
    start = power = resolvent(space.mass @ draws)
    for _ in range(POWER_STEPS):
        power = resolvent(space.mass @ (power / space.norm(power.T)))
    points = 2 * MOST_TERMS
    continuum = space.norm(power.T) * np.cos(np.pi / 2 * (np.arange(points) + 0.5) / points) ** 2

    def weighted(vector: Array) -> Array:
        own, beside = np.split(vector, [start.size])
        return np.r_[(space.mass @ own.reshape(start.shape)).ravel(), FAINT**2 / points * beside]

    vectors = np.zeros((MOST_TERMS + 1, start.size + points))
    hessenberg = np.zeros((MOST_TERMS + 1, MOST_TERMS))
    vectors[0] = np.r_[start.ravel() / space.norm(start.T), np.ones(points)] / np.hypot(1, FAINT)
    for size in range(1, MOST_TERMS + 1):
        own, beside = np.split(vectors[size - 1], [start.size])
        vector = np.r_[resolvent(space.mass @ own.reshape(start.shape)).ravel(), continuum * beside]
        for _ in range(2):
            overlap = vectors[:size] @ weighted(vector)
            vector -= overlap @ vectors[:size]
            hessenberg[:size, size - 1] += overlap
        hessenberg[size, size - 1] = np.sqrt(vector @ weighted(vector))
        vectors[size] = vector / hessenberg[size, size - 1]
        yield hessenberg[: size + 1, :size]


def _at(times: Array, path: PiecewisePolynomial, decay: Array, gain: Array, start: Array) -> Array:
    """The response to a `path` at the times."""
    if times.size == 1:
        return path.response(decay, gain, start)[-1:]
    return path.solution(decay, gain, start)(times).reshape(-1, *start.shape)


def _shift(u: Evolution) -> float:
    """The best shift grows with the distance travelled, in diffusion lengths, and with u's pace."""
    system, medium, duration = u.system, u.medium, u.system.duration
    travel = min(medium.speed * duration, system.space.length)
    spread = np.sqrt(medium.mean(DIFFUSIVITY) * duration)
    shift = base_shift(system, medium) + 2 * travel / spread / duration
    if system.times.size == 1:
        return shift
    weights, states = u.history
    gram = states @ (system.space.mass @ states.T)
    steps, swings = np.diff(weights, axis=0), weights - weights.mean(axis=0)
    change = np.sum(steps @ gram * steps / np.diff(system.times)[:, None]) / np.ptp(system.times)
    variance = np.sum(swings @ gram * swings) / len(weights)
    return max(shift, float(np.sqrt(change / variance)) if variance > 0 else 0.0)
