"""What a law of fluids is to the fit: more residuals, which vanish if the flow obeys it."""

from typing import Protocol

from ...model.checks import Array
from .term import Coefficients


class Law(Protocol):
    """Linearised about one flow. Its residuals have a variance of one."""

    residuals: Array

    def __call__(self, changes: Coefficients) -> Array:
        """By how much these changes lower the residuals."""

    def transposed(self, residuals: Array) -> Coefficients: ...
