"""The settings of the two methods."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

from ..model.checks import count, number
from ..model.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Monotone:
    """The iteration qₙ₊₁ = K qₙ of Zhang, Zhang and Zhang.

    `tolerance` bounds the L² norm of a step; None is a relative bound that holds in any units.
    `accelerate` turns on Anderson mixing, whose iterates are not monotone.
    """

    name: ClassVar[str] = "monotone"
    tolerance: float | None = None
    max_iterations: int = 200
    accelerate: bool = False

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            tolerance = number(self.tolerance, "tolerance", "zero or more")
            object.__setattr__(self, "tolerance", tolerance)
        object.__setattr__(self, "max_iterations", count(self.max_iterations, "max_iterations"))
        if self.accelerate not in (True, False):
            raise InputError(f"accelerate must be True or False, not {self.accelerate!r}.")
        object.__setattr__(self, "accelerate", bool(self.accelerate))


@dataclass(frozen=True, kw_only=True)
class Regularized:
    """A fit of the model to the samples, by Gauss–Newton steps.

    `prior` is "smooth" (Matérn) or "blocky" (total variation), and `weight` its strength; None
    takes the weight from the data. `bounds` is (low, high), and None leaves an end open.
    """

    prior: Literal["smooth", "blocky"] = "smooth"
    weight: float | None = None
    bounds: tuple[float | None, float | None] | None = None
    max_iterations: int = 50

    def __post_init__(self) -> None:
        if self.prior not in ("smooth", "blocky"):
            raise InputError(f"prior must be 'smooth' or 'blocky', not {self.prior!r}.")
        if self.weight is not None:
            object.__setattr__(self, "weight", number(self.weight, "weight", "positive"))
        object.__setattr__(self, "max_iterations", count(self.max_iterations, "max_iterations"))
        if self.bounds is None:
            return
        try:
            low, high = self.bounds
        except (TypeError, ValueError):
            raise InputError(f"bounds must be (low, high), not {self.bounds!r}.") from None
        low = None if low in (None, -math.inf) else number(low, "The low end of bounds")
        high = None if high in (None, math.inf) else number(high, "The high end of bounds")
        if low is not None and high is not None and low >= high:
            raise InputError(f"bounds is (low, high) and needs low < high, not {self.bounds}.")
        object.__setattr__(self, "bounds", (low, high))

    @property
    def name(self) -> str:
        return self.prior

    @property
    def interval(self) -> tuple[float, float]:
        """`bounds`, with infinity for an open end."""
        low, high = self.bounds or (None, None)
        return -math.inf if low is None else low, math.inf if high is None else high


Method = Monotone | Regularized

METHODS: dict[str, Method] = {
    method.name: method
    for method in (Monotone(), Regularized(prior="smooth"), Regularized(prior="blocky"))
}
"""Each method by its name, with its default settings."""
