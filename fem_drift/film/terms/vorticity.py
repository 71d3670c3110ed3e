"""The vorticity equation, ω_t + b·∇ω − νΔω = 0, as a weak constraint.

It is the dye's own equation, and it tells what the dye cannot: the flow along its stripes.
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import distance_transform_edt

from ...model.checks import Array
from ..data.pyramid import Level
from ..transport.diffusion import blurred, gradient
from .series import GRADIENT, VALUE, Sampled, Series
from .term import Coefficients, Term

# The equation is taken at every third pixel, which just resolves the velocity's finest wave.
NODES = np.s_[1::3]
# It is blurred by so many square nodes of diffusion, since the finest eddies are unseen.
BLUR = 0.45
# It is left out within so many pixels of a mask, where a boundary layer may be too thin to follow.
CLEARANCE = 3


class _Derivatives:
    """For one term of ψ: b, ∇ω and ω_t − νΔω on the nodes, as linear maps of its coefficients."""

    def __init__(self, series: Series, times: Array, x: Array, y: Array) -> None:
        self._squares = series.squared_wavenumbers.astype(np.float32)
        courses, rates = series.courses(times), series.courses(times, 1)
        self._velocity = series.on(times, x, y)
        self._slopes = Sampled(series, courses, x, y, GRADIENT)
        self._both = np.hstack([rates, courses]).astype(np.float32)
        self._instants = Sampled(series, np.eye(len(courses)), x, y, VALUE)

    def __call__(self, stream: Array, viscosity: float) -> tuple[Array, Array, Array]:
        stream = stream.astype(np.float32)
        vorticity = stream * self._squares
        rate = np.tensordot(
            self._both, np.vstack([vorticity, viscosity * self._squares * vorticity]), 1
        )
        return self._velocity(stream), self._slopes(vorticity), self._instants(rate)[:, 0]

    def transposed(self, loads: tuple[Array, Array, Array], viscosity: float) -> Array:
        on_velocity, on_slopes, on_rate = loads
        instants = self._instants.transposed(on_rate).astype(np.float32)
        changing, diffusing = np.split(np.tensordot(self._both.T, instants, 1), 2)
        vorticity = (
            self._slopes.transposed(on_slopes) + changing + viscosity * self._squares * diffusing
        )
        return self._velocity.transposed(on_velocity) + self._squares * vorticity


class VorticityEquation:
    def __init__(
        self,
        level: Level,
        flows: Mapping[Term, Series],
        flow: Coefficients,
        variance: float = 1.0,
        is_tested: bool = False,
    ) -> None:
        """The blurred equation may err by this `variance`, which may be too large to test it."""
        self.is_tested = is_tested
        timeline, grid = level.timeline, level.grid
        times = timeline.middles[timeline.linked]
        x, y = (axis[NODES] for axis in grid.axes)
        self._maps = {term: _Derivatives(series, times, x, y) for term, series in flows.items()}
        clear = (
            distance_transform_edt(grid.fluid) > CLEARANCE if not grid.fluid.all() else grid.fluid
        )
        self._where = clear[NODES, NODES] * np.float32((8 * np.pi * BLUR * variance) ** -0.5)
        self._unit = 8 * np.pi * BLUR * variance  # the blur makes so many nodes into one
        self._velocity, self._slopes, self._rate = self._fields(flow, 0)
        laplacian = self._rate - self._fields(flow, 1)[-1]
        inviscid = self._weighed(self._rate + np.sum(self._velocity * self._slopes, axis=1))
        self._forces = (
            self._buoyancy(level)
            if len(inviscid) > 1
            else np.zeros((0, *inviscid.shape), np.float32)
        )
        inviscid, viscous = self._unforced(inviscid), self._unforced(self._weighed(laplacian))
        self._norm = float(np.linalg.norm(viscous)) + 1e-30
        self._viscous = viscous / self._norm
        self.viscosity = float(np.vdot(self._viscous, inviscid)) / self._norm
        self.residuals = self.viscosity * viscous - inviscid

    @property
    def variance(self) -> float:
        """Of the blurred equation's error, for the flow as it is."""
        return self._unit * float(np.mean(self.residuals**2))

    @property
    def imbalance(self) -> float:
        """The typical squared residual, over that of a flow whose terms had nothing in common."""
        (u, v), (along_x, along_y) = self._velocity.swapaxes(0, 1), self._slopes.swapaxes(0, 1)
        along, across, rate = map(
            self._weighed, (u * along_x + v * along_y, u * along_y - v * along_x, self._rate)
        )
        chance = (along**2 + across**2) / 2 + rate**2
        return (
            float(np.mean(np.abs(self.residuals)) / (np.mean(np.sqrt(chance)) + 1e-30) / 0.8) ** 2
        )

    @property
    def eddy_viscosity(self) -> float:
        """How large a ν the eddies that are too fine to be seen could pass for."""
        return float(np.linalg.norm(self.residuals)) / self._norm

    def _buoyancy(self, level: Level) -> Array:
        """Heat or salt may drive the flow, in proportion to its slope across gravity."""
        linked = np.flatnonzero(level.timeline.linked)
        dye = blurred(level.frames[linked] + level.frames[linked - 1], 1)
        slopes = self._weighed(gradient(dye)[..., NODES, NODES].swapaxes(0, 1))
        return np.linalg.qr(slopes.reshape(2, -1).T)[0].T.reshape(slopes.shape)

    def _unforced(self, residuals: Array) -> Array:
        return residuals - np.tensordot(np.tensordot(self._forces, residuals, 3), self._forces, 1)

    def _fields(self, flow: Coefficients, viscosity: float) -> list[Array]:
        parts = [maps(flow[term], viscosity) for term, maps in self._maps.items()]
        return [sum(rest, first) for first, *rest in zip(*parts, strict=True)]

    def _weighed(self, fields: Array) -> Array:
        return blurred(fields * self._where, BLUR)

    def _unprojected(self, changes: Coefficients) -> Array:
        velocity, slopes, rate = self._fields(changes, self.viscosity)
        carried = np.sum(velocity * self._slopes + self._velocity * slopes, axis=1)
        return self._weighed(rate + carried)

    def _beside_viscosity(self, residuals: Array) -> Array:
        """ν and the buoyancy are fitted too, so what a change of them would do is no change."""
        return self._unforced(residuals) - self._viscous * np.vdot(self._viscous, residuals)

    def __call__(self, changes: Coefficients) -> Array:
        return self._beside_viscosity(self._unprojected(changes))

    def viscosity_change(self, changes: Coefficients) -> float:
        return float(np.vdot(self._viscous, self._unprojected(changes))) / self._norm

    def transposed(self, residuals: Array) -> Coefficients:
        loads = (blurred(self._beside_viscosity(residuals), BLUR) * self._where)[:, None]
        each = loads * self._slopes, loads * self._velocity, loads
        return {term: maps.transposed(each, self.viscosity) for term, maps in self._maps.items()}
