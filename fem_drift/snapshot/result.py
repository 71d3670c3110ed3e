"""What a reconstruction returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fem.field import Field
from ..fem.forms import mass
from ..model.checks import Array
from ..model.samples import Samples
from ..model.summary import html_table
from .diagnosis import SLIGHT, WELL_ABOVE
from .methods import Method, Monotone

# A rise of this share of the drift, from one iterate to the next, is round-off.
MONOTONE_SLACK = 1e-8


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reconstruction:
    """The drift that was found, how it was found, and how well it explains the data.

    Attributes:
        iterates: q₀, q₁, …; the last is `drift`. All fields of a result share one basis.
        state: u(T; drift).
        uncertainty: The drift's standard deviation, from `Regularized`.
        method: The method that found the drift, with its settings.
        converged: False only in the `result` of a `ConvergenceError`.
        stop_reason: Why the iteration ended, as a sentence.
        data: The samples that were used: those in the region that were not set aside.
        misfit: The root mean square of state minus data.
        noise: The standard deviation of the data's error, stated or estimated.
        weight: The weight of the prior, from `Regularized`.
        time_steps: The number of steps of backward Euler, if any.
        warnings: Each reason to doubt the result, as it was also issued in a `DriftWarning`.
    """

    iterates: tuple[Field, ...]
    state: Field
    uncertainty: Field | None
    method: Method
    converged: bool
    stop_reason: str
    data: Samples
    misfit: float
    noise: float
    weight: float | None = None
    time_steps: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def drift(self) -> Field:
        """q, the last iterate."""
        return self.iterates[-1]

    @property
    def iterations(self) -> int:
        """The number of steps."""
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

    def _rows(self) -> dict[str, str]:
        """The summary, as sentences that are split after their subjects."""
        drift, verdict = self.drift.coefficients, "converged" if self.converged else "NOT converged"
        rows = {
            "Reconstruction": f"by the {self.method.name} method: {verdict} after "
            f"{self.iterations} steps. {self.stop_reason}",
            "Drift": f"from {drift.min():.4g} to {drift.max():.4g}, P{self.drift.degree} on "
            f"{self.drift.basis.mesh.nelements:,} triangles.",
            "Misfit": f"{self._misfit_in_words()}.",
        }
        if self.uncertainty is not None:
            rows["Median standard deviation"] = f"{np.median(self.uncertainty.coefficients):.3g}."
        if isinstance(self.method, Monotone) and not self.method.accelerate:
            rows["The iterates"] = f"were {'monotone' if self.monotone else 'not monotone'}."
        return rows

    def __repr__(self) -> str:
        lines = [f"{subject} {rest}" for subject, rest in self._rows().items()]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def _repr_html_(self) -> str:
        warnings = {"Warning": " ".join(self.warnings)} if self.warnings else {}
        return html_table(self._rows() | warnings)

    def _misfit_in_words(self) -> str:
        misfit = f"{self.misfit:.3g} at {len(self.data):,} samples"
        if WELL_ABOVE * self.noise < self.misfit <= SLIGHT * np.std(self.data.values):
            digits = int(np.log10(np.ptp(self.data.values) / self.misfit))
            return f"{misfit}: the state matches these all but exact data to {digits} digits"
        return f"{misfit}, with noise {self.noise:.3g}"
