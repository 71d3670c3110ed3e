"""Open HDF5 by h5py, which MATLAB 7.3 is too, and netCDF by xarray."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.clocks import is_text
from ...model.errors import InputError
from ..files import existing_file, first_bytes, optional
from .links import data_sets
from .stack import CUT_SHORT, Index, stored
from .values import unpacked
from .variable import STEPS, Variable, Variables, may_be_time

# What netCDF leaves in integers that were never written. Bytes have no such value.
DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1, "i8": -(2**63) + 2}
# How netCDF marks the empty data set that it keeps for an axis with no coordinates.
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


@contextmanager
def open_hdf5(file: Path, field: str | int | None = None) -> Iterator[Variables]:
    h5py = optional("h5py", "HDF5 and MATLAB 7.3")
    with h5py.File(file, "r") as store:
        outermost = [store, *(item for item in store.values() if item is not None)]
        if any("OCTAVE_NEW_FORMAT" in item.attrs for item in outermost):
            raise InputError("it is in Octave's own HDF5 layout. Save it with the option -v7.")
        items = data_sets(h5py, store, field)
        names = {item: name for name, item in items.items()}
        variables: Variables = {}
        for name, item in items.items():
            if _holds_numbers(item):
                for scale in (axis[0] for axis in item.dims if len(axis) and axis[0] not in names):
                    names[scale] = f"{name}{scale.name}"  # it stayed behind in a linked file
                    variables[names[scale]] = _variable(scale, names)
                variables[name] = _variable(item, names)
            elif texts := _texts(h5py, name, item):
                variables[name] = texts
        yield variables


def holds_matlab_numbers(name: str, kind: str) -> bool:
    """Logical arrays are no values, but may be a mask."""
    is_mask = kind == "logical" and name.lower().endswith("mask")
    return is_mask or (kind.startswith(("double", "single", "int", "uint")) and name[:2] != "__")


def _attributes(item: Any) -> dict[str, Any]:
    plain = {key: item.attrs[key] for key in item.attrs if not key.endswith("_LIST")}
    return {key: _plain(value) for key, value in plain.items()}


def _plain(attribute: Any) -> Any:
    """Text as a string, though it was stored as bytes or in an array."""
    if isinstance(attribute, np.ndarray) and attribute.size and is_text(attribute):
        texts = list(map(_plain, attribute.flat))
        return ("" if max(map(len, texts)) == 1 else " ").join(texts)
    return attribute.decode(errors="surrogateescape") if isinstance(attribute, bytes) else attribute


def _texts(h5py: Any, name: str, dataset: Any) -> Variable | None:
    """Text that may give the times: strings, or MATLAB's rows of characters and cells of those."""

    def rows(characters: Any) -> list[str]:
        return ["".join(map(chr, row)) for row in characters[...].T]

    kind, shape = _attributes(dataset).get("MATLAB_class"), dataset.shape or ()
    if not may_be_time(name, shape[1:] if kind == "char" else shape, {}):
        return None
    if kind == "char" and len(shape) == 2:
        return Variable(shape[1:], lambda: np.array(rows(dataset)))
    if kind == "cell":
        return Variable(shape, lambda: np.array([rows(dataset.file[c]) for c in dataset[...].flat]))
    if dataset.shape is not None and h5py.check_string_dtype(dataset.dtype):
        return Variable(shape, lambda: np.array(dataset.asstr(errors="replace")[()], str))
    return None


def _holds_numbers(dataset: Any) -> bool:
    attributes = _attributes(dataset)
    return (
        dataset.dtype.kind in "biufc"
        and dataset.shape is not None
        and not dataset.name.startswith("/#")  # the insides of MATLAB's cells and objects
        and holds_matlab_numbers(dataset.name, attributes.get("MATLAB_class", "double"))
        and "MATLAB_empty" not in attributes
        and "MATLAB_sparse" not in dataset.parent.attrs
        and not str(attributes.get("NAME")).startswith(BARE_DIMENSION)
    )


