"""What `track` returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..fem.vector import VectorField
from ..model.checks import Array
from ..model.errors import InputError

if TYPE_CHECKING:
    import xarray

DIRECTIONS = (
    *("to the right", "up and to the right", "up", "up and to the left"),
    *("to the left", "down and to the left", "down", "down and to the right"),
)


@dataclass(frozen=True)
class Estimate:
    """A number and its standard deviation, which is zero if the number was given."""

    value: float
    uncertainty: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if not (0 < self.uncertainty < math.inf and math.isfinite(self.value)):
            return f"{self.value:.4g} ± {self.uncertainty:.2g}"
        decimals = 1 - math.floor(math.log10(self.uncertainty))
        if not 0 <= decimals <= 8:
            digits = math.log10(max(abs(self.value) / self.uncertainty, 1))
            return f"{self.value:.{int(digits) + 1}e} ± {self.uncertainty:.1e}"
        return f"{self.value:.{decimals}f} ± {self.uncertainty:.{decimals}f}"


@dataclass(frozen=True, eq=False)
class Check:
    """Some frames of the film, each beside its prediction from the frame before it."""

    times: Array
    frames: Array
    """With the shape (time, y, x), and NaN where a pixel is missing."""
    predictions: Array
    """The same, and NaN also where the dye came from outside the picture."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Flow:
    """The steady flow that carries a film, and how well it explains that film."""

    velocity: VectorField
    uncertainty: VectorField
    """The velocity's standard deviation. It shares the velocity's basis."""
    diffusivity: Estimate
    decay: Estimate
    incompressible: bool
    misfit: float
    """The root mean square of a frame minus its prediction from the frame before."""
    noise: float
    """The standard deviation of a pixel's error."""
    converged: bool
    stop_reason: str
    iterations: int
    faults: tuple[str, ...] = ()
    """The camera's faults that were found and allowed for, each in a few words."""
    warnings: tuple[str, ...] = ()
    """Each reason to doubt the result, as it was also issued in a `DriftWarning`."""
    x: Array
    y: Array
    times: Array
    mask: Array
    units: tuple[str, str] | None = None
    """These five are the film's."""
    residual: Array
    """The misfit at each pixel, over all frames."""
    check: Check

    def on_pixels(self, field: VectorField) -> Array:
        """`velocity` or `uncertainty` with the shape (2, y, x), and NaN outside the mask."""
        return np.where(self.mask, field(self.x, self.y[:, None]), np.nan)

    @property
    def mean_velocity(self) -> Array:
        return np.nanmean(self.on_pixels(self.velocity), axis=(1, 2))

    def to_xarray(self) -> "xarray.Dataset":
        """The velocity and its uncertainty on the film's pixels, with their units."""
        try:
            import xarray
        except ImportError:
            raise InputError("This needs xarray. Install it with: pip install xarray") from None
        length = {"units": self.units[0]} if self.units else {}
        speed = {"units": "/".join(self.units)} if self.units else {}
        names = ("u", "v", "u_uncertainty", "v_uncertainty")
        arrays = (*self.on_pixels(self.velocity), *self.on_pixels(self.uncertainty))
        return xarray.Dataset(
            {name: (("y", "x"), array, speed) for name, array in zip(names, arrays, strict=True)},
            {"x": ("x", self.x, length), "y": ("y", self.y, length)},
        )
