"""The forward map near one drift: all that a Gauss–Newton step needs to know of it."""

import numpy as np

from ...fem.simulate import Evolution
from ...fem.time.sensitivity import Sensitivity
from ...model.checks import Array
from ...model.errors import InputError
from ..inversion import Inversion
from ..regression.matern import Matern
from ..regression.sketch import Sketch

# The residual is exact, so an error of the derivative only slows the steps, by about as much.
SENSITIVITY_TOLERANCE = 1e-3
# A derivative is kept while it predicts the change in the samples to this share, or to a
# quarter of the noise of a single one.
STILL_LINEAR = 5e-3
# A drift that changes the data by less than this share is lost in the solver's own error.
INVISIBLE = 1e-9
# A step may lose this share of the gain that the linear model promises. It is halved until it
# does not, down to a thousandth.
SUFFICIENT, HALVINGS = 0.7, 10


class Linearisation:
    def __init__(self, inversion: Inversion, u: Evolution, rank: int) -> None:
        self.inversion, self.drift, self.state = inversion, u.drift, u.state
        self.derivative = Sensitivity(u, SENSITIVITY_TOLERANCE)
        self.sketch = Sketch(inversion.data, self.derivative, self.derivative.adjoint, rank)
        problem, length = inversion.problem, inversion.system.length
        brisk = problem.diffusivity / length + length / problem.final_time
        if not brisk * abs(self.sketch.constant) > INVISIBLE * inversion.data.norm:
            raise InputError(
                "The data say nothing about the drift: u_x is zero wherever it would affect the "
                "samples. The initial state or the boundary values must vary along x."
            )
        self.matern = Matern(self.sketch)

    def holds_at(self, u: Evolution) -> bool:
        data, change = self.inversion.data, u.state - self.state
        error = np.linalg.norm(data.probes @ (change - self.derivative(u.drift - self.drift)))
        return bool(error <= STILL_LINEAR * np.linalg.norm(data.probes @ change) + data.noise / 4)

    def gain(self, change: Array) -> float:
        """The sum of squares of a change's effect on the samples."""
        return float(np.sum((self.sketch.rows @ change) ** 2))

    def line_search(self, u: Evolution, target: Array, trusted: bool) -> tuple[float, Evolution]:
        """A share of the way to `target` that lowers misfit plus penalty, or 0, and u there.

        With any convex penalty, the model gains at least (2t − t²) `gain` at the share t of the
        way. So it is enough that the true misfit exceeds the model's by less than that.
        """
        inversion, data, change = self.inversion, self.inversion.data, target - u.drift
        if trusted:
            return 1.0, inversion.evolve_to_noise(target)
        residual = data.residual(u.state)
        effect, gain = data.probes @ self.derivative(change), self.gain(change)
        # A leap far beyond what the mesh resolves would only cost a slow, useless solve.
        reach = np.abs(u.drift).max() + inversion.system.resolved_drift
        for share in min(1.0, reach / np.abs(change).max()) / 2.0 ** np.arange(HALVINGS):
            with np.errstate(all="ignore"):  # a wild trial may overflow
                trial = inversion.evolve_to_noise(target - (1 - share) * change)
                actual, predicted = data.residual(trial.state), residual - share * effect
                excess = (actual - predicted) @ (actual + predicted)
            if excess <= SUFFICIENT * share * (2 - share) * gain:
                return share, trial
        return 0.0, u
