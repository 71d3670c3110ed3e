"""The files of a `Flow`. docs/results.md lists them, and the arrays of result.npz."""

from collections.abc import Iterator
from dataclasses import asdict, fields, is_dataclass
from typing import Any, get_args

import numpy as np
from skfem import Basis

from ...fem.field import Field
from ...fem.vector import VectorField
from ...film.result.flow import Flow
from ...film.result.gridded import Lattice
from ...film.result.migration import motion_of
from ...plots import changing
from ...plots.check import as_gif
from ..atomic import Files
from ..fields import encode_table
from . import series
from .archive import Arrays, pack_basis, unpack_basis

# Raise this with any change that a reader of the present format would misread. A new attribute
# of `Flow` is no such change if it has a default. Format 1 lacks `motion`, and is always steady.
FORMAT = 2

NAMES = ("flow.vtu", "flow.csv", "flow.nc", "check.gif")
SERIES_NAMES = ("flow.pvd", "flow.gif")
"""Only a flow that changes has these."""
SERIES = series.FOLDER, series.STEM


def files(flow: Flow) -> Files:
    yield "flow.vtu", series.as_vtu(flow)
    yield "flow.csv", _on_lattice(flow) if flow.spacing else _on_nodes(flow)
    yield "check.gif", as_gif(flow)
    if flow.steady:
        yield from series.steady_files(flow)
    else:
        yield from series.changing_files(flow)
        yield "flow.gif", changing.as_gif(flow)


def _on_lattice(flow: Flow) -> bytes:
    """Every point, in the same order as the nodes, so that a column can be reshaped."""
    lattice = Lattice(flow)
    variables = lattice.variables(flow)
    columns = dict(zip("xy", lattice.points, strict=True))
    columns |= {
        name: variables[name].values for name in ("u", "v", "u_uncertainty", "v_uncertainty")
    }
    return encode_table({name: column.ravel() for name, column in columns.items()})


def _on_nodes(flow: Flow) -> bytes:
    """The nodes by rising y, and in each row by rising x."""
    b, spread, mesh = flow.velocity, flow.uncertainty, flow.velocity.x.basis.mesh
    # Unlike the basis's own places, these have no rounding errors that differ along a row.
    x, y = np.c_[mesh.p, mesh.p[:, mesh.facets].mean(axis=1)][:, : b.x.basis.N]
    parts = {"u": b.x, "v": b.y, "u_uncertainty": spread.x, "v_uncertainty": spread.y}
    columns = {"x": x, "y": y} | {name: part.coefficients for name, part in parts.items()}
    order = np.lexsort((x, y))
    return encode_table({name: column[order] for name, column in columns.items()})


def summary(flow: Flow) -> dict[str, Any]:
    basis, (east, north) = flow.velocity.x.basis, flow.true_mean_velocity
    true = {"east": east, "north": north, "unit": flow.geometry.true_speed}
    return {
        "converged": flow.converged,
        "stop_reason": flow.stop_reason,
        "iterations": flow.iterations,
        "mean_velocity": flow.mean_velocity,
        **({"true_mean_velocity": true} if flow.geometry.on_globe else {}),
        "direction": flow.direction,
        "diffusivity": asdict(flow.diffusivity),
        "decay": asdict(flow.decay),
        "viscosity": flow.viscosity and asdict(flow.viscosity),
        "steady": flow.steady,
        "change": 0.0 if flow.steady else flow.course.change,
        "instants": series.instants_of(flow).size,
        "incompressible": flow.incompressible,
        "particles": flow.particles,
        "misfit": flow.misfit,
        "noise": flow.noise,
        "faults": flow.faults,
        "warnings": flow.warnings,
        "units": flow.units,
        "film": {
            "frames": flow.times.size,
            "pixels": [flow.x.size, flow.y.size],
            **{name: getattr(flow, name)[[0, -1]] for name in ("times", "x", "y")},
        },
        "settings": {
            "degree": flow.velocity.x.degree,
            "triangles": basis.mesh.nelements,
            "unknowns": basis.N,
        },
    }


def pack(flow: Flow) -> Arrays:
    """An array for each attribute, under a name such as "velocity.x" or "decay.value"."""
    header = {"kind": "flow", "format": FORMAT}
    return {**header, **pack_basis(flow.velocity.x.basis), **dict(_flattened(Flow, flow, ""))}


def unpack(arrays: Arrays) -> Flow:
    found = _attributes(Flow, "", arrays, unpack_basis(arrays))
    if "motion" not in found:
        known = found["velocity"], found["uncertainty"]
        found["motion"] = motion_of(*known, found["x"], found["y"], found["times"][0])
    return Flow(**found)


def _flattened(kind: Any, whole: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for attribute in fields(kind):
        name, value = prefix + attribute.name, getattr(whole, attribute.name)
        if isinstance(value, Field):
            yield name, value.coefficients
        elif isinstance(value, VectorField):
            yield f"{name}.x", value.x.coefficients
            yield f"{name}.y", value.y.coefficients
        elif is_dataclass(value):
            yield from _flattened(_held(attribute.type), value, f"{name}.")
        else:
            yield name, np.array(value, dtype=str) if isinstance(value, tuple) else value


def _attributes(kind: Any, prefix: str, arrays: Arrays, basis: Basis) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for attribute in fields(kind):
        name = prefix + attribute.name
        held = _held(attribute.type)
        if held is Field and name in arrays:
            found[attribute.name] = Field(basis, arrays[name])
        elif held is VectorField:
            parts = (Field(basis, arrays[f"{name}.{axis}"]) for axis in "xy")
            found[attribute.name] = VectorField(*parts)
        elif any(key.startswith(f"{name}.") for key in arrays):
            found[attribute.name] = held(**_attributes(held, f"{name}.", arrays, basis))
        elif name in arrays:
            array = arrays[name]
            is_texts = array.ndim == 1 and array.dtype.kind == "U"
            plain = tuple(array.tolist()) if is_texts else array
            found[attribute.name] = plain if array.ndim else array.item()
    return found


def _held(annotation: Any) -> Any:
    """The X of `X | None`."""
    return (get_args(annotation) or [annotation])[0]
