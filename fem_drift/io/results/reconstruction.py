"""The files of a `Reconstruction`. docs/results.md lists them, and the arrays of result.npz."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
from skfem import Basis

from ...fem.field import Field
from ...fem.simplex import SIMPLICES
from ...fem.vector import VectorField
from ...model.checks import Array
from ...model.samples import Samples
from ...snapshot.methods import METHODS
from ...snapshot.result import Reconstruction
from ...snapshot.unknowns import Drift
from ...snapshot.unknowns.calibration import CALIBRATIONS
from ...snapshot.values import Values, as_array, as_field, as_value
from ..atomic import Files
from ..fields import encode_csv
from ..vtk import Fields, encode_pvd, encode_vtu
from .archive import Arrays, pack_basis, unpack_basis

# Raise this with any change that a reader of the present format would misread.
FORMAT = 2

NAMES = ("iterates.pvd", "drift.vtu", "drift.csv")
SERIES_NAMES = ()
SERIES = "iterates", "iterate"
"""The subfolder of numbered files, and the stem of their names."""

METHOD_TYPES = {type(method).__name__: type(method) for method in METHODS.values()}
REQUIRED = ("converged", "stop_reason", "misfit", "noise")
OPTIONAL = ("weight", "time_steps")


def files(result: Reconstruction) -> Files:
    series = [f"iterates/iterate-{number:04}.vtu" for number in range(len(result.history))]
    for name, values in zip(series, result.history, strict=True):
        yield name, encode_vtu(_on_mesh(values, result.basis))
    found = _on_mesh(result.history[-1], result.basis)
    deviations = _on_mesh(result.deviations, result.basis)
    deviations = {_of(name, "uncertainty", "_"): field for name, field in deviations.items()}
    states = {_numbered("state", k): state for k, state in enumerate(result.states)}
    yield "iterates.pvd", encode_pvd(series)
    yield "drift.vtu", encode_vtu({**found, **states, **deviations})
    yield "drift.csv", encode_csv({**found, **deviations})


def _on_mesh(values: Values, basis: Basis) -> Fields:
    return {name: as_field(v, basis) for name, v in values.items() if name not in CALIBRATIONS}


def summary(result: Reconstruction) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        monotone = result.monotone
    mesh, found = result.basis.mesh, {}
    for name, estimate in result.found.items():
        if isinstance(estimate.value, Field | VectorField):
            array = as_array(estimate.value)
            found[name] = {"range": np.stack([array.min(axis=-1), array.max(axis=-1)], axis=-1)}
        else:
            found[name] = {"value": estimate.value, "uncertainty": estimate.uncertainty}
    drift = result.drift.coefficients if Drift.name in found else None
    return {
        "method": result.method.name,
        "converged": bool(result.converged),
        "stop_reason": result.stop_reason,
        "iterations": result.iterations,
        "monotone": monotone,
        "misfit": result.misfit,
        "noise": result.noise,
        "weight": result.weight,
        "found": found,
        "drift_range": None if drift is None else [drift.min(), drift.max()],
        "experiments": len(result.states),
        "samples": sum(map(len, result.datasets)),
        "warnings": result.warnings,
        "settings": {
            **asdict(result.method),
            "degree": result.state.degree,
            SIMPLICES[mesh.dim()].cells: int(mesh.nelements),
            "unknowns": int(result.basis.N),
            "time_steps": result.time_steps,
        },
    }


def pack(result: Reconstruction) -> Arrays:
    arrays = {
        "format": FORMAT,
        **pack_basis(result.basis),
        **pack_values(result.history),
        "experiments": len(result.states),
        "method": type(result.method).__name__,
        "settings": json.dumps(asdict(result.method)),
        "warnings": np.array(result.warnings, dtype=str),
        **{name: getattr(result, name) for name in REQUIRED + OPTIONAL},
        **{_of(name, "uncertainty"): as_array(value) for name, value in result.deviations.items()},
        **{_of(name, "errors"): errors for name, errors in result.errors.items()},
    }
    for k, (state, data) in enumerate(zip(result.states, result.datasets, strict=True)):
        parts: dict[str, Any] = {"state": state.coefficients, "fitted": result.fitted[k]}
        parts |= {"data": np.vstack([data.points, data.values]), "data.times": data.times}
        parts |= {"data.noise": data.noise, "data.epoch": data.epoch}
        arrays |= {_numbered(name, k): array for name, array in parts.items()}
    return arrays


def pack_values(history: tuple[Values, ...]) -> Arrays:
    last = history[-1]
    return {
        "names": np.array(list(last), dtype=str),
        "uniform": [not isinstance(value, Field | VectorField) for value in last.values()],
        **{_of(name, "iterates"): [as_array(values[name]) for values in history] for name in last},
    }


def unpack_values(arrays: Arrays, basis: Basis) -> tuple[Values, ...]:
    columns = {
        name: [as_value(row, own) for row in arrays[_of(name, "iterates")]]
        for name, own in _bases(arrays, basis).items()
    }
    first, *later = (
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    )
    return first, *later


def unpack(arrays: Arrays) -> Reconstruction:
    basis = unpack_basis(arrays)
    arrays = _from_format_1(arrays, basis) if arrays["format"] == 1 else arrays
    bases, numbers = _bases(arrays, basis), range(int(arrays["experiments"]))

    def stored(part: str) -> dict[str, Array]:
        return {name: arrays[_of(name, part)] for name in bases if _of(name, part) in arrays}

    return Reconstruction(
        history=unpack_values(arrays, basis),
        deviations={name: as_value(a, bases[name]) for name, a in stored("uncertainty").items()},
        errors=stored("errors"),
        states=tuple(Field(basis, arrays[_numbered("state", k)]) for k in numbers),
        datasets=tuple(_samples(arrays, k) for k in numbers),
        fitted=tuple(arrays[_numbered("fitted", k)] for k in numbers),
        method=METHOD_TYPES[arrays["method"].item()](**json.loads(arrays["settings"].item())),
        warnings=tuple(arrays["warnings"].tolist()),
        **{name: arrays[name].item() for name in REQUIRED},
        **{name: arrays[name].item() for name in OPTIONAL if name in arrays},
    )


def _from_format_1(arrays: Arrays, basis: Basis) -> Arrays:
    """It has the drift alone, from one snapshot."""
    fitted = Field(basis, arrays["state"]).extended(*arrays["data"][:2])
    names = {"names": np.array([Drift.name]), "uniform": [False]}
    return {**arrays, **names, "experiments": 1, "fitted": fitted}


def _bases(arrays: Arrays, basis: Basis) -> dict[str, Basis | None]:
    pairs = zip(arrays["names"].tolist(), arrays["uniform"], strict=True)
    return {name: None if uniform else basis for name, uniform in pairs}


def _samples(arrays: Arrays, k: int) -> Samples:
    data, times, noise, epoch = (
        arrays.get(_numbered(f"data{part}", k)) for part in ("", ".times", ".noise", ".epoch")
    )
    assert data is not None
    samples = Samples.at(data[:-1], data[-1], times=times, noise=noise)
    return samples if epoch is None else samples.counting_from(epoch[()])


def _of(name: str, part: str, joint: str = ".") -> str:
    """The drift's parts go by their own names."""
    return part if name == Drift.name else f"{name}{joint}{part}"


def _numbered(name: str, experiment: int) -> str:
    return f"{name}_{experiment + 1}" if experiment else name
