"""What all unknowns have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, Self

import numpy as np

from ...fem.medium import Entry, Medium
from ...fem.space import Space
from ...model.checks import Array
from ...model.errors import InputError
from ..regression.waves import Waves


@dataclass(frozen=True)
class Unknown(ABC):
    """A part of the medium, with a component for each of its entries."""

    name: ClassVar[str]
    is_vector: ClassVar[bool] = False
    is_logarithmic: ClassVar[bool] = False
    """Whether the fit seeks its logarithm. Its `unit` and `stride` are then those of that."""
    uniform: bool = False

    def __post_init__(self) -> None:
        for flag in (field.name for field in fields(self) if field.type is bool):
            if (value := getattr(self, flag)) not in (True, False):
                raise InputError(f"{flag} must be True or False, not {value!r:.60}.")
            object.__setattr__(self, flag, bool(value))

    @abstractmethod
    def entries(self, dimension: int) -> list[Entry]:
        """The coefficients of the medium that it sets."""

    @abstractmethod
    def unit(self, medium: Medium) -> float:
        """The size at which it rivals diffusion across the region."""

    @abstractmethod
    def stride(self, medium: Medium, duration: float) -> float:
        """A large change: the most that one step may make, or a field may be thought to vary."""

    def simplest(self) -> Self:
        """The same, but uniform and with no other condition."""
        return type(self)(uniform=True)

    def objection_to_k(self) -> str | None:
        """Why the equation at one instant cannot be solved for it, point by point."""
        return None

    def prior(self, space: Space, count: int) -> tuple[Array, Waves | None]:
        """Its values are free constants, as columns, plus about `count` waves of each kind."""
        components = len(self.entries(space.dimension))
        if self.uniform:
            return np.eye(components), None
        waves = Waves.independent(space, count, components)
        return np.repeat(np.eye(components), space.size, axis=0), waves
