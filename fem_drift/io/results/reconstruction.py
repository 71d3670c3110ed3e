"""The files of a `Reconstruction`. docs/results.md lists them, and the arrays of result.npz."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from ...fem.field import Field
from ...model.samples import Samples
from ...snapshot.methods import METHODS
from ...snapshot.result import Reconstruction
from ..atomic import Files
from ..fields import encode_csv
from ..vtk import encode_pvd, encode_vtu
from .archive import Arrays, pack_basis, unpack_basis

# Raise this with any change that a reader of the present format would misread.
FORMAT = 1

NAMES = ("iterates.pvd", "drift.vtu", "drift.csv")
SERIES_NAMES = ()
SERIES = "iterates", "iterate"
"""The subfolder of numbered files, and the stem of their names."""

METHOD_TYPES = {type(method).__name__: type(method) for method in METHODS.values()}
REQUIRED = ("converged", "stop_reason", "misfit", "noise")
OPTIONAL = ("weight", "time_steps")


def files(result: Reconstruction) -> Files:
    series = [f"iterates/iterate-{number:04}.vtu" for number in range(len(result.iterates))]
    for name, iterate in zip(series, result.iterates, strict=True):
        yield name, encode_vtu({"drift": iterate})
    uncertainty = {} if result.uncertainty is None else {"uncertainty": result.uncertainty}
    yield "iterates.pvd", encode_pvd(series)
    yield "drift.vtu", encode_vtu({"drift": result.drift, "state": result.state, **uncertainty})
    yield "drift.csv", encode_csv({"drift": result.drift, **uncertainty})


def summary(result: Reconstruction) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        monotone = result.monotone
    drift = result.drift
    return {
        "method": result.method.name,
        "converged": bool(result.converged),
        "stop_reason": result.stop_reason,
        "iterations": result.iterations,
        "monotone": monotone,
        "misfit": result.misfit,
        "noise": result.noise,
        "weight": result.weight,
        "drift_range": [drift.coefficients.min(), drift.coefficients.max()],
        "samples": len(result.data),
        "warnings": result.warnings,
        "settings": {
            **asdict(result.method),
            "degree": drift.degree,
            "triangles": int(drift.basis.mesh.nelements),
            "unknowns": int(drift.basis.N),
            "time_steps": result.time_steps,
        },
    }


def pack(result: Reconstruction) -> Arrays:
    return {
        "format": FORMAT,
        **pack_basis(result.drift.basis),
        "iterates": [iterate.coefficients for iterate in result.iterates],
        "state": result.state.coefficients,
        "uncertainty": result.uncertainty and result.uncertainty.coefficients,
        "data": [result.data.x, result.data.y, result.data.values],
        "method": type(result.method).__name__,
        "settings": json.dumps(asdict(result.method)),
        "warnings": np.array(result.warnings, dtype=str),
        **{name: getattr(result, name) for name in REQUIRED + OPTIONAL},
    }


def unpack(arrays: Arrays) -> Reconstruction:
    basis = unpack_basis(arrays)
    first, *later = (Field(basis, row) for row in arrays["iterates"])
    return Reconstruction(
        iterates=(first, *later),
        state=Field(basis, arrays["state"]),
        uncertainty=Field(basis, arrays["uncertainty"]) if "uncertainty" in arrays else None,
        data=Samples(*arrays["data"]),
        method=METHOD_TYPES[arrays["method"].item()](**json.loads(arrays["settings"].item())),
        warnings=tuple(arrays["warnings"].tolist()),
        **{name: arrays[name].item() for name in REQUIRED},
        **{name: arrays[name].item() for name in OPTIONAL if name in arrays},
    )
