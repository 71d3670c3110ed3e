"""The error of the data's last digits.

Significant digits round the largest values most, which the roughness takes for outliers.
"""

import numpy as np

from ...model.checks import Array
from ...model.grid import last_place
from ..experiment import Experiment

# So many values show how all were rounded.
SOME = 200
# Values that are far smoother than their last digit allows are round numbers, not rounded ones.
MOST_ROUNDING = 100


class Rounding:
    """`typical` is the root mean square, and `coarsest` that of the most rounded values."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._values = experiment, experiment.data.samples.values
        some = self._of(np.random.default_rng(0).choice(self._values, SOME))
        self.typical, self.coarsest = float(np.sqrt(np.mean(some**2))), float(some.max())

    def noise_by_sample(self) -> Array:
        """The noise of each sample, which is its own rounding where that is coarser."""
        return np.maximum(self._experiment.noise, self._of(self._values))

    def _of(self, values: Array) -> Array:
        errors = last_place(values, 1e-9 * self._experiment.spread + 1e-290) / np.sqrt(12)
        return np.minimum(errors, MOST_ROUNDING * self._experiment.roughness)
