"""The equation u_t − ∇·(κ∇u) + b·∇u + C u = f, with what is known of it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, TypeVar

from .checks import Box, box, number
from .errors import InputError
from .quantity import Quantity, QuantityLike, components
from .samples import Samples

T = TypeVar("T")


@dataclass(frozen=True)
class _Prescribed:
    value: QuantityLike

    def __post_init__(self) -> None:
        Quantity(self.value, f"The {type(self).__name__} value", may_vary=True, dimension=None)


class Dirichlet(_Prescribed):
    """u on a part of the boundary.

    Args:
        value: A quantity, which may depend on t.
    """


class Neumann(_Prescribed):
    """The outward normal derivative of u on a part of the boundary.

    Args:
        value: A quantity, which may depend on t. The flux into the region is κ times it.
    """


class Flux(_Prescribed):
    """κ times the outward normal derivative of u: what a heater or a pump puts in, whatever κ is.

    Args:
        value: A quantity, which may depend on t.
    """


class Inflow(_Prescribed):
    """The fluid that enters carries `value`, and nothing diffuses through where it leaves.

    That is κ ∂u/∂n = (b·n)(u − value) where b·n < 0, and ∂u/∂n = 0 elsewhere.

    Args:
        value: A quantity, which may depend on t.
    """


@dataclass(frozen=True)
class Robin:
    """A wall that exchanges with its surroundings: ∂u/∂n = coefficient × (ambient − u).

    Args:
        coefficient: A steady quantity, zero or more, in units of 1/length. For heat it is
            the heat transfer coefficient over the conductivity.
        ambient: The value of u in the surroundings, a quantity that may depend on t.
    """

    coefficient: QuantityLike
    ambient: QuantityLike

    def __post_init__(self) -> None:
        Quantity(self.coefficient, "The Robin coefficient", dimension=None)
        Quantity(self.ambient, "The ambient value", may_vary=True, dimension=None)
        if isinstance(self.coefficient, Real):
            number(self.coefficient, "The Robin coefficient", "zero or more")

    @property
    def value(self) -> QuantityLike:
        """The ambient value: what drives u here, as `value` does in the other conditions."""
        return self.ambient


Condition = Dirichlet | Neumann | Flux | Inflow | Robin


class Boundaries(Mapping[str | int, Condition]):
    """A read-only copy of the user's conditions, which pickles."""

    def __init__(self, conditions: Mapping[str | int, Condition]) -> None:
        if not isinstance(conditions, Mapping) or not conditions:
            raise InputError(
                "boundaries must give a condition for each side, as in "
                "{'left': Dirichlet(1), 'rest': Neumann(0)}."
            )
        for key, condition in conditions.items():
            if isinstance(key, bool) or not isinstance(key, str | Integral):
                raise InputError(f"A key of boundaries is a name or a number, not {key!r}.")
            if not isinstance(condition, Condition):
                raise InputError(
                    f"The condition on {key!r} must be Dirichlet(value), Neumann(value), "
                    f"Flux(value), Inflow(value) or Robin(coefficient, ambient), not "
                    f"{condition!r:.60}."
                )
        self._conditions = dict(conditions)

    def __getitem__(self, key: str | int) -> Condition:
        return self._conditions[key]

    def __iter__(self) -> Iterator[str | int]:
        return iter(self._conditions)

    def __len__(self) -> int:
        return len(self._conditions)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return repr(self._conditions)


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What is known of u_t − ∇·(κ∇u) + b·∇u + C u = f, on a line, in the plane or in a solid.

    A quantity is a number, a formula, a function of the coordinates, `Samples` or a `Field`.

    Args:
        initial: u at t = 0, a quantity. Samples with times give their earliest, and the problem
            then starts at that time. A steady problem needs none.
        boundaries: A condition for each part of the boundary. A key is a group of the mesh; else
            `left`, `right`, `bottom`, `top`, `front` or `back`; or `rest`.
        final_time: T, the time of the snapshot. Data with times need none, and `math.inf` makes
            the problem steady.
        source: f, a quantity that may depend on t.
        potential: C, a steady quantity.
        diffusivity: κ > 0, a steady quantity.
        velocity: b, with a steady quantity for each axis. Without it, the fluid is at rest.
        domain: One to three intervals, such as ((x0, x1), (y0, y1)). Without it, the region is
            the mesh's, or the unit square.

    Examples:
        >>> walls = {"left": Dirichlet(80), "rest": Robin(2.5, ambient=20)}
        >>> Problem(initial=20, boundaries=walls, final_time=0.5).boundaries["rest"]
        Robin(coefficient=2.5, ambient=20)
    """

    initial: QuantityLike | None = None
    boundaries: Mapping[str | int, Condition]
    final_time: float | None = None
    source: QuantityLike = 0
    potential: QuantityLike = 0
    diffusivity: QuantityLike = 1
    velocity: Sequence[QuantityLike] | None = None
    domain: Box | None = None

    def __post_init__(self) -> None:
        domain = None if self.domain is None else box(self.domain)
        dimension = None if domain is None else len(domain)
        checked: dict[str, Any] = {"boundaries": Boundaries(self.boundaries), "domain": domain}
        if isinstance(self.final_time, float) and self.final_time == math.inf:
            checked["final_time"] = math.inf
        else:
            if self.initial is None:
                raise InputError(
                    "initial is missing. Give u at the start, or make the problem steady with an "
                    "infinite final_time."
                )
            Quantity(self.initial, "initial", may_vary=True, dimension=dimension)
            if self.final_time is not None:
                checked["final_time"] = number(self.final_time, "final_time", "positive")
        Quantity(self.source, "source", may_vary=True, dimension=dimension)
        for name, sign in (("potential", None), ("diffusivity", "positive")):
            if isinstance(given := getattr(self, name), Real) or getattr(given, "ndim", None) == 0:
                checked[name] = number(given, name, sign)  # type: ignore[arg-type]
            else:
                Quantity(given, name, dimension=dimension)
        if self.velocity is not None:
            checked["velocity"] = components(self.velocity, "velocity", dimension)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def steady(self) -> bool:
        """Whether `final_time` is infinite."""
        return self.final_time == math.inf


def measured(problem: Problem) -> list[Samples]:
    """Those of the initial, source and boundary values that are samples."""
    given = [problem.initial, problem.source, *(c.value for c in problem.boundaries.values())]
    return [quantity for quantity in given if isinstance(quantity, Samples)]


def with_samples(problem: Problem, change: Callable[[Samples], Samples]) -> Problem:
    """The problem with `change` applied to each of its own `measured` quantities."""

    def changed(owner: T, *names: str) -> T:
        given = {name: getattr(owner, name) for name in names}
        new = {name: change(old) for name, old in given.items() if isinstance(old, Samples)}
        return replace(owner, **new)  # type: ignore[type-var]

    boundaries = {
        key: changed(condition, "ambient" if isinstance(condition, Robin) else "value")
        for key, condition in problem.boundaries.items()
    }
    return changed(replace(problem, boundaries=boundaries), "initial", "source")
