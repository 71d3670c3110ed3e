"""Reduce a linear model of the data to the few directions in which they carry information.

Diffusion damps short waves, so of a million samples a few hundred combinations hold all that
can be learnt. A randomised range finder picks them, and the rest is noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ...model.checks import Array
from ..observations import Observations
from .cosines import Cosines

# The ranks grow by steps, since each costs a new sketch, whose rows may take 320 MB.
RANKS, MOST_ENTRIES = (64, 96, 128, 192, 256, 384, 512), 4e7


class Summary(NamedTuple):
    """The samples, as their components along the sketch and the sum of squares of the rest."""

    components: Array
    rest: float


class Sketch:
    """A linear map T, seen along `rank` orthonormal directions U of the samples: UᵀT is `rows`.

    `design` is the effect of each wave on each direction. A constant acts on the first direction
    alone, by `constant`.
    """

    def __init__(
        self,
        data: Observations,
        forward: Callable[[Array], Array],
        adjoint: Callable[[Array], Array],
        rank: int,
    ) -> None:
        self.data, self.rank = data, rank
        self.waves = Cosines(data.space, int(np.clip(6 * rank, 1200, 4000)))
        # Trial fields as rough as the roughest prior, the constant among them.
        spectrum = (1 + (self.waves.wavenumbers / 20) ** 2) ** -0.75
        trials = (np.random.default_rng(0).standard_normal((rank, spectrum.size)) * spectrum).T
        trials[1:, 0] = 0
        states = forward(self.waves.synthesise(trials))
        squares, axes = np.linalg.eigh(states.T @ (data.gram @ states))
        seen = squares > 1e-13 * squares[-1]
        axes = axes[:, seen] / np.sqrt(squares[seen])
        self._states = states @ (axes @ qr(axes.T @ (states.T @ (data.gram @ states[:, :1])))[0])
        self.rows = np.ascontiguousarray(adjoint(data.gram @ self._states).T)
        self.design, self.constant = self.waves.analyse(self.rows), float(self.rows[0].sum())

    def summarise(self, residual: Array, about: Array) -> Summary:
        """The data of the linear model, given the `residual` that the parameters `about` leave."""
        probes = self.data.probes
        components = (probes.T @ residual) @ self._states
        rest = residual - probes @ (self._states @ components)
        return Summary(components + self.rows @ about, float(rest @ rest))

    def eigen(self, spectrum: Array) -> tuple[Array, Array]:
        """The eigenpairs of the covariance that waves of these variances cause."""
        root = self.design[1:] * np.sqrt(spectrum)
        variances, axes = np.linalg.eigh(root @ root.T)
        return np.maximum(variances, 0), axes

    def rank_for(self, wanted: float) -> int:
        """The least rank with that many directions, as far as memory allows."""
        if len(self.rows) < self.rank:  # every direction is in already
            return self.rank
        affordable = [rank for rank in RANKS if rank * self.data.space.size <= MOST_ENTRIES]
        enough = next((rank for rank in affordable if rank >= wanted), max(affordable, default=0))
        return max(self.rank, enough)
