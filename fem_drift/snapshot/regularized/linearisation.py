"""The forward map near one drift: all that a Gauss–Newton step needs to know of it."""

import numpy as np

from ...fem.time.sensitivity import Sensitivity
from ...model.checks import Array
from ...model.errors import InputError
from ..matern import Regression
from ..setup import Setup
from ..sketch import Sketch

SENSITIVITY_TOLERANCE = 1e-3
# A derivative is kept while it predicts the change in the samples to this share, or to a
# quarter of the noise of a single one.
STILL_LINEAR = 5e-3
# A drift that changes the data by less than this share is lost in the solver's own error.
INVISIBLE = 1e-9
HALVINGS = 10
# A step may lose this share of the gain that the linear model promises.
SUFFICIENT = 0.7


class Linearisation:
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
        setup = self.setup
        change = setup.evolve_to_noise(drift).state - self.state
        error = np.linalg.norm(setup.probes @ (change - self.derivative(drift - self.drift)))
        return bool(error <= STILL_LINEAR * np.linalg.norm(setup.probes @ change) + setup.noise / 4)

    def gain(self, change: Array) -> float:
        """The sum of squares of a change's effect on the samples."""
        return float(np.sum((self.sketch.rows @ change) ** 2))

    def line_search(self, drift: Array, target: Array) -> Array | None:
        """A drift on the way to the linear model's optimum that lowers misfit plus penalty.

        With any convex penalty, the model gains at least (2t − t²) `gain` at the share t of the
        way. So it is enough that the true misfit exceeds the model's by less than that.
        """
        setup, change = self.setup, target - drift
        residual = setup.residual(setup.evolve_to_noise(drift).state)
        effect, gain = setup.probes @ self.derivative(change), self.gain(change)
        # A leap far beyond what the mesh resolves would only cost a slow, useless solve.
        share = min(1.0, (np.abs(drift).max() + setup.system.resolved_drift) / np.abs(change).max())
        for _ in range(HALVINGS):
            trial = target if share == 1 else drift + share * change
            with np.errstate(all="ignore"):  # a wild trial may overflow
                actual = setup.residual(setup.evolve_to_noise(trial).state)
                predicted = residual - share * effect
                excess = (actual - predicted) @ (actual + predicted)
            if excess <= SUFFICIENT * share * (2 - share) * gain:
                return trial
            share /= 2
        return None
