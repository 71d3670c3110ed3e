"""Values at points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .axes import from_data_array, is_data_array, rising
from .checks import UNIT_SQUARE, Array, Box, bounding_box, box, describe, place, real_array
from .errors import InputError
from .grid import Grid, find_grid
from .limits import MAX_SAMPLES, check_limit


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Samples:
    """Values at points, in any order.

    Args:
        x: The x of each point. Like `y` and `values`, it is kept as a flat, read-only copy.
        y: The y of each point.
        values: The finite value at each point.

    Examples:
        >>> samples = Samples(x=[0, 4, 0, 4], y=[0, 0, 1, 1], values=[20, 21, 22, 23])
        >>> print(len(samples), samples.grid.x)
        4 [0. 4.]
    """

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
    def from_grid(cls, values: ArrayLike, domain: Box | None = None) -> "Samples":
        """The samples of a matrix.

        Args:
            values: `values[j, i]` lies at (x_i, y_j), with the lowest y first. Masked entries are
                left out. An `xarray.DataArray` brings its own coordinates, in any order of axes,
                and marks its missing values by NaN.
            domain: The rectangle on whose edges the outer values lie. By default it is the unit
                square, or what the `DataArray` says.

        Examples:
            >>> Samples.from_grid([[1, 2, 3], [4, 5, 6]], domain=((0, 4), (-1, 1)))
            <Samples: 6 values on x = 0 to 4, y = -1 to 1>
        """
        coordinates: dict[str, Array] = {}
        if is_data_array(values):
            matrix, coordinates, _ = rising(from_data_array(values, "yx")[0])
            values = np.ma.masked_where(matrix != matrix, matrix)
        table = _within_limit(values, "values")
        if table.ndim != 2 or min(table.shape) < 2:
            raise InputError(
                "A grid of values needs two axes with at least 2 points each, "
                f"but this one has the shape {table.shape}."
            )
        axes = []
        sides = UNIT_SQUARE if domain is None else box(domain)
        for name, side, size in zip("xy", sides, table.shape[::-1], strict=True):
            line = real_array(coordinates.get(name, np.linspace(*side, size)), name)
            if domain is not None and name in coordinates:
                line = np.interp(line, (line.min(), line.max()), side)
            axes.append(line)
        x, y = np.meshgrid(*axes)
        kept = ~np.ma.asarray(values).mask if np.ma.is_masked(values) else slice(None)
        return cls(x[kept], y[kept], table[kept])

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
    remedy = "Average neighbouring samples, or keep a part of them."
    check_limit(getattr(array, "size", 0), MAX_SAMPLES, "There are {:,} samples", remedy)
    return real_array(array, name)
