"""Write fields to one file, in the format that its suffix names."""

import csv
import io
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..fem.field import Field
from ..fem.vector import VectorField
from ..model.checks import AXES, Array
from ..model.errors import InputError
from .atomic import check_writable, output_path, write_files
from .files import PathLike
from .vtk import Fields, encode_legacy, encode_vtu

# Where a spreadsheet would begin a formula. An apostrophe there keeps the cell text.
FORMULA = re.compile(r"(?:^|(?<=;))(?=\s*[-+=@])")


def write_fields(path: PathLike, fields: Fields) -> None:
    """Write the nodal values of fields that share a basis to one file.

    Args:
        path: Ends in .vtu, .vtk, .csv or .npz. The last two split a vector `b` into `b:0`, `b:1`.
        fields: A `Field`, or a vector such as a flow's `velocity`, for each name.
    """
    path = output_path(path)
    check_destination(path)
    if not fields or not all(isinstance(field, Field | VectorField) for field in fields.values()):
        raise InputError("fields must give a Field for each name, as in {'drift': result.drift}.")
    nodes = next(iter(fields.values())).basis.doflocs
    axes = list(AXES[: max(2, len(nodes))])
    for name, field in fields.items():
        if not isinstance(name, str) or not name.isprintable() or name in ("", *axes):
            raise InputError(
                f"A field's name is one line of text, not {' or '.join(axes)}, but it is {name!r}."
            )
        if isinstance(field, VectorField) and fields.keys() & _parts(name, field).keys():
            raise InputError(f"A field is named like a component of {name!r}. Rename it.")
        if not np.array_equal(field.basis.doflocs, nodes):
            raise InputError(
                f"The field {name!r} has another mesh or degree than the first. "
                "Write it to a file of its own."
            )
    write_files(path.parent, [(path.name, ENCODERS[path.suffix.lower()](fields))])


def check_destination(path: Path) -> None:
    """Refuse a path that `write_fields` cannot write to."""
    if path.suffix.lower() not in ENCODERS:
        raise InputError(f"Cannot write {path}: its name must end in {', '.join(ENCODERS)}.")
    check_writable(path.parent)
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Name a file.")


def encode_csv(fields: Fields) -> bytes:
    """A table with a row for each node. On a line, x rises from row to row."""
    columns, mesh = _columns(fields), next(iter(fields.values())).basis.mesh
    order = columns["x"].argsort() if mesh.dim() == 1 else slice(None)
    return encode_table({name: column[order] for name, column in columns.items()})


def encode_table(columns: Mapping[str, Array]) -> bytes:
    """CSV with digits enough to give each number back exactly."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(FORMULA.sub("'", name) for name in columns)
    table.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
    return text.getvalue().encode()


def encode_arrays(arrays: Mapping[str, ArrayLike]) -> bytes:
    """An .npz file. Unlike `np.savez`, this takes any name, "file" too."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return stream.getvalue()


def _columns(fields: Fields) -> dict[str, Array]:
    columns = dict(zip(AXES, next(iter(fields.values())).basis.doflocs, strict=False))
    for name, field in fields.items():
        columns |= _parts(name, field)
    return columns


def _parts(name: str, field: Field | VectorField) -> dict[str, Array]:
    if isinstance(field, Field):
        return {name: field.coefficients}
    return {f"{name}:{index}": part.coefficients for index, part in enumerate(field)}


ENCODERS = {
    ".vtu": encode_vtu,
    ".vtk": encode_legacy,
    ".csv": encode_csv,
    ".npz": lambda fields: encode_arrays(_columns(fields)),
}
