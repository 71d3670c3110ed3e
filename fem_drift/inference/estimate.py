"""A value with its error bar."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any


@dataclass(frozen=True)
class Estimate:
    """What was found, and how well.

    Attributes:
        value: A number, a tuple of numbers, a `Field` or a `VectorField`.
        uncertainty: Its standard deviation, of the same kind. It is zero if the value was given,
            and None if the method has no error bars.

    Examples:
        >>> print(Estimate((2.4996, -0.02), (0.0243, 0.5)))
        (2.500 ± 0.024, -0.02 ± 0.50)
    """

    value: Any
    uncertainty: Any

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        value, uncertainty = self.value, self.uncertainty
        if isinstance(value, tuple):
            parts = map(Estimate, value, uncertainty or [None] * len(value))
            return f"({', '.join(map(str, parts))})"
        if not isinstance(value, Real):
            return f"{value}" if uncertainty is None else f"{value} ± {uncertainty}"
        if uncertainty is None:
            return f"{value:.7g}"
        if not (0 < uncertainty < math.inf and math.isfinite(value)):
            return f"{value:.4g} ± {uncertainty:.2g}"
        decimals = 1 - math.floor(math.log10(uncertainty))
        if not 0 <= decimals <= 6:
            digits = math.log10(max(abs(value) / uncertainty, 1))
            return f"{value:.{int(digits) + 1}e} ± {uncertainty:.1e}"
        return f"{value:.{decimals}f} ± {uncertainty:.{decimals}f}"
