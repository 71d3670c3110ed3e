"""The equation u_t − κΔu + q u_x + C u = f, with all its data but the drift q."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral

from .checks import Box, box, number
from .errors import InputError
from .quantity import Quantity, QuantityLike


@dataclass(frozen=True)
class Condition:
    value: QuantityLike

    def __post_init__(self) -> None:
        Quantity(self.value, f"The {type(self).__name__} value", may_vary=True)


class Dirichlet(Condition):
    """u on a part of the boundary."""


class Neumann(Condition):
    """The outward normal derivative of u on a part of the boundary. The load is κ times it."""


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
            if not isinstance(condition, Dirichlet | Neumann):
                raise InputError(
                    f"The condition on {key!r} must be Dirichlet(value) or Neumann(value), "
                    f"not {condition!r:.60}."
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
    """u_t − κΔu + q u_x + C u = f up to `final_time`; κ is `diffusivity` and C is `potential`.

    A key of `boundaries` is a group of the mesh; else `left`, `right`, `bottom` or `top`; or
    `rest`. Without a `domain`, the region is the mesh's, or else the unit square.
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
