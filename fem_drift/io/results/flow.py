"""The files of a `Flow`. docs/results.md lists them, and the arrays of result.npz."""

from collections.abc import Iterator
from dataclasses import asdict, fields, is_dataclass
from typing import Any, get_args

import numpy as np
from skfem import Basis

from ...fem.field import Field
from ...film.result.flow import Flow
from ...plots.check import as_gif
from ..atomic import Files
from ..fields import encode_csv
from ..vtk import encode_vtu
from .archive import Arrays, pack_basis, unpack_basis

# Raise this with any change that a reader of the present format would misread. A new attribute
# of `Flow` is no such change if it has a default.
FORMAT = 1

NAMES = ("flow.vtu", "flow.csv", "check.gif")


def files(flow: Flow) -> Files:
    b, spread = flow.velocity, flow.uncertainty
    yield "flow.vtu", encode_vtu({"velocity": b, "uncertainty": spread})
    columns = {"u": b.x, "v": b.y, "u_uncertainty": spread.x, "v_uncertainty": spread.y}
    yield "flow.csv", encode_csv(columns)
    yield "check.gif", as_gif(flow)


def summary(flow: Flow) -> dict[str, Any]:
    basis = flow.velocity.x.basis
    return {
        "converged": flow.converged,
        "stop_reason": flow.stop_reason,
        "iterations": flow.iterations,
        "mean_velocity": flow.mean_velocity,
        "direction": flow.direction,
        "diffusivity": asdict(flow.diffusivity),
        "decay": asdict(flow.decay),
        "incompressible": flow.incompressible,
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
    return {**header, **pack_basis(flow.velocity.x.basis), **dict(_flattened(flow, ""))}


def unpack(arrays: Arrays) -> Flow:
    return _rebuilt(Flow, "", arrays, unpack_basis(arrays))


def _flattened(whole: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for attribute in fields(whole):
        name, value = prefix + attribute.name, getattr(whole, attribute.name)
        if isinstance(value, Field):
            yield name, value.coefficients
        elif is_dataclass(value):
            yield from _flattened(value, f"{name}.")
        else:
            yield name, np.array(value, dtype=str) if isinstance(value, tuple) else value


def _rebuilt(kind: Any, prefix: str, arrays: Arrays, basis: Basis) -> Any:
    found: dict[str, Any] = {}
    for attribute in fields(kind):
        name = prefix + attribute.name
        held, *_ = get_args(attribute.type) or [attribute.type]  # the X of `X | None`
        if held is Field and name in arrays:
            found[attribute.name] = Field(basis, arrays[name])
        elif any(key.startswith(f"{name}.") for key in arrays):
            found[attribute.name] = _rebuilt(held, f"{name}.", arrays, basis)
        elif name in arrays:
            array = arrays[name]
            is_texts = array.ndim == 1 and array.dtype.kind == "U"
            plain = tuple(array.tolist()) if is_texts else array
            found[attribute.name] = plain if array.ndim else array.item()
    return kind(**found)
