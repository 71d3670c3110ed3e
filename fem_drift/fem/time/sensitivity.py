"""The derivative of the forward map q ↦ u(T), and its adjoint.

A change δq drives δu' + A δu = −δq u_x(t) from rest. With Z = (A + σM)⁻¹M, the solution is

    δu(T) = −Σₖ pₖ(Z) (A + σM)⁻¹ ∫ δq ∂ₓWₖ φ,

where the pₖ are polynomials and each Wₖ is a weighted mean of u(t) over time. One set of pₖ and
Wₖ serves every δq, so many directions go through one factorisation together. For backward
Euler the sum is exact, with powers of Z and the states. Otherwise the pₖ come from Arnoldi's
process on a random vector, which fits them to the spectrum of A, however lopsided it is.
"""

from collections.abc import Callable

import numpy as np

from ...model.checks import Array
from ..linalg import Inverse
from ..simulate import Evolution
from .euler import EulerEvolution
from .krylov import KrylovEvolution, base_shift
from .radau import RadauEvolution

MOST_TERMS = 80  # each keeps a sparse matrix, and costs a solve in every product
ENTRIES_AT_ONCE = 2_000_000  # 16 MB in a block of columns, of which the recurrence keeps many

Recurrence = list[dict[int, float]]
"""Z pₖ = Σⱼ recurrence[k][j] pⱼ, for j ≤ k + 1, and p₀ = 1."""


class Sensitivity:
    """`J(δq)` is δu(T), to the relative `tolerance`. Both directions take columns of vectors."""

    def __init__(self, evolution: Evolution, tolerance: float) -> None:
        self._system = system = evolution.system
        if isinstance(evolution, EulerEvolution):
            self._resolvent = evolution.resolvent
            self._recurrence = [{k + 1: evolution.step} for k in range(evolution.steps - 1)]
            means = np.array(list(evolution.states())[:0:-1])
        else:
            self._resolvent, self._recurrence, means = _expand(evolution, tolerance)
        self._loads = [system.space.weighted_mass(-system.space.slope(mean)) for mean in means]

    def __call__(self, changes: Array) -> Array:
        return _in_blocks(self._forward, changes)

    def adjoint(self, loads: Array) -> Array:
        return _in_blocks(self._backward, loads)

    def _forward(self, changes: Array) -> Array:
        """Clenshaw's recurrence, from the last term to the first."""
        owed: dict[int, Array] = {}
        total = self._resolvent(self._loads[-1] @ changes)
        for k in reversed(range(len(self._recurrence))):
            total /= self._recurrence[k][k + 1]
            for j, factor in self._recurrence[k].items():
                if j <= k:
                    owed[j] = owed.get(j, 0) + factor * total
            load = self._loads[k] @ changes + self._system.space.mass @ total
            total = self._resolvent(load) - owed.pop(k, 0)
        return total

    def _backward(self, loads: Array) -> Array:
        terms = {0: self._resolvent.transposed(loads)}
        total = self._loads[0] @ terms[0]
        for k, factors in enumerate(self._recurrence):
            term = self._resolvent.transposed(self._system.space.mass @ terms[k])
            terms = {j: terms[j] for j in factors if j <= k}
            for j, earlier in terms.items():
                term -= factors[j] * earlier
            terms[k + 1] = term / factors[k + 1]
            total += self._loads[k + 1] @ terms[k + 1]
        return total


def _in_blocks(apply: Callable[[Array], Array], columns: Array) -> Array:
    if columns.ndim == 1:
        return apply(columns)
    result, width = np.empty(columns.shape), max(8, min(32, ENTRIES_AT_ONCE // len(columns)))
    for first in range(0, columns.shape[1], width):
        block = np.s_[:, first : first + width]
        result[block] = apply(np.ascontiguousarray(columns[block]))
    return result


def _expand(
    evolution: KrylovEvolution | RadauEvolution, tolerance: float
) -> tuple[Inverse, Recurrence, Array]:
    """The resolvent, the polynomials and the means Wₖ, with terms until the means settle."""
    system, mass = evolution.system, evolution.system.space.mass
    duration, diffusivity = system.problem.final_time, system.problem.diffusivity
    # The best shift grows with the distance travelled, in diffusion lengths.
    travel = min(np.abs(evolution.drift).max() * duration, system.length)
    shift = base_shift(system) + 2 * travel / np.sqrt(diffusivity * duration) / duration
    resolvent = system.resolvent(evolution.operator, shift)

    path, frame = evolution.trajectory()
    energy = frame @ (system.space.stiffness @ frame.T)
    most = min(MOST_TERMS, system.loads.free.size)
    vectors, hessenberg = np.zeros((most + 1, mass.shape[0])), np.zeros((most + 1, most))
    vector = resolvent(mass @ np.random.default_rng(0).standard_normal(mass.shape[0]))
    vectors[0] = vector / system.space.norm(vector)
    weights = np.zeros((0, len(frame)))
    for size in range(1, most + 1):
        vector = resolvent(mass @ vectors[size - 1])
        for _ in range(2):
            overlap = vectors[:size] @ (mass @ vector)
            vector -= overlap @ vectors[:size]
            hessenberg[:size, size - 1] += overlap
        hessenberg[size, size - 1] = system.space.norm(vector)
        vectors[size] = vector / (hessenberg[size, size - 1] or 1)

        shifted = np.linalg.inv(hessenberg[:size, :size])  # A + σ on the span of the vectors
        before, rest = np.vstack([weights, np.zeros(len(frame))]), np.zeros((size, len(frame)))
        with np.errstate(all="ignore"):
            weights = path.response(shifted - shift * np.eye(size), shifted[:, :1], rest)[-1]
            change, total = (np.sum(w @ energy * w) for w in (weights - before, weights))
        if size > 1 and change <= tolerance**2 * total < np.inf:
            break
    recurrence = [dict(enumerate(hessenberg[: k + 2, k])) for k in range(size - 1)]
    return resolvent, recurrence, weights @ frame
