"""The equation u_t − κΔu + q u_x + C u = f, with all its data but the drift q."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real

from .checks import Box, box, number
from .errors import InputError
from .quantity import Quantity, QuantityLike


@dataclass(frozen=True)
class _Prescribed:
    value: QuantityLike

    def __post_init__(self) -> None:
        Quantity(self.value, f"The {type(self).__name__} value", may_vary=True)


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


@dataclass(frozen=True)
class Robin:
    """A wall that exchanges with its surroundings: ∂u/∂n = coefficient × (ambient − u).

    Args:
        coefficient: A quantity in x and y, zero or more, in units of 1/length. For heat it is
            the heat transfer coefficient over the conductivity.
        ambient: The value of u in the surroundings, a quantity that may depend on t.
    """

    coefficient: QuantityLike
    ambient: QuantityLike

    def __post_init__(self) -> None:
        Quantity(self.coefficient, "The Robin coefficient")
        Quantity(self.ambient, "The ambient value", may_vary=True)
        if isinstance(self.coefficient, Real):
            number(self.coefficient, "The Robin coefficient", "zero or more")

    @property
    def value(self) -> QuantityLike:
        """The ambient value: what drives u here, as `value` does in the other conditions."""
        return self.ambient


Condition = Dirichlet | Neumann | Robin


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
                    f"The condition on {key!r} must be Dirichlet(value), Neumann(value) or "
                    f"Robin(coefficient, ambient), not {condition!r:.60}."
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
    """All of u_t − κΔu + q u_x + C u = f but the drift q.

    A quantity is a number, a formula, a function of (x, y), `Samples` or a `Field`.

    Args:
        initial: u at t = 0, a quantity.
        boundaries: A `Dirichlet`, `Neumann` or `Robin` for each part of the boundary. A key is a
            group of the mesh; else `left`, `right`, `bottom` or `top`; or `rest`.
        final_time: T, the time of the snapshot.
        source: f, a quantity that may depend on t.
        potential: The number C.
        diffusivity: The number κ > 0.
        domain: ((x0, x1), (y0, y1)). Without it, the region is the mesh's, or the unit square.

    Examples:
        >>> walls = {"left": Dirichlet(80), "rest": Robin(2.5, ambient=20)}
        >>> Problem(initial=20, boundaries=walls, final_time=0.5).boundaries["rest"]
        Robin(coefficient=2.5, ambient=20)
    """

    initial: QuantityLike
    boundaries: Mapping[str | int, Condition]
    final_time: float
    source: QuantityLike = 0
    potential: float = 0
    diffusivity: float = 1
    domain: Box | None = None

    def __post_init__(self) -> None:
        Quantity(self.initial, "initial", may_vary=True)
        Quantity(self.source, "source", may_vary=True)
        checked = {
            "boundaries": Boundaries(self.boundaries),
            "final_time": number(self.final_time, "final_time", "positive"),
            "potential": number(self.potential, "potential"),
            "diffusivity": number(self.diffusivity, "diffusivity", "positive"),
            "domain": None if self.domain is None else box(self.domain),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
