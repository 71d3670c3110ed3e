"""What the fit changes: the flow, its two numbers, and the camera's smooth faults."""

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.legendre import legvander

from ..model.checks import Array
from .splines import Splines

# Uneven light and a smooth background are polynomials. These are the degrees in x and y.
SHADES = np.array([(i, j) for i in range(5) for j in range(5 - i)][1:])

# The places of the numbers in `Model.numbers`.
UNIFORM, DIFFUSIVITY, DECAY, SOURCE = slice(0, 2), 2, 3, 4
LIGHT = slice(5, 5 + len(SHADES))
GLOW = slice(LIGHT.stop, LIGHT.stop + len(SHADES))
NUMBERS = GLOW.stop


@dataclass(frozen=True, eq=False)
class Model:
    """The camera sees exp(light) u + glow, where u_t − κΔu + b·∇u + C u = source.

    The source is a constant. It lets u decay towards a dark level that nobody has stated.
    """

    splines: Splines
    potentials: Array
    """The coefficients of ψ and, if the flow may be compressible, of φ, as columns."""
    numbers: Array = field(default_factory=lambda: np.zeros(NUMBERS))

    def halfway_to(self, other: "Model") -> "Model":
        """The mean of two models on the same splines."""
        potentials, numbers = self.potentials + other.potentials, self.numbers + other.numbers
        return Model(self.splines, potentials / 2, numbers / 2)

    def velocity(self, x: Array, y: Array) -> Array:
        """b on the grid of `x` and `y`."""
        return self.numbers[UNIFORM, None, None] + self.splines.velocity(self.potentials, x, y)

    def velocity_at(self, places: Array) -> Array:
        """b at places that need not form a grid."""
        slopes = self.splines.slopes(places, self.potentials.shape[1])
        return ((slopes @ self.potentials.ravel()).reshape(-1, 2) + self.numbers[UNIFORM]).T

    def shading(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The light's factor and the glow, on the grid of `x` and `y`."""
        along_x, along_y = _legendre(x, y, self.splines.extent)
        light, glow = (along_y * self.numbers[part] @ along_x.T for part in (LIGHT, GLOW))
        return np.exp(np.clip(light, -20, 20)).astype(np.float32), glow.astype(np.float32)


def shades(places: Array, extent: Array) -> Array:
    """Each polynomial (columns) at each place (rows)."""
    along_x, along_y = _legendre(places[0], places[1], extent)
    return along_x * along_y


def _legendre(x: Array, y: Array, extent: Array) -> list[Array]:
    return [
        legvander(np.clip(2 * places / side - 1, -1, 1), SHADES.max())[:, degrees]
        for places, side, degrees in zip((x, y), extent, SHADES.T, strict=True)
    ]
