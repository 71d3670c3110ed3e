"""Fit the model to the samples by Gauss–Newton steps with a line search.

Each step replaces the forward map by its derivative, takes the prior and its weight from that
linear model, and heads for the model's most probable drift.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..fem.sensitivity import Sensitivity
from ..model.checks import Array
from ..model.errors import InputError
from .bounds import bounded_mean
from .constant import best_constant
from .loop import Step
from .matern import Posterior, Regression
from .methods import Regularized
from .setup import Setup
from .sketch import RANKS, Sketch, Summary
from .variation import TotalVariation

TOLERANCE = 0.05
"""The effect of a last step on the data, in standard deviations of the noise."""
SENSITIVITY_TOLERANCE = 1e-3
# A derivative is kept while it predicts the change in the state to this share.
STILL_LINEAR = 5e-3
HALVINGS, SUFFICIENT = 10, 0.7
# A drift that changes the data by less than this share is lost in the solver's own error.
INVISIBLE = 1e-9
# Under a wrong model the choice of prior can cycle. It stands after this many steps that have
# not brought the squared misfit down to this share.
CHOICES, PROGRESS = 6, 0.9
# The blocky penalty at the smooth fit, per parameter that the data determine. The evidence of a
# Gaussian prior asks for a number near one; the error changes little between one and two.
TV_FACTOR = 1.4
# A stated noise doubles that weight until the misfit respects it, or the drift is flat.
MOST_DOUBLINGS = 20


class _Linearisation:
    """The forward map near one drift."""

    def __init__(self, setup: Setup, drift: Array, rank: int) -> None:
        evolution = setup.evolve_to_noise(drift)
        self.setup, self.drift, self.state = setup, drift, evolution.state
        self.derivative = Sensitivity(evolution, SENSITIVITY_TOLERANCE)
        self.sketch = Sketch(setup, self.derivative, self.derivative.adjoint, rank)
        problem, length = setup.problem, setup.system.length
        brisk = problem.diffusivity / length + length / problem.final_time
        effect = brisk * np.linalg.norm(self.sketch.rows.sum(axis=1))
        if not effect > INVISIBLE * np.linalg.norm(setup.samples.values):
            raise InputError(
                "The data say nothing about the drift: u_x is zero wherever it would affect the "
                "samples. The initial state or the boundary values must vary along x."
            )
        self.regression = Regression(self.sketch)

    def holds_at(self, drift: Array) -> bool:
        change = self.setup.evolve_to_noise(drift).state - self.state
        error = change - self.derivative(drift - self.drift)
        return self.setup.space.norm(error) <= STILL_LINEAR * self.setup.space.norm(change)


class Fit:
    """The steps of `Regularized`, and what the last of them knows of noise and uncertainty."""

    def __init__(self, setup: Setup, method: Regularized) -> None:
        self.setup, self.method = setup, method
        low, high = method.bounds or (None, None)
        self.bounds = -np.inf if low is None else low, np.inf if high is None else high
        self.weight = method.weight
        self._linear: _Linearisation | None = None
        self._posterior: Posterior | None = None
        self._rank, self._choices, self._squares = RANKS[0], 0, np.inf

    def steps(self, start: Array | None) -> Iterator[Step]:
        size = self.setup.space.size
        drift = np.clip(np.zeros(size) if start is None else start, *self.bounds)
        yield Step(drift)
        if np.ptp(drift) == 0:
            drift = np.clip(np.full(size, best_constant(self.setup, drift[0])), *self.bounds)
            yield Step(drift)
        if self.method.prior == "smooth":
            yield from self._descend(drift, self._smooth_target, TOLERANCE)
            return
        # The smooth fit comes first, as it tells the noise and how much the data resolve.
        for step in self._descend(drift, self._smooth_target, 1.0):
            yield step._replace(tolerance=-np.inf)
            drift = step.drift
            if step.size <= step.tolerance:
                break
        self._variation, self._doublings = TotalVariation(self.setup.space, drift), 0
        yield from self._descend(drift, self._blocky_target, TOLERANCE)

    def _descend(
        self, drift: Array, aim: Callable[[Sketch, Summary, Posterior, Array], Array], goal: float
    ) -> Iterator[Step]:
        setup = self.setup
        while True:
            linear = self._linearised(drift)
            residual = setup.residual(setup.evolve_to_noise(drift).state)
            summary = linear.sketch.summarise(residual, drift)
            if residual @ residual < PROGRESS * self._squares:
                self._squares, self._choices = residual @ residual, 0
            posterior = self._choose(linear, summary)
            change = aim(linear.sketch, summary, posterior, drift) - drift
            gain = float(np.sum((linear.sketch.rows @ change) ** 2))
            size = (gain / posterior.variance) ** 0.5
            share = 1.0 if size <= goal else self._line_search(linear, drift, change, gain)
            if share is None:
                if linear.drift is drift:
                    yield Step(drift, size, tolerance=1.0)  # a gain within the noise is no loss
                    return
                self._linear = None
                continue
            drift = np.clip(drift + share * change, *self.bounds)
            yield Step(drift, size, goal if self._rank == linear.sketch.rank else -np.inf)

    def _choose(self, linear: _Linearisation, summary: Summary) -> Posterior:
        """The Gaussian posterior of the linear model."""
        if self._choices >= CHOICES and self._posterior is not None:
            self._posterior = linear.regression.with_prior_of(self._posterior, summary)
            return self._posterior
        posterior = linear.regression.posterior(summary, self.setup.stated_noise)
        self._rank = linear.sketch.rank_for(posterior.determined)
        self._choices = self._choices + 1 if self._rank == linear.sketch.rank else 0
        self._posterior = posterior
        return posterior

    def _linearised(self, drift: Array) -> _Linearisation:
        linear = self._linear
        if linear is None or linear.sketch.rank < self._rank or not linear.holds_at(drift):
            linear = self._linear = None  # frees the memory first
            linear = self._linear = _Linearisation(self.setup, drift, self._rank)
        return linear

    def _line_search(
        self, linear: _Linearisation, drift: Array, change: Array, gain: float
    ) -> float | None:
        """A share t of the step that lowers misfit plus penalty, or None.

        With any convex penalty the linear model gains at least (2t − t²) gain. It is enough that
        the true misfit exceeds the model's by less than that.
        """
        setup = self.setup
        residual = setup.residual(setup.evolve_to_noise(drift).state)
        effect = setup.probes @ linear.derivative(change)
        # A leap far beyond what the mesh resolves would only cost a slow, useless solve.
        share = min(1.0, (np.abs(drift).max() + setup.system.resolved_drift) / np.abs(change).max())
        for _ in range(HALVINGS):
            trial = np.clip(drift + share * change, *self.bounds)
            actual, predicted = (
                setup.residual(setup.evolve_to_noise(trial).state),
                residual - share * effect,
            )
            with np.errstate(all="ignore"):  # a wild trial may overflow
                excess = (actual - predicted) @ (actual + predicted)
            if excess <= SUFFICIENT * share * (2 - share) * gain:
                return share
            share /= 2
        return None

    def _smooth_target(self, _: Sketch, summary: Summary, posterior: Posterior, __: Array) -> Array:
        unit = (self.setup.problem.diffusivity / self.setup.system.length) ** 2
        if self.method.prior == "smooth" and self.method.weight is not None:
            posterior = posterior.scaled(unit / self.method.weight / posterior.spectrum.sum())
        else:
            posterior = posterior.no_closer_than(self.setup.stated_noise, summary)
        self.weight = float(unit / posterior.spectrum.sum())
        return bounded_mean(posterior, self.setup.space, *self.bounds)

    def _blocky_target(
        self, sketch: Sketch, summary: Summary, posterior: Posterior, drift: Array
    ) -> Array:
        unit, deviation = self.setup.problem.diffusivity, posterior.variance**0.5
        rows, data = sketch.rows / deviation, summary.components / deviation
        least = posterior.least_squares(self.setup.stated_noise, summary)
        natural = unit * TV_FACTOR * posterior.determined / self._variation(posterior.mean)
        while True:
            self.weight = self.method.weight or natural * 2**self._doublings
            drift = self._variation.minimise(rows, data, self.weight / unit, drift, *self.bounds)
            squares = np.sum((sketch.rows @ drift - summary.components) ** 2) + summary.rest
            if squares >= least or self.method.weight or self._doublings == MOST_DOUBLINGS:
                return drift
            self._doublings += 1

    @property
    def noise(self) -> float:
        posterior = self._posterior
        return self.setup.noise if posterior is None else self.setup.noise_given(posterior.noise)

    def uncertainty(self, drift: Array) -> Array | None:
        """The root mean square distance of the Gaussian posterior from `drift`."""
        posterior = self._posterior
        if posterior is None:
            return None
        return np.hypot(posterior.deviation(), posterior.mean - drift)
