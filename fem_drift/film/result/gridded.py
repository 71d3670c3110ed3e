"""A flow on a regular grid, as the variables of the CF conventions: for xarray and netCDF."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...fem.field import shape_values
from ...fem.locate import locator
from ...model.axes import UNNAMED
from ...model.checks import Array, Box, number
from ...model.clocks import Epoch
from ...model.errors import InputError

if TYPE_CHECKING:
    from .flow import Flow

# The points that a grid of the user's may have in all instants. Each takes 30 bytes in a file.
MOST_POINTS = 50_000_000
# The instants that a series of files holds, at most.
MOST_INSTANTS = 1000


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: Array
    attributes: dict[str, str]


def check_spacing(spacing: float, box: Box, frames: int) -> float:
    sides = np.ptp(box, axis=1)
    least = np.sqrt(sides.prod() * min(frames, MOST_INSTANTS) / MOST_POINTS)
    if not least <= (spacing := number(spacing, "spacing", "positive")) <= sides.min():
        raise InputError(
            f"The spacing {spacing:g} does not suit a picture of {sides[0]:g} × {sides[1]:g}. Give "
            f"one from {least:.2g} to {sides.min():g}, in the film's unit of length."
        )
    return spacing


class Lattice:
    """The points at a flow's `spacing`, or else at every `stride`-th pixel, for all instants."""

    def __init__(self, flow: "Flow", stride: int = 1) -> None:
        self._geometry, basis = flow.geometry, flow.velocity.x.basis
        self._x, self._y = (
            axis[0] + flow.spacing * np.arange(np.ptp(axis) / flow.spacing + 1e-9)
            if flow.spacing
            else axis[::stride]
            for axis in (flow.x, flow.y)
        )
        self.points = np.array(np.meshgrid(self._x, self._y))
        self._pixels = flow.geometry.nearest(self.points)
        cells, local = locator(basis.mesh)(self.points.reshape(2, -1))
        self._fluid = flow.mask[self._pixels] & (cells >= 0).reshape(self._y.size, -1)
        self._nodes, self._shapes = basis.element_dofs[:, cells], shape_values(basis, local)
        title = "local correlation of the frames, once they are carried along the flow"
        match = np.where(self._fluid, flow.match[self._pixels], np.nan)
        self.match = {"match": Variable(("y", "x"), match, {"long_name": title, "units": "1"})}
        """It holds for the whole film."""

    def variables(self, flow: "Flow", dtype: type = float) -> dict[str, Variable]:
        """Those of the mean over time, or of an instant. NaN where there is no fluid."""
        geometry = self._geometry
        speed, rate = geometry.speed, geometry.rate
        velocity, deviation = (
            np.array([self._sampled(part.coefficients) for part in (field.x, field.y)])
            for field in (flow.velocity, flow.uncertainty)
        )
        vorticity = (
            self._sampled(field.coefficients)
            for field in (flow.vorticity, flow.vorticity_uncertainty)
        )
        pairs: dict[str, tuple[Any, ...]] = {
            "u": ("velocity along x", speed, velocity[0], deviation[0]),
            "v": ("velocity along y", speed, velocity[1], deviation[1]),
            "vorticity": ("vorticity, counter-clockwise", rate, *vorticity),
        }
        if geometry.on_globe:
            true = geometry.true_velocity(np.array([velocity, deviation]), self._y[:, None])
            for name, parts in zip(("eastward", "northward"), true.swapaxes(0, 1), strict=True):
                pairs[f"{name}_velocity"] = (f"{name} velocity", geometry.true_speed, *parts)
        if not flow.incompressible:
            pairs["divergence"] = ("divergence", rate, self._sampled(flow.divergence.coefficients))

        variables = {}
        for name, (title, unit, *arrays) in pairs.items():
            titles = {name: title, f"{name}_uncertainty": f"standard deviation of the {title}"}
            for key, values in zip(titles, arrays, strict=False):
                with np.errstate(over="ignore"):
                    values = values.astype(dtype)
                variables[key] = Variable(("y", "x"), values, self._described(titles[key], unit))
        title = "whether the film determines the flow"
        known = np.asarray(flow.determined)[self._pixels] & self._fluid
        return variables | {"determined": Variable(("y", "x"), known, {"long_name": title})}

    def coordinates(
        self, times: Array | None = None, epoch: Epoch | None = None
    ) -> dict[str, Variable]:
        length, time = self._geometry.units or UNNAMED
        found = {
            "x": Variable(("x",), self._x, self._described("x", length) | {"axis": "X"}),
            "y": Variable(("y",), self._y, self._described("y", length) | {"axis": "Y"}),
        }
        if times is not None:  # for CF, only dates make an axis of time
            dated = {"standard_name": "time", "axis": "T", **asdict(epoch)} if epoch else {}
            found["time"] = Variable(("time",), times, self._described("time", time) | dated)
        if self._geometry.on_globe:
            found["x"].attributes.update(standard_name="longitude", units="degrees_east")
            found["y"].attributes.update(standard_name="latitude", units="degrees_north")
        return found

    def _sampled(self, coefficients: Array) -> Array:
        values = (coefficients[self._nodes] * self._shapes).sum(axis=0).reshape(self._fluid.shape)
        return np.where(self._fluid, values, np.nan)

    def _described(self, title: str, unit: str) -> dict[str, str]:
        is_known = self._geometry.units and unit not in UNNAMED
        return {"long_name": title} | ({"units": unit} if is_known else {})


def stacked(instants: Iterable[dict[str, Variable]]) -> dict[str, Variable]:
    """The variables of several instants, with the dimension time."""
    first, *later = instants
    return {
        name: Variable(
            ("time", *dimensions),
            np.array([values, *(instant[name].values for instant in later)]),
            attributes,
        )
        for name, (dimensions, values, attributes) in first.items()
    }
