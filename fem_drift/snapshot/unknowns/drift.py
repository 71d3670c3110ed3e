"""The paper's unknown: the velocity along x."""

from dataclasses import dataclass
from typing import ClassVar

from ...fem.medium import Entry
from .velocity import Carrier


@dataclass(frozen=True)
class Drift(Carrier):
    """b along x. The problem gives the other components.

    Args:
        uniform: Whether it is the same everywhere.
    """

    name: ClassVar[str] = "drift"

    def entries(self, dimension: int) -> list[Entry]:
        return [Entry("velocity", 0)]


@dataclass(frozen=True)
class Crossflow(Carrier):
    """The other components, which a search for the drift holds against the data."""

    name: ClassVar[str] = "crossflow"

    def entries(self, dimension: int) -> list[Entry]:
        return [Entry("velocity", axis) for axis in range(1, dimension)]
