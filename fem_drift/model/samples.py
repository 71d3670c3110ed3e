"""Values at points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .checks import UNIT_SQUARE, Array, Box, bounding_box, box, describe, place, real_array
from .errors import InputError
from .grid import Grid, find_grid
from .limits import MAX_SAMPLES


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Samples:
    """Values at points, in any order. `x`, `y` and `values` are flat and read-only."""

    x: Array
    y: Array
    values: Array

    def __init__(self, x: ArrayLike, y: ArrayLike, values: ArrayLike) -> None:
        given = {"x": x, "y": y, "values": values}
        arrays = {name: _within_limit(array, name) for name, array in given.items()}
        shapes = [array.shape for array in arrays.values()]
        if len({a.size for a in arrays.values()}) > 1 or len({s for s in shapes if s[1:]}) > 1:
            raise InputError(
                f"x, y and values must have one shape, but they have the shapes {shapes}. "
                "For a matrix of values, use Samples.from_grid."
            )
        for name, array in arrays.items():
            flat = array.ravel()
            flat.flags.writeable = False
            object.__setattr__(self, name, flat)
        if len(self) == 0:
            raise InputError("There are no samples. Give at least one point with a value.")
        bad = np.flatnonzero(
            ~(np.isfinite(self.x) & np.isfinite(self.y) & np.isfinite(self.values))
        )
        if bad.size:
            raise InputError(
                f"{bad.size} of {len(self)} samples are not finite (NaN or infinite), the first "
                f"at {place(self.x[bad[0]], self.y[bad[0]])}. Leave those samples out."
            )

    @classmethod
    def from_grid(cls, values: ArrayLike, domain: Box = UNIT_SQUARE) -> "Samples":
        """`values[j, i]` lies at (x_i, y_j), lowest y first; the outer points lie on the edges."""
        table = _within_limit(values, "values")
        if table.ndim != 2 or min(table.shape) < 2:
            raise InputError(
                "A grid of values needs two axes with at least 2 points each, "
                f"but this one has the shape {table.shape}."
            )
        along_x, along_y = box(domain)
        rows, columns = table.shape
        x, y = np.meshgrid(np.linspace(*along_x, columns), np.linspace(*along_y, rows))
        return cls(x, y, table)

    @cached_property
    def grid(self) -> Grid | None:
        """The samples as a tensor grid, even or not; None if they are scattered."""
        return find_grid(self.x, self.y, self.values)

    @property
    def box(self) -> Box:
        return bounding_box(self.x, self.y)

    def __len__(self) -> int:
        return self.values.size

    def __repr__(self) -> str:
        return f"<Samples: {len(self):,} values on {describe(self.box)}>"


def _within_limit(array: ArrayLike, name: str) -> Array:
    size = getattr(array, "size", 0)
    if size > MAX_SAMPLES:
        raise InputError(
            f"There are {size:,} samples, above the limit of {MAX_SAMPLES:,}. "
            "Average neighbouring samples, or keep a part of them."
        )
    return real_array(array, name)
