"""What a reconstruction returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from skfem import Basis

from ..fem.field import Field, describe_basis
from ..fem.forms import mass
from ..fem.vector import VectorField
from ..inference.estimate import Estimate
from ..model import checks
from ..model.checks import Array
from ..model.errors import InputError
from ..model.samples import Samples
from ..model.summary import html_table
from .diagnosis import SLIGHT, WELL_ABOVE
from .methods import Method, Monotone
from .unknowns import Diffusivity, Drift
from .values import Value, Values, as_array, as_field, as_value

# A rise of this share of the drift, from one iterate to the next, is round-off.
MONOTONE_SLACK = 1e-8


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reconstruction:
    """What was found, how it was found, and how well it explains the data.

    Attributes:
        history: For each iterate, a mapping from the names of the unknowns to their values. All
            fields of a result share one basis.
        deviations: The standard deviation of each unknown, from `Regularized`.
        states: For each experiment, u at its last time.
        datasets: For each experiment, the samples that were used: those in the region that were
            not set aside.
        fitted: For each experiment, what the model gives at those samples.
        method: The method that ran, with its settings.
        converged: False only in the `result` of a `ConvergenceError`.
        stop_reason: Why the iteration ended, as a sentence.
        misfit: The root mean square of model minus data.
        noise: The standard deviation of the data's error, stated or estimated.
        weight: The weight of the prior, from `Regularized`.
        time_steps: The number of steps of backward Euler, if any.
        warnings: Each reason to doubt the result, as it was also issued in a `DriftWarning`.
        errors: For `draws`: each unknown's values, with a last axis of errors whose outer products
            sum to the covariance. Those of κ are relative.
    """

    history: tuple[Values, ...]
    deviations: Values = field(default_factory=dict)
    states: tuple[Field, ...]
    datasets: tuple[Samples, ...]
    fitted: tuple[Array, ...]
    method: Method
    converged: bool
    stop_reason: str
    misfit: float
    noise: float
    weight: float | None = None
    time_steps: int | None = None
    warnings: tuple[str, ...] = ()
    errors: Mapping[str, Array] = field(default_factory=dict)

    @property
    def found(self) -> Mapping[str, Estimate]:
        """Each unknown by its name, and whatever the data have put right of what was stated."""
        last = self.history[-1]
        return {name: Estimate(value, self.deviations.get(name)) for name, value in last.items()}

    def draws(self, count: int, seed: int = 0) -> list[Values]:
        """Media that the data allow, drawn from the posterior: mappings from names to values.

        The spread of anything that is computed from each is its error bar.
        """
        if not self.errors:
            raise InputError(
                "This result has no posterior to draw from. Reconstruct with method=Regularized()."
            )
        size = next(iter(self.errors.values())).shape[-1]
        normals = np.random.default_rng(seed).standard_normal((checks.count(count, "count"), size))

        def drawn(name: str, normal: Array) -> Value:
            found, error = self.history[-1][name], self.errors[name] @ normal
            centre = as_array(found)
            array = centre * np.exp(error) if name == Diffusivity.name else centre + error
            return as_value(array, self.basis if isinstance(found, Field | VectorField) else None)

        return [{name: drawn(name, normal) for name in self.errors} for normal in normals]

    @property
    def basis(self) -> Basis:
        return self.state.basis

    @property
    def state(self) -> Field:
        """u at the last time of the first experiment."""
        return self.states[0]

    @property
    def data(self) -> Samples:
        """The first of the `datasets`."""
        return self.datasets[0]

    @property
    def drift(self) -> Field:
        """q, where the drift was sought."""
        if Drift.name not in self.history[-1]:
            raise AttributeError(
                f"The drift was not sought. See found, which has {list(self.found)}."
            )
        return self.iterates[-1]

    @property
    def uncertainty(self) -> Any:
        """The drift's standard deviation, from `Regularized`."""
        deviation = self.deviations.get(Drift.name)
        return None if deviation is None else as_field(deviation, self.basis)

    @cached_property
    def iterates(self) -> tuple[Any, ...]:
        """The `Field`s q₀, q₁, …, `drift`, where the drift was sought. Otherwise the `history`."""
        if Drift.name not in self.history[-1]:
            return self.history
        return tuple(as_field(values[Drift.name], self.basis) for values in self.history)

    @property
    def iterations(self) -> int:
        """The number of steps."""
        return len(self.history) - 1

    @cached_property
    def steps(self) -> Array:
        """The L² norm of each step: of the drift, or else of the first unknown."""
        matrix = mass.assemble(self.basis)
        changes = (b - a for a, b in pairwise(self._leading()))
        return np.sqrt([np.sum(change.T * (matrix @ change.T)) for change in changes])

    @property
    def monotone(self) -> bool:
        """Whether those iterates fell at every node, as the paper's theorem has it."""
        iterates = self._leading()
        return bool(
            np.all(np.diff(iterates, axis=0) <= MONOTONE_SLACK * np.abs(iterates[-1]).max())
        )

    def _leading(self) -> Array:
        """By iterate, component and node."""
        name = Drift.name if Drift.name in self.history[-1] else next(iter(self.history[-1]))
        fields = (as_field(values[name], self.basis) for values in self.history)
        return np.array([np.atleast_2d(as_array(field)) for field in fields])

    def _rows(self) -> dict[str, str]:
        """The summary, as sentences that are split after their subjects."""
        verdict = "converged" if self.converged else "NOT converged"
        rows = {
            "Reconstruction": f"by the {self.method.name} method: {verdict} after "
            f"{self.iterations} steps. {self.stop_reason}",
            **{name.capitalize(): f"{_in_words(found)}." for name, found in self.found.items()},
            "Mesh": f"{describe_basis(self.basis)}.",
            "Misfit": f"{self._misfit_in_words()}.",
        }
        is_the_papers = list(self.found) == [Drift.name] and len(self.states) == 1
        if is_the_papers and isinstance(self.method, Monotone) and not self.method.accelerate:
            rows["The iterates"] = f"were {'monotone' if self.monotone else 'not monotone'}."
        return rows

    def __repr__(self) -> str:
        lines = [f"{subject} {rest}" for subject, rest in self._rows().items()]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def _repr_html_(self) -> str:
        warnings = {"Warning": " ".join(self.warnings)} if self.warnings else {}
        return html_table(self._rows() | warnings)

    def _misfit_in_words(self) -> str:
        misfit = f"{self.misfit:.3g} at {sum(map(len, self.datasets)):,} samples"
        values = max((data.values for data in self.datasets), key=np.ptp)
        if WELL_ABOVE * self.noise < self.misfit <= SLIGHT * np.std(values):
            digits = int(np.log10(np.ptp(values) / self.misfit))
            return f"{misfit}: the state matches these all but exact data to {digits} digits"
        return f"{misfit}, with noise {self.noise:.3g}"


def _in_words(found: Estimate) -> str:
    if not isinstance(found.value, Field | VectorField):
        return str(found)
    rows = np.atleast_2d(as_array(found.value))
    spans = [f"from {row.min():.4g} to {row.max():.4g}" for row in rows]
    if isinstance(found.value, VectorField):
        spans = [f"{span} along {axis}" for span, axis in zip(spans, checks.AXES, strict=False)]
    if found.uncertainty is not None:
        spans.append(
            f"with a median standard deviation of {np.median(as_array(found.uncertainty)):.3g}"
        )
    return ", ".join(spans)
