"""κ."""

from dataclasses import dataclass
from typing import ClassVar

from ...fem.medium import DIFFUSIVITY, Entry, Medium
from .unknown import Unknown


@dataclass(frozen=True)
class Diffusivity(Unknown):
    """κ, which stays positive.

    Args:
        uniform: Whether it is the same everywhere.
    """

    name: ClassVar[str] = "diffusivity"
    is_logarithmic: ClassVar[bool] = True

    def entries(self, dimension: int) -> list[Entry]:
        return [DIFFUSIVITY]

    def unit(self, medium: Medium) -> float:
        return 1.0

    def stride(self, medium: Medium, duration: float) -> float:
        return 1.0

    def objection_to_k(self) -> str | None:
        if self.uniform:
            return None
        return "K solves the equation point by point, but the slope of a varying κ is in it too."
