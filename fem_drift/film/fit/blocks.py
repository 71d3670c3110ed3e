"""One term's block of the normal equations, roughly: a preconditioner, and the leverages.

The velocity's long waves, which the data fix, get a dense matrix. The others get its diagonal.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from ...model.checks import Array
from ..data.cores import each
from ..terms.series import Series
from ..terms.term import Basis

# A wave joins the dense matrix once the data tell this share of what its prior does.
TOLD = 0.05
# Below this share, the equations leave a wave to its prior.
UNSEEN = 0.002
MOST_OVERLAP = 30


class Information:
    """About JᵀJ for one term: a memoryless filter's matrix, scaled to fit a random probe."""

    def __init__(
        self, basis: Basis, squares: Array, density: Array | None, response: Array | float
    ) -> None:
        """`squares` are those of Jᵀ times white noise, whose mean is the diagonal of JᵀJ."""
        self.basis, self._density = basis, density
        shape, self.overlap = np.ones(basis.shape), 1.0
        if isinstance(basis, Series) and density is not None:
            shape = shape * response * np.maximum(basis.sampled.diagonal(density), 0)
            trace = np.trace(density).astype(float) + 1e-30
            evenness = trace.mean() ** 2 / np.mean(trace**2) * basis.share
            self.overlap = min(1 / evenness, MOST_OVERLAP)
            """How many waves share one pattern, where the data cover only a part of their span."""
        self.factors = basis.spectrum.averaged(squares / (shape + 1e-30), (shape > 0) * 1.0)
        self.diagonal = shape * self.factors

    def matrix(self, waves: Array) -> Array:
        assert isinstance(self.basis, Series) and self._density is not None
        return self.basis.sampled.matrix(
            self._density, *np.unravel_index(waves, self.basis.shape[1:])
        )


class Leverages(NamedTuple):
    """Each coefficient counts as so much of an independent one, of which the data fix a share."""

    counts: Array
    shares: Array


class Block:
    def __init__(
        self, information: Information, variances: Array, dispersion: float, work: float
    ) -> None:
        """The dense matrices may cost so many operations of `work`."""
        self.variances, self._overlap = variances, information.overlap
        self._told = told = information.diagonal * variances * information.overlap / dispersion
        self._dense: list[tuple[Array, Array]] = []
        """For each course: some waves, and their posterior covariance over the prior's."""
        self.seen: tuple[slice, ...] = ()
        """The first coefficients along each axis. On the others the film has next to no say."""
        basis = information.basis
        if not (isinstance(basis, Series) and basis.is_velocity):
            return
        self.seen = tuple(slice(at.max(initial=1) + 1) for at in np.nonzero(told > UNSEEN))
        told, courses = told.reshape(len(told), -1), max(np.sum(told.max(axis=(1, 2)) > 1), 1)
        most = int((work / courses) ** (1 / 3))
        waves = np.argsort(basis.wavenumbers, axis=None, kind="stable")[: 2 * most]
        chosen = [np.flatnonzero(row[waves] > TOLD)[:most] for row in told]
        used = np.unique(np.concatenate(chosen))
        if not used.size:
            return
        matrix = information.matrix(waves[used])
        # One factor serves a whole course, so that what the picture does not show stays unseen.
        weights = told / (1 + told) ** 2 + 1e-300
        factors = np.average(information.factors.reshape(told.shape), 1, weights, keepdims=True)
        scales = np.sqrt(factors * variances.reshape(told.shape) / dispersion)

        def dense(course: int) -> tuple[Array, Array]:
            some = chosen[course]
            at, scale = np.searchsorted(used, some), scales[course, waves[some]]
            return waves[some], _inverse(matrix[at][:, at] * np.outer(scale, scale))

        self._dense = each(dense, range(len(told)))

    def solve(self, loads: Array) -> Array:
        whitened = (loads * self._deviations).reshape(len(loads), -1)
        solved = whitened / (1 + self._told.reshape(whitened.shape))
        for course, (waves, covariance) in enumerate(self._dense):
            solved[course, waves] = covariance @ whitened[course, waves]
        return solved.reshape(loads.shape) * self._deviations

    @cached_property
    def _deviations(self) -> Array:
        return np.sqrt(self.variances)

    @cached_property
    def leverages(self) -> Leverages:
        shares = (self._told / (1 + self._told)).reshape(len(self._told), -1)
        counts = np.full(shares.shape, 1 / self._overlap)
        for course, (waves, covariance) in enumerate(self._dense):
            resolution = np.eye(waves.size) - covariance
            own = np.maximum(resolution.diagonal(), 1e-12)
            shares[course, waves] = np.clip(np.sum(resolution**2, axis=0) / own, own, 1 - 1e-9)
            counts[course, waves] = own / shares[course, waves]
        return Leverages(counts.reshape(self._told.shape), shares.reshape(self._told.shape))


def _inverse(matrix: Array) -> Array:
    """Of one plus a matrix that is positive but for the round-off of single precision."""
    if not matrix.size:
        return matrix
    matrix.flat[:: len(matrix) + 1] = 1 + matrix.diagonal() * (1 + 1e-6)
    factor, failed = dpotrf(matrix.T, overwrite_a=True)
    if failed:
        raise FloatingPointError
    upper, _ = dpotri(factor, overwrite_c=True)
    return upper + np.triu(upper, 1).T