def _variable(dataset: Any, names: dict[Any, str]) -> Variable:
    groups = (dataset.file.attrs, dataset.parent.attrs)
    attributes = {key: group[key] for group in groups for key in STEPS if key in group}
    attributes |= _attributes(dataset)
    if dataset.fillvalue:
        attributes.setdefault("_FillValue", dataset.fillvalue)
    load = partial(_load, dataset, attributes)
    if "MATLAB_class" in attributes:  # MATLAB stores by columns

        def transposed(index: Index = ()) -> Array:
            return load(index[::-1]).T

        return Variable(dataset.shape[::-1], transposed, from_matlab=True, load_part=transposed)
    axes = [names.get(axis[0], "") if len(axis) else axis.label for axis in dataset.dims]
    dimensions = tuple(axes) if any(axes) else ()
    return Variable(dataset.shape, load, dimensions, attributes, load_part=load)


def check_sources(dataset: Any) -> None:
    """The files that HDF5 opens by itself are inputs too, and it would fill in for a lost one."""
    holder = existing_file(dataset.file.filename, limit=math.inf)
    sources = [s.file_name for s in dataset.virtual_sources()] if dataset.is_virtual else []
    for source in {*sources, *(name for name, *_ in dataset.external or ())} - {"."}:
        existing_file(holder.parent / source, limit=math.inf)


def _load(dataset: Any, attributes: dict[str, Any], index: Index = ()) -> Array:
    check_sources(dataset)
    file, offset = Path(dataset.file.filename), dataset.id.get_offset()
    is_plain = offset and dataset.id.get_storage_size() == dataset.nbytes and dataset.ndim > 2
    values = stored(file, offset, dataset.shape, dataset.dtype) if is_plain else dataset
    return unpacked(np.asanyarray(values[index]), attributes)


@contextmanager
def open_netcdf(file: Path) -> Iterator[Variables]:
    xarray = optional("xarray", "netCDF", also="netCDF4")
    mark = first_bytes(file, 4)
    is_classic = mark in (b"CDF\x01", b"CDF\x02")
    if not (is_classic or (find_spec("h5netcdf") and find_spec("h5py"))):
        optional("netCDF4", "netCDF 4")
    undecoded = ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords")
    options = dict.fromkeys((*undecoded, "cache", "create_default_indexes"), False)
    if is_classic:
        groups = {"/": xarray.open_dataset(file, engine="scipy", **options)}
    else:
        groups = xarray.open_groups(file, **options)
    try:
        if mark == b"CDF\x05" and groups["/"].nbytes > file.stat().st_size:  # it would read zeros
            raise InputError(CUT_SHORT)
        yield {
            name: variable
            for path, group in groups.items()
            for name, variable in _group(xarray, group, f"{path.strip('/')}/".lstrip("/"))
        }
    finally:
        for group in groups.values():
            group.close()


def _group(xarray: Any, group: Any, prefix: str) -> Iterator[tuple[str, Variable]]:
    bounds = {variable.attrs.get("bounds") for variable in group.variables.values()}
    for name, variable in group.variables.items():
        is_dates = variable.dtype.kind in "OSUT" and may_be_time(
            name, variable.shape, variable.attrs
        )
        if (variable.dtype.kind in "biuf" or is_dates) and name not in bounds:
            dimensions = tuple(prefix + d if d in group.variables else d for d in variable.dims)
            load = partial(_decoded, xarray, variable)
            shape, attributes = variable.shape, variable.attrs
            yield prefix + name, Variable(shape, load, dimensions, attributes, load_part=load)


def _decoded(xarray: Any, variable: Any, index: Index = ()) -> Array:
    attributes = dict(variable.attrs)
    if variable.dtype.kind not in "biuf":
        return np.array(variable.values.tolist())
    if variable.ndim <= 1 and " since " in str(attributes.get("units")):
        try:
            return xarray.decode_cf(xarray.Dataset({"dates": variable}))["dates"].values
        except ValueError:  # months and years have no fixed length, and stay numbers
            pass
    if fill := DEFAULT_FILLS.get(variable.dtype.str[1:]):
        attributes.setdefault("_FillValue", np.array(fill, variable.dtype.str[1:]))
    return unpacked(variable[index].values, attributes)
