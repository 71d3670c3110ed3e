"""True distances in a film whose x and y are longitude and latitude."""

import re

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array

# The Earth as a sphere of its mean radius, which is true to 0.6 % everywhere.
METRES_PER_DEGREE = float(np.radians(6_371_008.8))


def metres_per_unit(units: tuple[str, str] | None, y: ArrayLike) -> tuple[Array, float] | None:
    """The metres in a degree along x at each `y`, and in one along y; or None for a flat film.

    A film is on the globe if its length is labelled "degree", as the readers label degrees east
    and north, and all of its `y` are latitudes. Along x a degree shrinks to nothing at the poles.

    Examples:
        >>> along_x, along_y = metres_per_unit(("degree", "s"), [0, 60])
        >>> along_x.round().tolist(), round(along_y)
        ([111195.0, 55598.0], 111195)
    """
    latitude = np.asarray(y, dtype=float)
    in_degrees = units is not None and re.fullmatch("degrees?", units[0].lower())
    if not in_degrees or np.any(np.abs(latitude).round(6) > 90):
        return None
    return METRES_PER_DEGREE * np.abs(np.cos(np.radians(latitude))), METRES_PER_DEGREE
