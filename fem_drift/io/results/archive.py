"""What our own .npz files share: a mesh as plain arrays, and a careful way to open them."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from skfem import Basis, Mesh

from ...fem.field import lagrange_basis
from ...fem.simplex import SIMPLICES
from ...model.errors import InputError
from ...model.limits import MAX_FILE_BYTES

GROUPS = ("boundaries", "subdomains")

Arrays = Mapping[str, Any]


def pack_basis(basis: Basis) -> Arrays:
    mesh = basis.mesh
    arrays = {"degree": basis.elem.maxdeg, "points": mesh.p, SIMPLICES[mesh.dim()].cells: mesh.t}
    arrays |= _numbered_parts(mesh)
    for kind in GROUPS:
        groups = getattr(mesh, kind) or {}
        arrays[kind] = np.array(list(groups), dtype=str)
        arrays |= {f"{kind}_{index}": members for index, members in enumerate(groups.values())}
    return arrays


def unpack_basis(arrays: Arrays) -> Basis:
    points = np.ascontiguousarray(arrays["points"])
    simplex = SIMPLICES[len(points)]
    cells = arrays[simplex.cells]
    mesh = simplex.mesh(points, cells, sort_t=bool(np.all(np.diff(cells, axis=0) > 0)))
    for kind in GROUPS:
        if groups := {name: arrays[f"{kind}_{i}"] for i, name in enumerate(arrays[kind].tolist())}:
            mesh = getattr(mesh, f"with_{kind}")(groups)
    for name, corners in _numbered_parts(mesh).items():
        if not np.array_equal(corners, arrays[name]):
            raise ValueError(
                f"its {name} are not those that scikit-fem finds for its {simplex.cells}"
            )
    return lagrange_basis(mesh, int(arrays["degree"]))


def _numbered_parts(mesh: Mesh) -> Arrays:
    """P2 values and boundary groups rely on the order of these, which scikit-fem may change."""
    facets = {f"{SIMPLICES[mesh.dim()].facet}s": mesh.facets}
    return facets | {"edges": mesh.edges} if mesh.dim() == 3 else facets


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
