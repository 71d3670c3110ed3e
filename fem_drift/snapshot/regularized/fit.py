"""Fit the model to the samples by Gauss–Newton steps with a line search.

Each step replaces the forward map by its derivative, takes the prior and its weight from that
linear model, and heads for the model's most probable drift.
"""

from collections.abc import Iterator

import numpy as np

from ...inference.loop import Step
from ...model.checks import Array
from ..constant import best_constant
from ..methods import Regularized
from ..posterior import Posterior
from ..setup import Setup
from ..sketch import RANKS, Summary
from .linearisation import Linearisation
from .priors import Blocky, Prior, Smooth

# A step is measured by its effect on the data, in standard deviations of the noise.
TOLERANCE = 0.05
WITHIN_NOISE = 1.0
# A large residual makes Gauss–Newton crawl. Where a step is more than half the last one, it is
# enough that it moves each determined parameter by a quarter of its standard deviation.
SLOW, NEGLIGIBLE = 0.5, 0.25
# Under a wrong model the choice of prior can cycle. It stands after this many steps that have
# not brought the squared misfit down to this share.
CHOICES, PROGRESS = 6, 0.9


class Fit:
    """The steps of `Regularized`, and what the last of them knows of noise and uncertainty."""

    def __init__(self, setup: Setup, method: Regularized) -> None:
        self.setup = setup
        low, high = method.bounds or (None, None)
        self.bounds = -np.inf if low is None else low, np.inf if high is None else high
        kind = Blocky if method.prior == "blocky" else Smooth
        self.prior = kind(setup, method.weight, self.bounds)
        self._linear: Linearisation | None = None
        self._posterior: Posterior | None = None
        self._rank, self._choices, self._squares = RANKS[0], 0, np.inf

    def steps(self, start: Array | None) -> Iterator[Step]:
        size = self.setup.space.size
        drift = np.clip(np.zeros(size) if start is None else start, *self.bounds)
        yield Step(drift)
        if np.ptp(drift) == 0:
            drift = np.clip(np.full(size, best_constant(self.setup, drift[0])), *self.bounds)
            yield Step(drift)
        if isinstance(self.prior, Blocky):
            # The smooth fit comes first, as it tells the noise and how much the data resolve.
            for step in self._descend(drift, Smooth(self.setup, None, self.bounds), WITHIN_NOISE):
                drift = step.iterate
                yield Step(drift, step.size)
                if step.size is not None and step.size <= step.tolerance:
                    break
        yield from self._descend(drift, self.prior, TOLERANCE)

    def _descend(self, drift: Array, prior: Prior, tolerance: float) -> Iterator[Step]:
        last = np.inf
        while True:
            linear = self._linearised(drift)
            residual = self.setup.residual(self.setup.evolve_to_noise(drift).state)
            if residual @ residual < PROGRESS * self._squares:
                self._squares, self._choices = float(residual @ residual), 0
            summary = linear.sketch.summarise(residual, drift)
            self._posterior = posterior = self._choose(linear, summary)
            target = prior.target(linear.sketch, summary, posterior, drift)
            size = (linear.gain(target - drift) / posterior.variance) ** 0.5
            found = target if size <= tolerance else linear.line_search(drift, target)
            negligible = max(tolerance, NEGLIGIBLE * posterior.determined**0.5)
            if found is None and linear.drift is drift:
                yield Step(drift, size, negligible)
                return
            if found is None:
                self._linear = None  # try again with a fresh derivative
                continue
            # More detail is worth its cost only once the linear model can be followed in full.
            if found is target and self._choices <= CHOICES:
                self._rank = linear.sketch.rank_for(posterior.determined)
            drift = np.clip(found, *self.bounds)
            if self._rank > linear.sketch.rank:
                self._choices, last = 0, np.inf
                yield Step(drift, size)
            else:
                yield Step(drift, size, negligible if size > SLOW * last else tolerance)
                last = size

    def _linearised(self, drift: Array) -> Linearisation:
        linear = self._linear
        if linear is None or linear.sketch.rank < self._rank or not linear.holds_at(drift):
            linear = self._linear = Linearisation(self.setup, drift, self._rank)
        return linear

    def _choose(self, linear: Linearisation, summary: Summary) -> Posterior:
        """The Gaussian posterior of the linear model."""
        self._choices += 1
        if self._choices > CHOICES and self._posterior is not None:
            return linear.regression.with_prior_of(self._posterior, summary)
        # A wrong model tempts the fit into swings of the drift that the mesh cannot resolve.
        credible = self.setup.system.resolved_drift / 2
        return linear.regression.posterior(summary, self.setup.stated_noise, credible)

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
