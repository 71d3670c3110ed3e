"""Piecewise polynomials in time, and the exact response of a small linear system to them."""

from dataclasses import dataclass
from functools import cached_property
from math import comb, factorial

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from ...model.checks import Array

NODES = np.linspace(0, 1, 9)
"""A panel's polynomial is known by its values here."""

SAME = 1e-9  # a polynomial that misses by this share of the values stands for them

lagrange = BarycentricInterpolator(
    NODES, np.eye(9), wi=np.array([(-1.0) ** k * comb(8, k) for k in range(9)])
)
_LEFT, _RIGHT = lagrange(NODES / 2), lagrange((1 + NODES) / 2)
_BOTH = _LEFT + _RIGHT
_END_SLOPE = lagrange.derivative(NODES)[-1]


def _taylor_moments(terms: int) -> Array:
    """∫ (1 − s)ᵏ/k! ℓ(s) ds over the unit panel, for each k and each Lagrange polynomial ℓ."""
    s, weights = np.polynomial.legendre.leggauss(terms)
    s, weights = (s + 1) / 2, weights / 2
    return np.array([weights * (1 - s) ** k / factorial(k) for k in range(terms)]) @ lagrange(s)


# Ten terms of the exponential's series reach round-off when ‖hA‖ ≤ 1/8.
_MOMENTS = _taylor_moments(10)


@dataclass(frozen=True)
class PiecewisePolynomial:
    """Functions on [0, duration]. Panel p has the width duration / 2^levels[p]."""

    duration: float
    levels: np.ndarray
    values: Array
    """By panel, node and function."""

    @cached_property
    def taylor(self) -> Array | None:
        """By power of t/duration and function, the coefficients of one polynomial for all panels.

        None if there is no such polynomial.
        """
        widths = 0.5 ** self.levels[:, None]
        shares = np.cumsum(widths, axis=0) + widths * (NODES - 1)
        powers = np.vander(shares.ravel(), NODES.size, increasing=True)
        values = self.values.reshape(len(powers), -1)
        coefficients = np.linalg.lstsq(powers, values)[0]
        misses = np.abs(powers @ coefficients - values)
        return coefficients if misses.max() <= SAME * np.abs(values).max() else None

    @cached_property
    def edges(self) -> Array:
        """The ends of the panels, as shares of the duration."""
        return np.r_[0, np.cumsum(0.5**self.levels)]

    def panels_of(self, shares: Array) -> np.ndarray:
        return self.edges[1:-1].searchsorted(shares)

    def __call__(self, times: Array) -> Array:
        """The functions, with a row for each time."""
        shares = times / self.duration
        panels = self.panels_of(shares)
        weights = lagrange((shares - self.edges[panels]) * 2.0 ** self.levels[panels])
        return np.asarray(sum(w[:, None] * self.values[panels, k] for k, w in enumerate(weights.T)))

    def at_end_of(self, panel: int) -> tuple[Array, Array]:
        """The functions and their derivatives."""
        values, width = self.values[panel], self.duration / 2.0 ** self.levels[panel]
        return values[-1], _END_SLOPE @ (values - values[-1]) / width

    def split(self, which: np.ndarray) -> "PiecewisePolynomial":
        """The same functions, with the chosen panels cut in two."""
        parents = np.repeat(np.arange(self.levels.size), 1 + which)
        values = self.values[parents]
        left = np.flatnonzero(which) + np.arange(which.sum())
        values[left], values[left + 1] = _LEFT @ values[left], _RIGHT @ values[left]
        return PiecewisePolynomial(self.duration, (self.levels + which)[parents], values)

    def cut_at(self, shares: Array, slack: Array | float = 0.0) -> "PiecewisePolynomial":
        """The same functions, on panels that have an end within `slack` of each of the `shares`."""
        cut = self
        while True:
            panels = cut.panels_of(shares)
            far = np.minimum(shares - cut.edges[panels], cut.edges[panels + 1] - shares) > slack
            if not far.any():
                return cut
            cut = cut.split(np.isin(np.arange(cut.levels.size), panels[far]))

    def graded(self) -> "PiecewisePolynomial":
        """The same functions, on panels that grow gently from the start and from each jump."""
        graded, first = self, self.levels[0] + 8
        while (too_wide := np.r_[first, graded.levels[:-1] - 1] > graded.levels).any():
            graded = graded.split(too_wide)
        return graded

    def response(self, decay: Array, gain: Array, start: Array) -> Array:
        """z at the panels' ends, where z' = −decay z + gain a(t) and z(0) = start.

        If `start` is a matrix, each of the functions drives one column of it.
        """
        steps = _propagators(decay, gain, self.duration, self.levels)
        states = np.empty((self.levels.size, *start.shape))
        for level, (_, forcing) in steps.items():
            values = self.values[at := self.levels == level]
            if start.ndim == 2:
                states[at] = forcing @ values
            else:
                states[at] = values.mT.reshape(len(values), -1) @ forcing.T
        z = start
        for pushed, level in zip(states, self.levels.tolist(), strict=True):
            pushed += z + steps[level][0].dot(z)
            z = pushed
        return states

    def solution(self, decay: Array, gain: Array, start: Array) -> "PiecewisePolynomial":
        """The same z on the whole interval, flat, from its values at these panels' nodes."""
        fine, gaps = self, NODES.size - 1
        while fine.levels.size < gaps * self.levels.size:
            fine = fine.split(np.ones(fine.levels.size, dtype=bool))
        ends = fine.response(decay, gain, start).reshape(fine.levels.size, -1)
        return through_nodes(self.duration, self.levels, np.vstack([start.ravel(), ends]))


def through_nodes(duration: float, levels: np.ndarray, values: Array) -> PiecewisePolynomial:
    """From a row for each node in turn, where neighbouring panels share one."""
    nodes = (NODES.size - 1) * np.arange(levels.size)[:, None] + np.arange(NODES.size)
    return PiecewisePolynomial(duration, levels, values[nodes])


def roughness(values: Array) -> Array:
    """About how far each panel's polynomial misses the functions that it was drawn through."""
    return np.linalg.norm(np.diff(values, NODES.size - 1, axis=1)[:, 0], axis=1) / 64


def _propagators(
    decay: Array, gain: Array, duration: float, levels: np.ndarray
) -> dict[int, tuple[Array, Array]]:
    """For each level's width h: exp(−h decay) − I, and the response to each nodal value.

    A series gives both on a tiny panel, which is then doubled. Leaving out the identity keeps
    the slow modes of a stiff system accurate, and no eigenvectors are needed: those of an
    advection operator can be nearly parallel.
    """
    size = len(decay)
    stiffness = 8 * duration * np.abs(decay).sum(axis=0).max(initial=0)
    finest = max(int(levels.max()), int(np.ceil(np.log2(max(stiffness, 1)))))
    width = duration / 2.0**finest
    power, change, responses = np.eye(size), np.zeros((size, size)), []
    for k in range(len(_MOMENTS)):
        responses.append(power @ gain)
        power = power @ decay * -width
        change += power / factorial(k + 1)
    forcing = width * np.reshape(responses, (len(_MOMENTS), -1)).T @ _MOMENTS
    flat = (size, gain.shape[1] * NODES.size)

    steps, wanted = {}, set(levels.tolist())
    for level in range(finest, min(wanted) - 1, -1):
        if level in wanted:
            steps[level] = change, forcing.reshape(flat)
        carried = (change @ forcing.reshape(flat)).reshape(forcing.shape)
        forcing = carried @ _LEFT + forcing @ _BOTH
        change = 2 * change + change @ change
    return steps
