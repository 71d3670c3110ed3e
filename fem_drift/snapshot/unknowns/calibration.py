"""The instrument reads gain × u + offset. A fit holds both against the data."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...fem.medium import Entry, Medium
from ...fem.space import Space
from ...model.checks import Array
from .unknown import Unknown


@dataclass(frozen=True)
class Calibration(Unknown):
    """No part of the medium. It has a component for each experiment."""

    neutral: ClassVar[float]
    uniform: bool = True
    sizes: tuple[float, ...] = ()
    """A large change, in each experiment."""

    def entries(self, dimension: int) -> list[Entry]:
        return []

    def unit(self, medium: Medium) -> float:
        return max(self.sizes)

    def stride(self, medium: Medium, duration: float) -> float:
        return max(self.sizes)

    def prior(self, space: Space, count: int) -> tuple[Array, None]:
        return np.diag(self.sizes) / max(self.sizes), None


@dataclass(frozen=True)
class Gain(Calibration):
    name: ClassVar[str] = "gain"
    neutral: ClassVar[float] = 1.0


@dataclass(frozen=True)
class Offset(Calibration):
    name: ClassVar[str] = "offset"
    neutral: ClassVar[float] = 0.0


CALIBRATIONS = (Gain.name, Offset.name)
"""These have no place on the mesh."""
