"""C."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...fem.medium import DIFFUSIVITY, POTENTIAL, Entry, Medium
from .unknown import Unknown


@dataclass(frozen=True)
class Potential(Unknown):
    """C, the rate of decay.

    Args:
        uniform: Whether it is the same everywhere.
    """

    name: ClassVar[str] = "potential"

    def entries(self, dimension: int) -> list[Entry]:
        return [POTENTIAL]

    def unit(self, medium: Medium) -> float:
        return medium.mean(DIFFUSIVITY) / medium.space.length**2

    def stride(self, medium: Medium, duration: float) -> float:
        """The sum of the rates at which u decays, is carried off, diffuses away and is seen."""
        rates = np.abs(medium.at(POTENTIAL)).max(), medium.speed / medium.space.length
        return float(sum(rates) + np.pi**2 * self.unit(medium) + 1 / duration)
