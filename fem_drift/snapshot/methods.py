"""The settings of the two methods."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

from ..model.checks import count, number
from ..model.errors import InputError

Prior = Literal["smooth", "blocky"]
PRIORS = get_args(Prior)


@dataclass(frozen=True, kw_only=True)
class Monotone:
    """The iteration qₙ₊₁ = K qₙ of Zhang, Zhang and Zhang.

    Args:
        tolerance: The L² norm of a step at which to stop. None is a relative bound, which holds
            in any units.
        max_iterations: The most steps to take.
        accelerate: Whether to use Anderson mixing and Newton's steps, which are not monotone.

    Examples:
        >>> import fem_drift as fd
        >>> from fem_drift.cases import PROBLEM
        >>> snapshot = fd.simulate(PROBLEM, "1 + x*y", mesh=40)
        >>> fd.reconstruct(PROBLEM, snapshot, method=fd.Monotone(), mesh=10).monotone
        True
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

    Args:
        prior: "smooth" for a Matérn field, or "blocky" for total variation, which keeps edges.
        weight: The prior's strength. None takes it from the data.
        bounds: (low, high) for the drift. None leaves an end open.
        max_iterations: The most steps to take.

    Examples:
        >>> import fem_drift as fd
        >>> from fem_drift.cases import PROBLEM, add_noise
        >>> u = fd.simulate(PROBLEM, 1.5, mesh=20)
        >>> sensors = fd.Samples(*u.basis.doflocs, add_noise(u.coefficients, 2e-3))
        >>> result = fd.reconstruct(PROBLEM, sensors, method=fd.Regularized(), mesh=10)
        >>> print(result.drift(0.5, 0.5).round(1), result.uncertainty(0.5, 0.5) < 0.05)
        1.5 True
    """

    prior: Prior = "smooth"
    weight: float | None = None
    bounds: tuple[float | None, float | None] | None = None
    max_iterations: int = 50

    def __post_init__(self) -> None:
        if self.prior not in PRIORS:
            raise InputError(f"prior must be {' or '.join(map(repr, PRIORS))}, not {self.prior!r}.")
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

# Each method by its name, with its default settings.
METHODS: dict[str, Method] = {Monotone.name: Monotone()}
METHODS |= {prior: Regularized(prior=prior) for prior in PRIORS}
