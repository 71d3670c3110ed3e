"""One named array in a file."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from posixpath import basename
from typing import Any

from ...model.axes import role_of
from ...model.checks import Array
from ...model.clocks import is_named_time
from .stack import Index

# Numbers and attributes under these names give the steps along those axes.
STEPS = {"pixel": "xy", "pixel_size": "xy", "interval": "t"}
# Words beside the name of a coordinate, as in grid_x and time_ms.
FILLER = re.compile(
    r"coord\w*|axis|grid|pos(ition)?s?|values?|nav|[kcmµun]?m|px|[mµun]?s|sec|min|h"
)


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

    @property
    def long_dimensions(self) -> list[str]:
        """The names of the `extents`."""
        return [name for name, n in zip(self.dimensions, self.shape, strict=False) if n != 1]

    def part(self, index: Index) -> Array:
        """The values at an `index` into the `extents`."""
        spans = iter(index)
        full = tuple(slice(None) if size == 1 else next(spans) for size in self.shape)
        values = self.load_part(full) if self.load_part else self.load().reshape(self.shape)[full]
        return values.squeeze(tuple(axis for axis, size in enumerate(self.shape) if size == 1))


Variables = dict[str, Variable]


def coordinate_role(name: str, variable: Variable) -> str | None:
    """The axis that a variable gives the coordinates of. A name such as `x_velocity` gives none."""
    words = [word for word in basename(name).lower().split("_") if not FILLER.fullmatch(word)]
    role = role_of(words[0] if len(words) == 1 else "", variable.attributes)
    return None if role == "t" and len(variable.extents) > 1 else role


def may_be_time(name: str, shape: tuple[int, ...], attributes: Mapping[str, Any]) -> bool:
    """Whether an array is worth a look for times. No other text is offered as a variable."""
    is_timely = is_named_time(basename(name)) or role_of(basename(name), attributes) == "t"
    return is_timely and sum(size > 1 for size in shape) < 2
