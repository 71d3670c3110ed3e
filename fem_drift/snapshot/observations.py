"""Samples tied to a mesh, and what is known of their noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import spmatrix

from ..fem.space import Space
from ..model.checks import Array
from ..model.grid import last_place
from ..model.interpolation import Interpolant
from ..model.samples import Samples

# So many values show how all were rounded.
SOME = 200
# Values that are far smoother than their last digit allows are round numbers, not rounded ones.
MOST_ROUNDING = 100


@dataclass(frozen=True, eq=False)
class Observations:
    samples: Samples
    space: Space
    probes: spmatrix
    """The matrix that evaluates a member of the space at the samples."""
    roughness: float
    """The noise that the samples show by themselves."""
    stated_noise: float | None

    @property
    def noise(self) -> float:
        return self.roughness if self.stated_noise is None else self.stated_noise

    @property
    def rounding(self) -> float:
        """The root mean square error of the values' last digits.

        Significant digits round the largest values most, which the roughness takes for outliers.
        """
        return min(float(np.sqrt(np.mean(self._roundings**2))), MOST_ROUNDING * self.roughness)

    @property
    def coarsest_rounding(self) -> float:
        """The same, for the values that are rounded most."""
        return min(float(self._roundings.max()), MOST_ROUNDING * self.roughness)

    def noise_by_sample(self) -> Array:
        """The noise of each sample, which is its own rounding where that is coarser."""
        rounding = np.minimum(
            self._rounding_of(self.samples.values), MOST_ROUNDING * self.roughness
        )
        return np.maximum(self.noise, rounding)

    @cached_property
    def _roundings(self) -> Array:
        values = self.samples.values
        return self._rounding_of(values[np.random.default_rng(0).integers(values.size, size=SOME)])

    def _rounding_of(self, values: Array) -> Array:
        return last_place(values, 1e-9 * np.ptp(self.samples.values) + 1e-290) / np.sqrt(12)

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.samples.values))

    def noise_given(self, fitted: float) -> float:
        """The noise to report. Where samples are sparse a fit tells it better than roughness."""
        plausible = fitted < self.roughness * (1 + 3 / np.sqrt(len(self.samples)))
        return fitted if plausible and self.stated_noise is None else self.noise

    @cached_property
    def gram(self) -> spmatrix:
        """The inner product that the samples give to the space."""
        return (self.probes.T @ self.probes).tocsr()

    @cached_property
    def interpolant(self) -> Interpolant:
        return Interpolant(self.samples)

    def only(self, chosen: np.ndarray) -> "Observations":
        x, y, values = self.samples.x, self.samples.y, self.samples.values
        samples = Samples(x[chosen], y[chosen], values[chosen])
        return replace(self, samples=samples, probes=self.probes[chosen])

    def tiles(self, across: int) -> np.ndarray:
        """The tile that each sample lies in, counted row by row, of `across` × `across`."""
        column, row = (
            np.searchsorted(np.linspace(*ends, across + 1)[1:-1], along)
            for ends, along in zip(self.samples.box, (self.samples.x, self.samples.y), strict=True)
        )
        return row * across + column

    def residual(self, state: Array) -> Array:
        """Data minus state, at the samples."""
        return self.samples.values - self.probes @ state
