"""Open any file of named arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ...model.errors import InputError
from ..files import decoding, first_bytes
from .hdf5 import open_hdf5, open_netcdf
from .matlab import OCTAVE_TEXT, open_matlab, open_octave
from .npy import open_numpy
from .variable import Variables

OPENERS: dict[tuple[str, ...], tuple[str, Any]] = {
    (".npy", ".npz"): ("a NumPy file", open_numpy),
    (".mat",): ("a MATLAB file", open_matlab),
    (".h5", ".hdf5", ".hdf", ".he5"): ("an HDF5 file", open_hdf5),
    (".nc", ".nc4", ".cdf", ".netcdf"): ("a netCDF file", open_netcdf),
}
ARRAY_SUFFIXES = tuple(suffix for suffixes in OPENERS for suffix in suffixes)


def holds_variables(file: Path) -> bool:
    """Octave saves its text under any name, and MATLAB's `save -ascii` writes a plain table."""
    head, suffix = first_bytes(file, 1024), file.suffix.lower()
    is_table = suffix == ".mat" and b"\0" not in head[:128]
    return bool(OCTAVE_TEXT.search(head)) or (suffix in ARRAY_SUFFIXES and not is_table)


@contextmanager
def open_variables(file: Path, field: str | int | None) -> Iterator[Variables]:
    """The arrays of numbers in a file that `holds_variables`. Load them within the block."""
    opener: Any
    if OCTAVE_TEXT.search(first_bytes(file, 1024)):
        kind, opener = "Octave's text", open_octave
    else:
        [(kind, opener)] = (way for ends, way in OPENERS.items() if file.suffix.lower() in ends)
    if opener is open_hdf5:
        opener = partial(open_hdf5, field=field)
    with decoding(kind), opener(file) as variables:
        if not any(variable.size > 1 for variable in variables.values()):
            raise InputError(
                "it holds no plain array of numbers; pickles, cells and tables are not read. "
                "Save the values as an array of their own."
            )
        yield {name: variable for name, variable in variables.items() if variable.size}
