"""What a reconstruction returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fem.field import Field
from ..fem.forms import mass
from ..model.checks import Array
from ..model.samples import Samples
from .diagnosis import SLIGHT, WELL_ABOVE
from .methods import Method, Monotone

# A rise of this share of the drift, from one iterate to the next, is round-off.
MONOTONE_SLACK = 1e-8


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reconstruction:
    """The drift that was found, how it was found, and how well it explains the data."""

    iterates: tuple[Field, ...]
    """q₀, q₁, …; the last is `drift`. All fields of a result share one basis."""
    state: Field
    """u(T; drift)."""
    uncertainty: Field | None
    """The drift's standard deviation, where the method gives one."""
    method: Method
    converged: bool
    stop_reason: str
    data: Samples
    """The samples that were used: those within the region."""
    misfit: float
    """The root mean square of state minus data."""
    noise: float
    """The standard deviation of the data's error, stated or estimated."""
    weight: float | None = None
    """The weight of the prior, for `Regularized`."""
    time_steps: int | None = None
    warnings: tuple[str, ...] = ()
    """Each reason to doubt the result, as it was also issued in a `DriftWarning`."""

    @property
    def drift(self) -> Field:
        return self.iterates[-1]

    @property
    def iterations(self) -> int:
        return len(self.iterates) - 1

    @cached_property
    def steps(self) -> Array:
        """The L² norm of each step qₙ₊₁ − qₙ."""
        changes = self._changes()
        return np.sqrt(np.sum(changes.T * (mass.assemble(self.drift.basis) @ changes.T), axis=0))

    @property
    def monotone(self) -> bool:
        """Whether the iterates fell at every node, as the paper's theorem has it."""
        slack = MONOTONE_SLACK * np.abs(self.drift.coefficients).max()
        return bool(np.all(self._changes() <= slack))

    def _changes(self) -> Array:
        return np.diff([iterate.coefficients for iterate in self.iterates], axis=0)

    def __repr__(self) -> str:
        drift = self.drift.coefficients
        lines = [
            f"Reconstruction by the {self.method.name} method: "
            f"{'converged' if self.converged else 'NOT converged'} after {self.iterations} steps. "
            f"{self.stop_reason}",
            f"Drift from {drift.min():.4g} to {drift.max():.4g}, P{self.drift.degree} on "
            f"{self.drift.basis.mesh.nelements:,} triangles.",
            f"Misfit {self._misfit_in_words()}.",
        ]
        if self.uncertainty is not None:
            lines.append(
                f"Median standard deviation {np.median(self.uncertainty.coefficients):.3g}."
            )
        if isinstance(self.method, Monotone) and not self.method.accelerate:
            lines.append(f"The iterates were {'monotone' if self.monotone else 'not monotone'}.")
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def _misfit_in_words(self) -> str:
        misfit = f"{self.misfit:.3g} at {len(self.data):,} samples"
        if WELL_ABOVE * self.noise < self.misfit <= SLIGHT * np.std(self.data.values):
            digits = int(np.log10(np.ptp(self.data.values) / self.misfit))
            return f"{misfit}: the state matches these all but exact data to {digits} digits"
        return f"{misfit}, with noise {self.noise:.3g}"
