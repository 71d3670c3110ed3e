"""One named array in a file."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...model.checks import Array
from .stack import Index

# Numbers and attributes under these names give the steps along those axes.
STEPS = {"pixel": "xy", "pixel_size": "xy", "interval": "t"}


@dataclass(frozen=True)
class Variable:
    """An array whose shape is known before it is loaded."""

    shape: tuple[int, ...]
    load: Callable[[], Array]
    dimensions: tuple[str, ...] = ()
    """The names of the axes, where the file has them."""
    attributes: Mapping[str, Any] = field(default_factory=dict)
    from_matlab: bool = False
    load_part: Callable[[Index], Array] | None = None
    """Where the format lets a part be loaded alone."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def extents(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(n for n in self.shape if n != 1)

    def part(self, index: Index) -> Array:
        """The values at an `index` into the `extents`."""
        spans = iter(index)
        full = tuple(slice(None) if size == 1 else next(spans) for size in self.shape)
        values = self.load_part(full) if self.load_part else self.load().reshape(self.shape)[full]
        return values.squeeze(tuple(axis for axis, size in enumerate(self.shape) if size == 1))


Variables = dict[str, Variable]
