"""The default time integration: exact in time, on a small rational Krylov space.

With space and time separated in the loads, u(t) = Σ Yⱼ aⱼ(t) + V w(t). The lift Yⱼ solves
(A + σM) Y = Fⱼ with the boundary values gⱼ, and V grows by blocks of (A + σM)⁻¹M until u(T) and
u_t(T) settle. Galerkin's method in V leaves a small system for w, which `response` solves exactly.
Where the aⱼ are one polynomial on [0, T], as for a short T, a single chain replaces the blocks.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import cycle, repeat
from typing import NamedTuple

import numpy as np
from scipy.sparse import spmatrix

from ...model.checks import Array
from ...model.errors import ResolutionWarning
from ..linalg import Inverse, new_directions
from ..medium import DIFFUSIVITY, Medium
from ..system import System
from .evolution import Evolution, History
from .piecewise import PiecewisePolynomial, roughness

TOLERANCE = 1e-8
"""The relative change of u(T) and u_t(T), by one more block, at which they have settled."""

# σ = 2/T suits what changes on the scale of T. Fast loads and fast transport need larger
# shifts, so a space that has not settled goes through these multiples, a few blocks at each.
SHIFT = 2.0
SHIFT_FACTORS = (1, 6, 36, 216, 6, 36, 1296, 46656)
BLOCKS_PER_SHIFT, LINKS_PER_BLOCK = 8, 3
CHAIN_PAYS = 1e-6  # a rougher tolerance needs few blocks, whose columns are solved together
MOST_VECTORS = 1200  # the small system is dense, so its cost grows as the cube of this
MOST_ENTRIES = 1.5e8  # 1.2 GB in V
OVERFLOW_IS_REAL = 300  # in a smaller space, a spurious mode can overflow and then go away
ROUND_OFF = 1e-12  # the share of a block below which a direction is not new
UNSETTLED = 1e-6  # a time error above this share of u could rival the error in space
# The shares of T at which `follow` takes residuals, in turn. With the same ones each time, it
# would leave the error that arises at the others.
RESIDUAL_TIMES = np.array([[2, 5, 8], [4, 7, 8], [1, 6, 8]]) / 8
# Of many wanted times, u must have settled near so many. To follow u between the ends of the
# panels may take so many more of those.
CHECKED_TIMES, MORE_PANELS = 32, 500


def base_shift(system: System, medium: Medium) -> float:
    """A shift that keeps A + σM invertible, also where C < 0."""
    return SHIFT / system.duration + medium.growth


class _SmallSystem(NamedTuple):
    """z' = −decay z + gain a, where z = w + coupling a spares us the derivative of a."""

    decay: Array
    gain: Array
    coupling: Array
    start: Array

    def coordinates(self, z: Array, a: Array) -> Array:
        """Those of u in the lifts and V."""
        return np.concatenate([a, z - a @ self.coupling.T], axis=-1)


class _Frame:
    """The lifts and then V, as rows, with the products of M and A between them. It grows."""

    def __init__(self, mass: spmatrix, operator: spmatrix) -> None:
        self.mass, self.operator = mass, operator
        self.rows = self._store = np.empty((0, mass.shape[0]))
        self._mass = self._operator = np.empty((0, 0))

    def __len__(self) -> int:
        return len(self.rows)

    def append(self, rows: Array) -> None:
        old, new = len(self), len(self) + len(rows)
        if new > len(self._store):
            self._store = np.empty((2 * new + 32, rows.shape[1]))
            self._store[:old] = self.rows
        self._store[old:new] = rows
        self.rows = self._store[:new]

    def use(self, operator: spmatrix) -> None:
        self.operator, self._operator = operator, np.empty((0, 0))

    def products(self) -> tuple[Array, Array]:
        """rows M rowsᵀ and rows A rowsᵀ."""
        self._mass = self._bordered(self._mass, self.mass, symmetric=True)
        self._operator = self._bordered(self._operator, self.operator, symmetric=False)
        return self._mass, self._operator

    def _bordered(self, known: Array, matrix: spmatrix, symmetric: bool) -> Array:
        """The products of all rows, given those of the first."""
        if len(known) == len(self):
            return known
        count, products = len(known), np.empty((len(self), len(self)))
        old, new = self.rows[:count], np.ascontiguousarray(self.rows[count:].T)
        products[:count, :count], products[:, count:] = known, self.rows @ (matrix @ new)
        if count:
            beside = products[:count, count:] if symmetric else old @ (matrix.T @ new)
            products[count:, :count] = beside.T
        return products


