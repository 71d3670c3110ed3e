"""result.npz: a whole `Reconstruction` as plain arrays. docs/results.md lists them."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from skfem import Basis, MeshTri

from ...fem.field import Field, lagrange_basis
from ...model.errors import InputError
from ...model.limits import MAX_FILE_BYTES
from ...model.samples import Samples
from ...snapshot.methods import METHODS
from ...snapshot.result import Reconstruction
from ..fields import encode_arrays

# Raise this with any change that a reader of the present format would misread.
FORMAT = 1

METHOD_TYPES = {type(method).__name__: type(method) for method in METHODS.values()}
REQUIRED = ("converged", "stop_reason", "misfit", "noise")
OPTIONAL = ("weight", "time_steps")
GROUPS = ("boundaries", "subdomains")

Arrays = Mapping[str, Any]


def encode_result(result: Reconstruction) -> bytes:
    arrays = {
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
    return encode_arrays({name: array for name, array in arrays.items() if array is not None})


def read_archive(path: Path) -> Reconstruction:
    with opened(path) as arrays:
        if (version := int(arrays["format"])) == FORMAT:
            return _unpack_result(arrays)
    raise InputError(
        f"{path} has format {version}, and this version of fem-drift reads only format {FORMAT}. "
        "Install a newer fem-drift."
    )


def _unpack_result(arrays: Arrays) -> Reconstruction:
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


def pack_basis(basis: Basis) -> Arrays:
    mesh = basis.mesh
    arrays = {
        "degree": basis.elem.maxdeg,
        "points": mesh.p,
        "triangles": mesh.t,
        "edges": mesh.facets,
    }
    for kind in GROUPS:
        groups = getattr(mesh, kind) or {}
        arrays[kind] = np.array(list(groups), dtype=str)
        arrays |= {f"{kind}_{index}": members for index, members in enumerate(groups.values())}
    return arrays


def unpack_basis(arrays: Arrays) -> Basis:
    groups = {
        f"_{kind}": {name: arrays[f"{kind}_{i}"] for i, name in enumerate(names)}
        for kind in GROUPS
        if (names := arrays[kind].tolist())
    }
    triangles = arrays["triangles"]
    ascending = bool(np.all(np.diff(triangles, axis=0) > 0))
    mesh = MeshTri(np.ascontiguousarray(arrays["points"]), triangles, sort_t=ascending, **groups)
    # P2 values and boundary groups rely on the edges' order, which scikit-fem does not promise.
    if not np.array_equal(mesh.facets, arrays["edges"]):
        raise ValueError("its edges are not those that scikit-fem finds for its triangles")
    return lagrange_basis(mesh, int(arrays["degree"]))


@contextmanager
def opened(path: Path) -> Iterator[Arrays]:
    """The arrays of one of our own .npz files. Any failure in their use is put down to damage."""
    try:
        with path.open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > max(path.stat().st_size, MAX_FILE_BYTES):  # ours are not compressed
                raise ValueError(f"it would unpack to {unpacked:,} bytes")
            file.seek(0)
            yield np.load(file, allow_pickle=False)
    except Exception as error:
        raise InputError(
            f"{path} is damaged, or fem-drift did not write it ({error}). "
            "Restore it from a copy, or run the reconstruction again."
        ) from error
