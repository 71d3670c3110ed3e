"""The settings of the two methods."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, get_args

from ..model.checks import count, number
from ..model.errors import InputError

Prior = Literal["smooth", "blocky"]
PRIORS = get_args(Prior)
Interval = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class Monotone:
    """The iteration qₙ₊₁ = K qₙ of Zhang, Zhang and Zhang.

    Args:
        tolerance: The L² norm of a step at which to stop. None is a relative bound, which holds
            in any units.
        max_iterations: The most steps to take.
        accelerate: Whether to use Anderson mixing and Newton's steps, which are not monotone.
        iterations: Take exactly so many steps, as the paper's figures do.
        plain: Whether to take K alone, with no smoothing of the data and no limit on ringing.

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
    iterations: int | None = None
    plain: bool = False

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            tolerance = number(self.tolerance, "tolerance", "zero or more")
            object.__setattr__(self, "tolerance", tolerance)
        object.__setattr__(self, "max_iterations", count(self.max_iterations, "max_iterations"))
        if self.iterations is not None:
            object.__setattr__(self, "iterations", count(self.iterations, "iterations"))
            if self.tolerance is not None:
                raise InputError("Give a tolerance or a number of iterations, not both.")
        for name in ("accelerate", "plain"):
            if (flag := getattr(self, name)) not in (True, False):
                raise InputError(f"{name} must be True or False, not {flag!r}.")
            object.__setattr__(self, name, bool(flag))


@dataclass(frozen=True, kw_only=True)
class Regularized:
    """A fit of the model to the samples, by Gauss–Newton steps.

    Args:
        prior: "smooth" for a Matérn field, or "blocky" for total variation, which keeps edges.
        weight: The prior's strength. None takes it from the data.
        bounds: (low, high), where None leaves an end open; or a mapping from the names of
            unknowns to such pairs. Those of a velocity hold for each component.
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
    bounds: Interval | Mapping[str, Interval] | None = field(default=None, hash=False)
    max_iterations: int = 50

    def __post_init__(self) -> None:
        if self.prior not in PRIORS:
            raise InputError(f"prior must be {' or '.join(map(repr, PRIORS))}, not {self.prior!r}.")
        if self.weight is not None:
            object.__setattr__(self, "weight", number(self.weight, "weight", "positive"))
        object.__setattr__(self, "max_iterations", count(self.max_iterations, "max_iterations"))
        if isinstance(self.bounds, Mapping):
            bounds = {name: _interval(pair) for name, pair in self.bounds.items()}
            object.__setattr__(self, "bounds", bounds)
        elif self.bounds is not None:
            object.__setattr__(self, "bounds", _interval(self.bounds))

    @property
    def name(self) -> str:
        return self.prior


def _interval(bounds: Any) -> Interval:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError(f"bounds must be (low, high), not {bounds!r}.") from None
    low = None if low in (None, -math.inf) else number(low, "The low end of bounds")
    high = None if high in (None, math.inf) else number(high, "The high end of bounds")
    if low is not None and high is not None and low >= high:
        raise InputError(f"bounds is (low, high) and needs low < high, not {bounds}.")
    return low, high


Method = Monotone | Regularized

# Each method by its name, with its default settings.
METHODS: dict[str, Method] = {Monotone.name: Monotone()}
METHODS |= {prior: Regularized(prior=prior) for prior in PRIORS}