class KrylovEvolution(Evolution):
    """`error` is the relative error of u at the wanted times, and of u_t at the last."""

    def __init__(self, system: System, medium: Medium, tolerance: float = TOLERANCE) -> None:
        self.system, self.medium, self.tolerance = system, medium, tolerance
        self._loads, fixed = system.separated.vectors(medium)
        some = np.linspace(0, system.times.size - 1, CHECKED_TIMES, dtype=int)
        shares = np.unique(system.times[some])[:-1] / system.duration
        self._amplitudes = system.separated.amplitudes.cut_at(shares, shares / CHECKED_TIMES)
        self._checked = np.unique(self._amplitudes.panels_of(shares))
        self._at_checked = self._amplitudes.values[self._checked, -1]
        self._earlier = np.empty((self._checked.size, 0))
        self._slowest = medium.mean(DIFFUSIVITY) / system.space.length**2 + 1 / system.duration
        self._lifts, self._frame = len(fixed), _Frame(system.space.mass, system.operator(medium))
        self._shift = base_shift(system, medium)
        self.resolvent = system.resolvent(medium, self._shift)
        self._frame.append(
            fixed + self.resolvent(self._loads.T - self.resolvent.matrix @ fixed.T).T
        )

        self.state = self.rate = np.full(system.space.size, np.nan)
        self.error, self._moves, checked = np.inf, 0, 0
        taylor = self._amplitudes.taylor if tolerance < CHAIN_PAYS else None
        for _ in self._grow_by_blocks() if taylor is None else self._grow_by_a_chain(taylor):
            full = len(self._frame) >= min(MOST_VECTORS, MOST_ENTRIES / system.space.size)
            if full or len(self._frame) > 1.15 * checked:  # a large space is checked less often
                checked = len(self._frame)
                self._integrate()
                overflows = checked > OVERFLOW_IS_REAL and not np.isfinite(self.state).all()
                if full or overflows or self.error < tolerance:
                    return
        self._integrate()
        self.error = 0.0  # no direction is left, so the space holds the solution

    @property
    def warnings(self) -> tuple[ResolutionWarning, ...]:
        unsettled = ResolutionWarning(
            "The time integration has not settled: its relative error is near "
            f"{min(self.error, 1):.1g}. Compare with a run that has many time_steps."
        )
        return (unsettled,) if self.error > max(UNSETTLED, self.tolerance) else ()

    def _resolvents(self) -> Iterator[tuple[float, Inverse]]:
        """The shift and the resolvent for each block."""
        for factor in cycle(SHIFT_FACTORS):
            shift = factor * self._shift
            yield from repeat((shift, self.system.resolvent(self.medium, shift)), BLOCKS_PER_SHIFT)

    def _grow_by_blocks(self) -> Iterator[None]:
        """At each turn, V gains a direction for u₀ and one for each lift."""
        frame = self._frame
        loads = np.column_stack([self.system.initial, frame.mass @ frame.rows.T])
        for _, resolvent in self._resolvents():
            added = self._extend(resolvent, loads)
            if added == 0:
                return
            loads = frame.mass @ frame.rows[-added:].T
            yield

    def _grow_by_a_chain(self, taylor: Array) -> Iterator[None]:
        """The same with about half the directions, for amplitudes with these Taylor coefficients.

        A polynomial obeys a linear equation itself, so together with u it is a system without
        loads, whose Krylov space has a single start. Arnoldi's process builds that from steps of
        backward Euler. Its vectors hold the polynomial, and then the coordinates in V.
        """
        frame, lifts, lift_shift = self._frame, self._lifts, self._shift
        sizes = np.linalg.norm(frame.rows, axis=1)
        unit_lifts = frame.rows / np.where(sizes > 0, sizes, 1)[:, None]
        derivative = np.diag(np.arange(1, len(taylor)), 1) / self.system.duration
        polynomial, load, chain = taylor * sizes, self.system.initial, np.empty((0, 0))
        for shift, resolvent in self._resolvents():
            step = np.linalg.inv(np.eye(len(taylor)) - derivative / shift)
            for _ in range(LINKS_PER_BLOCK):
                polynomial = step @ polynomial
                lift = polynomial[0] @ unit_lifts
                w = resolvent(shift * load - (shift - lift_shift) * (frame.mass @ lift))
                self._include(w[None])
                link = np.concatenate([polynomial.ravel(), frame.rows[lifts:] @ w])
                chain = np.hstack([chain, np.zeros((len(chain), link.size - chain.shape[1]))])
                new, _ = new_directions(chain, link[None], ROUND_OFF * np.linalg.norm(link))
                if len(new) == 0:
                    return
                chain, polynomial = (
                    np.vstack([chain, new]),
                    new[0, : taylor.size].reshape(-1, lifts),
                )
                u = polynomial[0] @ unit_lifts + new[0, taylor.size :] @ frame.rows[lifts:]
                load = frame.mass @ u
            yield

    def _extend(self, resolvent: Inverse, loads: Array) -> int:
        """Add the responses to the columns of `loads` to V, and count the new directions."""
        return self._include(np.ascontiguousarray(resolvent(loads).T))

    def _include(self, rows: Array) -> int:
        floor = ROUND_OFF * np.linalg.norm(rows)
        new, _ = new_directions(self._frame.rows[self._lifts :], rows, floor)
        self._frame.append(new)
        return len(new)

    def _integrate(self) -> None:
        """Solve the small system on the present space."""
        system, frame, lifts = self.system, self._frame, self._lifts
        tests = frame.rows[lifts:]
        mass, operator = (products[lifts:] for products in frame.products())
        unscale = np.linalg.inv(mass[:, lifts:])
        coupling, operator = unscale @ mass[:, :lifts], unscale @ operator
        decay = operator[:, lifts:]
        loads = unscale @ (tests @ self._loads.T)
        gain = loads - operator[:, :lifts] + decay @ coupling
        self._small = _SmallSystem(decay, gain, coupling, unscale @ (tests @ system.initial))
        # A space that is still too small can have a spurious mode that grows without bound.
        with np.errstate(all="ignore"):
            self._path = self._amplitudes.response(decay, gain, self._small.start)
            state, rate = self._at_end_of(-1) @ frame.rows
            norm = np.linalg.norm
            earlier = self._path[self._checked] - self._at_checked @ coupling.T
            size = norm(state) + norm(earlier) + 1e-6 * norm(self._small.start) + 1e-300
            error = norm(state - self.state) / size
            error += norm(rate - self.rate) / (norm(rate) + self._slowest * size)
            grown = earlier.shape[1] - self._earlier.shape[1]
            error += norm(earlier - np.pad(self._earlier, ((0, 0), (0, grown)))) / size
        self._earlier = earlier
        self.state, self.rate, self.error = state, rate, float(error) if error >= 0 else np.inf

    def _at_end_of(self, panel: int) -> Array:
        """The coordinates of u and u_t."""
        small, z = self._small, self._path[panel]
        a, slope = self._amplitudes.at_end_of(panel)
        rates = small.gain @ a - small.decay @ z
        return small.coordinates(np.array([z, rates]), np.array([a, slope]))

    def follow(self, medium: Medium) -> None:
        """Move to a nearby medium with no new factorisation.

        The space gains the old resolvent's answer to the residuals that u leaves in the new
        equation, so u becomes exact as the moves die down.
        """
        system, frame, turns = self.system, self._frame, len(RESIDUAL_TIMES)
        frame.use(system.operator(medium))
        if medium.diffusivity is not self.medium.diffusivity or system.loads.exchange(medium):
            self._loads = system.separated.vectors(medium)[0]
        panels = self._amplitudes.panels_of(RESIDUAL_TIMES[self._moves % turns])
        pairs = [self._at_end_of(panel) for panel in panels]
        u, rate = np.stack([*pairs, self._first_step()], axis=1)
        loads, (states, rates) = (
            u[:, : self._lifts] @ self._loads,
            frame.rows.T @ np.array([u.T, rate.T]),
        )
        loads[-1] += self._shift * system.initial
        self._extend(self.resolvent, loads.T - frame.operator @ states - frame.mass @ rates)
        self.medium, self._moves = medium, self._moves + 1
        self._integrate()

    def modes(self, values: Array) -> tuple[Array, Array, Array]:
        """V, the matrix that stands for A on it, and the coordinates of the nearest to `values`."""
        frame, lifts = self._frame, self._lifts
        rows, mass = frame.rows[lifts:], frame.products()[0][lifts:, lifts:]
        return rows, self._small.decay, np.linalg.solve(mass, rows @ (frame.mass @ values))

    def _first_step(self) -> Array:
        """The coordinates of u and σu, where (A + σM) u = F(0) + σM u₀: backward Euler's step."""
        small, shift, a = self._small, self._shift, self._amplitudes.values[0, 0]
        matrix = small.decay + shift * np.eye(len(small.decay))
        z = np.linalg.solve(matrix, small.gain @ a + shift * small.start)
        return np.outer([1, shift], small.coordinates(z, a))

    @property
    def history(self) -> History:
        if self.system.times.size == 1 or not np.isfinite(self.state).all():
            return History(np.ones((self.system.times.size, 1)), self.state[None])
        return History(self.trajectory[0](self.system.times), self._frame.rows)

    @cached_property
    def trajectory(self) -> tuple[PiecewisePolynomial, Array]:
        """c and the frame, where c(t) @ frame is u(t) followed by the walls' values."""
        small, panels = self._small, self._amplitudes.graded()
        wanted = self.system.times[:-1] / self.system.duration
        most = panels.levels.size + MORE_PANELS
        while True:
            z = panels.solution(small.decay, small.gain, small.start).values
            # Between the wanted times only a derivative needs u, and there only its integral.
            weights = np.diff(panels.edges) * self.tolerance**0.5
            weights[panels.panels_of(wanted)] = 1
            rough = weights * roughness(z) > self.tolerance * np.linalg.norm(z, axis=2).max()
            if not rough.any() or panels.levels.size + rough.sum() > most:
                break
            panels = panels.split(rough)
        walls = self.system.separated.wall_values()
        walls = np.pad(walls, ((0, len(self._frame) - self._lifts), (0, 0)))
        coordinates = small.coordinates(z, panels.values)
        path = PiecewisePolynomial(panels.duration, panels.levels, coordinates)
        return path, np.hstack([self._frame.rows, walls])
