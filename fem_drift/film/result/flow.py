"""What `track` returns."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from skfem import Basis

from ...fem.field import Field
from ...fem.vector import VectorField
from ...inference.estimate import Estimate
from ...model.axes import UNNAMED
from ...model.checks import Array, number, real_array
from ...model.clocks import Epoch
from ...model.errors import InputError
from ...model.summary import html_table
from . import kinematics
from .course import Course, course
from .forecast import Camera, forecast
from .geometry import Geometry, Rate, Velocity, placed
from .gridded import Lattice, check_spacing, stacked
from .meshing import LEAST_CELLS, fields, fluid_basis, interpolation_error
from .motion import Motion, stirring
from .paths import paths
from .quality import determined, local_correlation

if TYPE_CHECKING:
    import xarray

# A time this share of the film's duration beyond it is within it, but for rounding.
ROUNDING = 1e-6
DIRECTIONS = (
    *("to the right", "up and to the right", "up", "up and to the left"),
    *("to the left", "down and to the left", "down", "down and to the right"),
)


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
        source: The mean of s over time, on that basis too; or None if no dye appears or vanishes.
        incompressible: Whether the flow is free of divergence.
        misfit: The root mean square of a frame minus its prediction from an earlier one.
        noise: The standard deviation of a pixel's error.
        converged: Whether the fit converged.
        stop_reason: Why it stopped, in a sentence.
        iterations: The number of its steps.
        faults: The camera's faults that were found and allowed for, each in a few words.
        warnings: Each reason to doubt the result, as it was also issued in a `DriftWarning`.
        topics: What each of the faults and then of the warnings is about, whatever its figures.
        x: The film's, as are `y`, `times`, `mask`, `units` and `epoch`.
        residual: The misfit at each pixel, over all frames.
        set_aside: The share of the frames in which each pixel was set aside as not dye, or None.
        check: The frames and the predictions that check.gif and flow.gif show.
        camera: The light and the background, for `forecast`.
        motion: b in space and time, with draws of its error.
        instant: The time that this flow holds, if `at` has made it.
        particles: Whether the film shows particles. Its summary then leaves out κ and C.
        spacing: That of the regular grid of flow.csv and flow.nc, if `spaced` has set one.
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
    topics: tuple[str, ...] = ()
    x: Array
    y: Array
    times: Array
    mask: Array
    units: tuple[str, str] | None = None
    epoch: Epoch | None = None
    residual: Array
    set_aside: Array | None = None
    check: Check
    camera: Camera = field(default_factory=Camera)
    motion: Motion
    instant: float | None = None
    particles: bool = False
    spacing: float | None = None

    def __post_init__(self) -> None:
        geometry = self.geometry
        velocity = Velocity(self.velocity.x, self.velocity.y, self._where_determined)
        object.__setattr__(self, "velocity", velocity)
        for name in ("residual", "set_aside"):
            if (pixels := getattr(self, name)) is not None:
                object.__setattr__(self, name, placed(pixels, geometry))

    @cached_property
    def geometry(self) -> Geometry:
        """The film's coordinates, with its true distances and the names of its units."""
        return Geometry(self.x, self.y, self.times, self.mask, self.units)

    @cached_property
    def determined(self) -> Array:
        """At each pixel, whether two standard deviations are below the local or typical speed."""
        return placed(determined(self.motion, self.geometry), self.geometry)

    @property
    def _where_determined(self) -> Geometry:
        """What `draw` shows of the velocity and its derivatives."""
        return replace(self.geometry, mask=np.asarray(self.determined))

    @cached_property
    def match(self) -> Array:
        """At each pixel, the local correlation of the frames with those that were carried there."""
        camera, pairs = self.camera, zip(self.check.frames, self.check.predictions, strict=True)
        dye = (tuple((np.array(pair) - camera.background) / camera.light) for pair in pairs)
        return placed(np.where(self.mask, local_correlation(dye), np.nan), self.geometry)

    def spaced(self, spacing: float) -> "Flow":
        """The same flow, whose flow.csv, flow.nc and `to_xarray` lie on a grid of this spacing."""
        return replace(self, spacing=check_spacing(spacing, self.geometry.box, self.times.size))

    @property
    def steady(self) -> bool:
        """Whether the flow was found, or stated, to be constant in time."""
        return self.motion.steady

    def at(self, time: float) -> "Flow":
        """The steady flow that holds an instant within the film. A steady flow gives itself."""
        time = self._time(time, "time")
        if self.steady:
            return self
        self._check_within(np.array(time))
        motion = self.motion.at(time)
        velocity, uncertainty = fields(motion, self._basis)
        return replace(
            self, velocity=velocity, uncertainty=uncertainty, motion=motion, instant=time
        )

    @property
    def _basis(self) -> Basis:
        return self.velocity.x.basis

    @cached_property
    def _mean(self) -> Motion:
        return self.motion.mean()

    @cached_property
    def vorticity(self) -> Field:
        """∂v/∂x − ∂u/∂y of `velocity`, which is positive where it turns counter-clockwise."""
        return self._rate(kinematics.vorticity(self._mean, self.geometry, self._basis.doflocs))

    @cached_property
    def vorticity_uncertainty(self) -> Field:
        """The standard deviation of `vorticity`."""
        basis, mean = self._basis, self._mean
        on_grid = kinematics.vorticity_deviation(mean, self.geometry)
        exact = partial(kinematics.vorticity, mean, self.geometry)
        missed = interpolation_error(basis, self.vorticity.coefficients, exact)
        return Rate(basis, np.hypot(mean.bilinear(on_grid, basis.doflocs), missed), self.geometry)

    @cached_property
    def divergence(self) -> Field:
        """∂u/∂x + ∂v/∂y of `velocity`. It is zero if the flow is `incompressible`."""
        if self.incompressible:
            return self._rate(np.zeros(self._basis.N))
        return self._rate(kinematics.divergence(self._mean, self.geometry, self._basis.doflocs))

    def _rate(self, coefficients: Array) -> Rate:
        return Rate(self._basis, coefficients, self._where_determined)

    def flux(self, start: ArrayLike, end: ArrayLike) -> Estimate:
        """The integral of `velocity` across a segment: an area for each unit of time.

        Only the fluid counts, and in an incompressible flow what passes an island in the mask.

        Args:
            start: The segment's first end, as (x, y).
            end: Its other end. The flux is positive to the right of the way there.

        Returns:
            The flux, with `value` and `uncertainty`. In a film of longitude and latitude, the area
            is in m².
        """
        ends = _finite(start, "start", (2,), "(x, y)"), _finite(end, "end", (2,), "(x, y)")
        return Estimate(*kinematics.flux(self._mean, self.geometry, *ends, self.incompressible))

    def paths(self, points: ArrayLike, times: ArrayLike) -> Array:
        """Where tracers go. They follow the flow as it changes, and do not diffuse.

        Args:
            points: The (x, y) pairs at which they start, at `times[0]`.
            times: They may also fall. If the flow changes, they must lie within the film.

        Returns:
            x and y, with the shape (2, points, times). NaN once a tracer has left the fluid.
        """
        starts = _finite(points, "points", (-1, 2), "a list of (x, y) pairs")
        return paths(self.motion, self.geometry, starts.T, self._times(times))

    def _time(self, time: object, name: str) -> float:
        return number(self.geometry.in_unit_of_time(time, name), name)

    def _times(self, times: ArrayLike) -> Array:
        checked = _finite(
            self.geometry.in_unit_of_time(times, "times"), "times", (-1,), "a list of numbers"
        )
        if not self.steady:
            self._check_within(checked)
        return checked

    def _check_within(self, times: Array) -> None:
        first, last = self.times[[0, -1]]
        rounding = ROUNDING * (last - first)
        if (beyond := times[(times < first - rounding) | (times > last + rounding)]).size:
            raise InputError(
                f"The flow changes, and is known from t = {first:.10g} to {last:.10g}, but not at "
                f"{beyond[0]:.10g}. Give a time within the film, in its units."
            )

    def on_pixels(self, field: VectorField | Field | Array) -> Array:
        """A field like a frame, or a vector with the shape (2, y, x). NaN outside the mask."""
        values = field(self.x, self.y[:, None]) if callable(field) else field
        if np.shape(values)[-2:] != self.mask.shape:
            raise InputError(
                "on_pixels needs a field, such as flow.velocity, or an array like a frame, not "
                f"{field!r:.60}."
            )
        return np.where(self.mask, values, np.nan)

    @cached_property
    def _samples(self) -> tuple[Array, Array, Array]:
        """At some thousands of the mask's pixels: y, the velocity and its uncertainty."""
        rows, columns = (axis[:: 1 + axis.size // 20_000] for axis in np.nonzero(self.mask))
        x, y = self.x[columns], self.y[rows]
        return y, self.velocity(x, y), self.uncertainty(x, y)

    @property
    def mean_velocity(self) -> Array:
        """The mean of both components over the fluid."""
        return self._samples[1].mean(axis=1)

    @property
    def true_mean_velocity(self) -> Array:
        """The same; but in a film of longitude and latitude, east and north in metres a second."""
        y, velocity, _ = self._samples
        return self.geometry.true_velocity(velocity, y).mean(axis=1)

    @property
    def direction(self) -> str:
        """Where the mean flow points in the picture, in words."""
        (u, v), (y, velocity, _) = self.true_mean_velocity, self._samples
        if not math.hypot(u, v) > np.hypot(*self.geometry.true_velocity(velocity, y)).mean() / 10:
            return "in no one direction"
        return DIRECTIONS[round(math.atan2(v, u) / (math.pi / 4)) % 8]

    @cached_property
    def course(self) -> Course:
        """How the flow goes over time, as means over the fluid."""
        return course(self.motion, self.geometry)

    def forecast(self, frame: ArrayLike, duration: float, start: float | None = None) -> Array:
        """Carry a frame on, with this flow's diffusion and decay, as the same camera would see it.

        It is blurred as far as its place is in doubt, but by no more than diffusion blurs it.

        Args:
            frame: An array like one of the film's frames. NaN and masked entries are missing.
            duration: The time by which to go on, in the film's units.
            start: The frame's time, by default the film's last. Beyond the film's ends, a flow
                that changes returns to its mean, as fast as it did within the film.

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
        start = float(self.times[-1]) if start is None else self._time(start, "start")
        if (duration := number(self._time(duration, "duration"), "duration", "zero or more")) == 0:
            return values
        stretch = self.geometry.stretch(self.y.mean())
        spread = stirring(self.motion.mean_deviation, stretch) * duration
        return forecast(
            values,
            start,
            duration,
            partial(self.motion.expected, self.x, self.y),
            pixel=self.geometry.pixel,
            lengths=self.geometry.pixel * stretch,
            interval=float(np.diff(self.times).min()),
            mask=self.mask,
            diffusivity=self.diffusivity.value + min(spread, self.diffusivity.value),
            decay=_lasting(self.decay),
            camera=self.camera,
        )

    def _rows(self) -> dict[str, str]:
        """The summary, as headings and texts."""
        geometry = self.geometry
        named = geometry.on_globe or not set(self.units or UNNAMED) & set(UNNAMED)
        units = geometry.speed, geometry.true_speed, geometry.area_rate, f"per {geometry.time}"
        speed, true_speed, area, rate = (f" {unit}" * named for unit in units)
        mean = "({:.3g}, {:.3g})".format(*self.mean_velocity) + speed
        if geometry.on_globe:
            mean += " or ({:.3g}, {:.3g})".format(*self.true_mean_velocity) + true_speed
        if self.steady:
            y, *vectors = self._samples
            speeds, deviations = (np.hypot(*geometry.true_velocity(b, y)) for b in vectors)
            change = ""
        else:
            speeds, deviations = self.course.fastest, self.course.deviation
            change = f"it departs from its mean over time by {self.course.change:.0%} of its speed"
        verdict = "converged" if self.converged else "NOT converged"
        kind = "steady, " * (self.steady and self.instant is None) + "in" * self.incompressible
        rows = {
            "Flow": f"{verdict}, with the mean {mean}, {self.direction}",
            "Instant": "" if self.instant is None else geometry.moment(self.instant),
            "Changing": change,
            "Speed": f"up to {speeds.max():.3g}{true_speed}, with a median standard deviation of "
            f"{np.median(deviations):.2g}; {kind}compressible",
            "Diffusivity": "" if self.particles else f"{self.diffusivity}{area}",
            "Decay": "" if self.particles else f"{self.decay}{rate}",
            "Viscosity": "" if self.viscosity is None else f"{self.viscosity}{area}",
            "Misfit": f"{self.misfit:.3g}, with noise {self.noise:.3g}",
            "Match": self._match_in_words() if self.particles else "",
            "Found and allowed for": "; ".join(self.faults),
            "Warning": " ".join(self.warnings),
        }
        return {heading: text for heading, text in rows.items() if text}

    def _match_in_words(self) -> str:
        share = self.determined.sum() / self.mask.sum()
        return (
            f"{np.nanmedian(self.match):.2f} in the median; determined in {share:.0%} of the fluid"
        )

    def __repr__(self) -> str:
        return "\n".join(f"{heading}: {text}" for heading, text in self._rows().items())

    def _repr_html_(self) -> str:
        return html_table(self._rows())

    def to_xarray(self, times: ArrayLike | None = None) -> "xarray.Dataset":
        """The velocity, the vorticity and how far to trust them, on the film's pixels, with units.

        Args:
            times: They give the variables the dimension `time`. None gives the mean over time.
        """
        try:
            import xarray
        except ImportError:
            raise InputError("This needs xarray. Install it with: pip install xarray") from None
        lattice = Lattice(self)
        if times is None:
            return xarray.Dataset(lattice.variables(self) | lattice.match, lattice.coordinates())
        times = self._times(times)
        variables = stacked(lattice.variables(self.at(time)) for time in times)
        return xarray.Dataset(variables | lattice.match, lattice.coordinates(times, self.epoch))


def coarsened(flow: Flow, nodes: float) -> Flow:
    """On a mesh of at most about so many nodes. What that cannot hold adds to the uncertainty."""
    if nodes >= flow.velocity.x.basis.N:
        return flow
    shorter, longer = sorted(np.ptp(flow.geometry.box, axis=1))
    cells = max(int(math.sqrt(nodes * longer / shorter) / 2), LEAST_CELLS)
    velocity, uncertainty = fields(flow.motion, fluid_basis(flow.geometry, cells))
    return replace(flow, velocity=velocity, uncertainty=uncertainty, source=None)


def _finite(values: ArrayLike, name: str, shape: tuple[int, ...], form: str) -> Array:
    """Finite numbers in this shape, where −1 is any count. One item serves as a list of one."""
    array = real_array(values, name)
    if shape[0] < 0 and array.ndim == len(shape) - 1:
        array = array[None]
    fits = array.ndim == len(shape) and shape[-1] in (-1, array.shape[-1])
    if not (fits and array.size and np.isfinite(array).all()):
        raise InputError(f"{name} must be {form}, all finite, not {values!r:.60}.")
    return array


def _lasting(decay: Estimate) -> float:
    """Growth compounds, so it is carried on only as far as it stands out from its uncertainty."""
    value = decay.value
    return value if value >= 0 else value / (1 + (decay.uncertainty / value) ** 2)
