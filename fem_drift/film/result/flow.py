"""What `track` returns."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...fem.field import Field
from ...fem.vector import VectorField
from ...model.axes import UNNAMED
from ...model.checks import Array, number, real_array
from ...model.errors import InputError
from ...model.summary import html_table
from .forecast import Camera, forecast
from .motion import Motion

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
    """Some frames of the film, each beside its prediction from an earlier one."""

    times: Array
    frames: Array
    """With the shape (time, y, x), and NaN where a pixel is missing."""
    predictions: Array
    """The same, and NaN also where the dye came from outside the picture."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Flow:
    """The flow that carries a film, and how well it explains that film.

    Attributes:
        velocity: b, or its mean over time if it changes. `velocity(x, y)` has the shape (2, …).
        uncertainty: The standard deviation of each component, on the velocity's basis.
        diffusivity: κ, with `value` and `uncertainty`.
        decay: C, likewise.
        viscosity: ν, likewise, if the film bears out the vorticity equation. Otherwise None.
        source: The mean of s over time, or None if no dye appears or vanishes.
        incompressible: Whether the flow is free of divergence.
        misfit: The root mean square of a frame minus its prediction from an earlier one.
        noise: The standard deviation of a pixel's error.
        converged: Whether the fit converged.
        stop_reason: Why it stopped, in a sentence.
        iterations: The number of its steps.
        faults: The camera's faults that were found and allowed for, each in a few words.
        warnings: Each reason to doubt the result, as it was also issued in a `DriftWarning`.
        x: The film's, as are `y`, `times`, `mask` and `units`.
        residual: The misfit at each pixel, over all frames.
        set_aside: The share of the frames in which each pixel was set aside as not dye, or None.
        check: The frames and the predictions that check.gif shows.
        camera: The light and the background, for `forecast`.
        motion: b in space and time, with draws of its error. A flow of release 0.2 has none.
    """

    velocity: VectorField
    uncertainty: VectorField
    diffusivity: Estimate
    decay: Estimate
    viscosity: Estimate | None = None
    source: Field | None = None
    incompressible: bool
    misfit: float
    noise: float
    converged: bool
    stop_reason: str
    iterations: int
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    x: Array
    y: Array
    times: Array
    mask: Array
    units: tuple[str, str] | None = None
    residual: Array
    set_aside: Array | None = None
    check: Check
    camera: Camera = field(default_factory=Camera)
    motion: Motion | None = None

    @property
    def steady(self) -> bool:
        """Whether the flow was found, or stated, to be constant in time."""
        return self.motion is None or self.motion.steady

    def on_pixels(self, field: VectorField) -> Array:
        """`velocity` or `uncertainty` with the shape (2, y, x), and NaN outside the mask."""
        return np.where(self.mask, field(self.x, self.y[:, None]), np.nan)

    @cached_property
    def _samples(self) -> Array:
        """The velocity and its uncertainty on some thousands of the mask's pixels."""
        rows, columns = (axis[:: 1 + axis.size // 20_000] for axis in np.nonzero(self.mask))
        return np.array(
            [b(self.x[columns], self.y[rows]) for b in (self.velocity, self.uncertainty)]
        )

    @property
    def mean_velocity(self) -> Array:
        """The mean of both components over the fluid."""
        return self._samples[0].mean(axis=1)

    @property
    def direction(self) -> str:
        """Where the mean flow points in the picture, in words."""
        u, v = self.mean_velocity
        if not math.hypot(u, v) > np.hypot(*self._samples[0]).mean() / 10:
            return "in no one direction"
        return DIRECTIONS[round(math.atan2(v, u) / (math.pi / 4)) % 8]

    def forecast(self, frame: ArrayLike, duration: float, start: float | None = None) -> Array:
        """Carry a frame on, with this flow's diffusion and decay, as the same camera would see it.

        Args:
            frame: An array like one of the film's frames. NaN and masked entries are missing.
            duration: The time by which to go on, in the film's units.
            start: The frame's time, by default the film's last. Beyond the film's ends, the flow
                is held as it is there.

        Returns:
            An array of the same shape. It is NaN outside the mask, and where the dye came from
            outside the picture or from a gap.
        """
        values = real_array(frame, "frame")
        if values.shape != self.mask.shape:
            raise InputError(
                f"frame needs the shape of the film's frames, {self.mask.shape}, "
                f"but has {values.shape}."
            )
        values[~(self.mask & np.isfinite(values))] = np.nan
        start = float(self.times[-1]) if start is None else number(start, "start")
        if (duration := number(duration, "duration", "zero or more")) == 0:
            return values
        return forecast(
            values,
            start,
            duration,
            self._velocity_on_pixels,
            x=self.x,
            y=self.y,
            mask=self.mask,
            diffusivity=self.diffusivity.value,
            decay=self.decay.value,
            camera=self.camera,
        )

    def _velocity_on_pixels(self, time: float) -> Array:
        if self.motion is None:
            return np.nan_to_num(self.on_pixels(self.velocity))
        return self.motion.on_grid(self.x, self.y, time)

    def _rows(self) -> dict[str, str]:
        """The summary, as headings and texts."""
        length, time = self.units or UNNAMED
        named = length not in UNNAMED and time not in UNNAMED
        per_time = f"{length}/{time}", f"{length}²/{time}", f"per {time}"
        speed, area, rate = (f" {unit}" * named for unit in per_time)
        (u, v), (speeds, spreads) = self.mean_velocity, np.hypot(*self._samples.swapaxes(0, 1))
        verdict = "converged" if self.converged else "NOT converged"
        rows = {
            "Flow": f"{verdict}, with the mean ({u:.3g}, {v:.3g}){speed}, {self.direction}",
            "Speed": f"up to {speeds.max():.3g}{speed}, with a median standard deviation of "
            f"{np.median(spreads):.2g}; {'in' * self.incompressible}compressible",
            "Diffusivity": f"{self.diffusivity}{area}",
            "Decay": f"{self.decay}{rate}",
            "Misfit": f"{self.misfit:.3g}, with noise {self.noise:.3g}",
            "Found and allowed for": "; ".join(self.faults),
            "Warning": " ".join(self.warnings),
        }
        return {heading: text for heading, text in rows.items() if text}

    def __repr__(self) -> str:
        return "\n".join(f"{heading}: {text}" for heading, text in self._rows().items())

    def _repr_html_(self) -> str:
        return html_table(self._rows())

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
