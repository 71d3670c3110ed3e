"""What our own .npz files share: a mesh as plain arrays, and a careful way to open them."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from skfem import Basis, MeshTri

from ...fem.field import lagrange_basis
from ...model.errors import InputError
from ...model.limits import MAX_FILE_BYTES

GROUPS = ("boundaries", "subdomains")

Arrays = Mapping[str, Any]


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
            "Restore it from a copy, or run the job again."
        ) from error
