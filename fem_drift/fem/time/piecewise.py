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

_LAGRANGE = BarycentricInterpolator(
    NODES, np.eye(9), wi=np.array([(-1.0) ** k * comb(8, k) for k in range(9)])
)
_LEFT, _RIGHT = _LAGRANGE(NODES / 2), _LAGRANGE((1 + NODES) / 2)
_BOTH = _LEFT + _RIGHT
_END_SLOPE = _LAGRANGE.derivative(NODES)[-1]


def _taylor_moments(terms: int) -> Array:
    """∫ (1 − s)ᵏ/k! ℓ(s) ds over the unit panel, for each k and each Lagrange polynomial ℓ."""
    s, weights = np.polynomial.legendre.leggauss(terms)
    s, weights = (s + 1) / 2, weights / 2
    return np.array([weights * (1 - s) ** k / factorial(k) for k in range(terms)]) @ _LAGRANGE(s)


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
        drives = self.values if start.ndim == 2 else self.values.mT.reshape(self.levels.size, -1)
        states, z = np.empty((self.levels.size, *start.shape)), start
        for panel, level in enumerate(self.levels.tolist()):
            change, forcing = steps[level]
            z = states[panel] = z + change.dot(z) + forcing.dot(drives[panel])
        return states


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
