"""Read NumPy's and MATLAB's arrays. Sizes are checked first, and no pickle is ever loaded."""

import logging
import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ...model.checks import Array, real_array
from ...model.errors import InputError
from ..files import check_unpacked, decoding
from .choice import choose_field
from .headers import axis_of, named_pair
from .layouts import interpret
from .tables import Matrix, Points, Table, check_size

logger = logging.getLogger(__name__)

Arrays = dict[str, NDArray[Any]]

MATLAB_NUMBERS = ("double", "single", "int", "uint")


def read_arrays(file: Path, field: str | int | None, expect_matrix: bool) -> Points | Matrix:
    loaded = _load_matlab(file) if file.suffix.lower() == ".mat" else _load_numpy(file)
    arrays = {name: array for name, array in loaded.items() if array.size > 1}
    if not arrays:
        raise InputError(
            "it holds no plain array of numbers; pickles and structs are not read. "
            "Save a matrix, or x, y and the values."
        )
    if axes := _axes(arrays):
        return interpret(_with_coordinates(arrays, *axes, field), field, False)

    names = list(arrays)
    if len(names) > 1 or field in names:
        candidates = [i for i, name in enumerate(names) if field or _holds_values(name, arrays)]
        candidates = candidates or list(range(len(names)))
        chosen = choose_field(Table(names, np.empty((0, len(names)))), candidates, field)
        names, field = [names[chosen]], None
    array = _real(arrays, names[0])
    if array.ndim == 1:
        return interpret(_beside_points(names[0], arrays), None, False)
    if array.ndim != 2:
        raise InputError(
            f"the array has the shape {array.shape}, as of a film or a 3D cloud. "
            "Save one snapshot, with two axes."
        )
    return interpret(Table([""] * array.shape[1], array), field, expect_matrix)


def _real(arrays: Arrays, name: str) -> Array:
    return real_array(arrays[name], repr(name))


def _axes(arrays: Arrays) -> tuple[str, str] | None:
    """The names of the arrays that hold x and y."""
    axes = {axis_of(name): name for name in sorted(arrays, key=len, reverse=True)}
    if "x" in axes and "y" in axes:
        return axes["x"], axes["y"]
    names = [name for name, a in arrays.items() if a.ndim == 1 or _is_meshgrid(a)]
    unnamed = names[:2] == ["arr_0", "arr_1"] and len(arrays) == 3  # np.savez(file, x, y, values)
    pair = (0, 1) if unnamed else named_pair(names)
    if pair is None:
        return None
    logger.info("Taking %r as x and %r as y.", names[pair[0]], names[pair[1]])
    return names[pair[0]], names[pair[1]]


def _is_meshgrid(array: NDArray[Any]) -> bool:
    return array.ndim == 2 and bool(np.all(array == array[0]) or np.all(array[:, 0] == array.T))


def _points_for(values: NDArray[Any], arrays: Arrays) -> list[str]:
    """The arrays that have the shape of two or three coordinates for each of the `values`."""
    shapes = [(*values.shape, 2), (*values.shape, 3), (2, *values.shape), (3, *values.shape)]
    return [name for name, array in arrays.items() if array.ndim == 2 and array.shape in shapes]


def _holds_values(name: str, arrays: Arrays) -> bool:
    """Whether an array is a list that has its points, or a matrix that is not a list of points."""
    if arrays[name].ndim == 1:
        return bool(_points_for(arrays[name], arrays))
    return not any(name in _points_for(other, arrays) for other in arrays.values())


def _beside_points(name: str, arrays: Arrays) -> Table:
    found = _points_for(arrays[name], arrays)
    if len(found) != 1:
        raise InputError("the values lie on a line, with no coordinates. Save x and y beside them.")
    points, values = _real(arrays, found[0]), _real(arrays, name)
    axes = list(points.T if len(points) == len(values) else points)
    return Table([*"xyz"[: len(axes)], "values"], np.column_stack([*axes, values]))


def _with_coordinates(arrays: Arrays, x: str, y: str, field: str | int | None) -> Table:
    """x and y are either given for each value, or are the two axes of the matrices."""
    columns = {name: array for name, array in arrays.items() if array.shape == arrays[x].shape}
    shape = arrays[y].size, arrays[x].size
    matrices = {name: a for name, a in arrays.items() if a.shape in (shape, shape[::-1])}
    if matrices and arrays[x].ndim == arrays[y].ndim == 1:
        if shape[0] == shape[1]:
            logger.info("Taking the first index of the square matrix as y, and the second as x.")
        columns = dict(zip((x, y), np.meshgrid(arrays[x], arrays[y]), strict=True))
        columns |= {name: a if a.shape == shape else a.T for name, a in matrices.items()}
    if y not in columns or len(columns) < 3 or (field in arrays and field not in columns):
        shapes = ", ".join(f"{name!r:.30} {array.shape}" for name, array in arrays.items())
        raise InputError(
            f"the values do not match x and y in shape: {shapes:.300}. "
            "Save one snapshot, with one value for each point."
        )
    cells = np.column_stack([_real(columns, name).ravel() for name in columns])
    return Table([{x: "x", y: "y"}.get(name, name) for name in columns], cells)


def _load_numpy(file: Path) -> Arrays:
    with decoding("a NumPy file"), file.open("rb") as stream:
        if stream.read(2) != b"PK":
            return _read_npy(stream, file.stem)
        arrays: Arrays = {}
        with zipfile.ZipFile(stream) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()))
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays |= _read_npy(member, name.removesuffix(".npy"))
                check_size(sum(array.size for array in arrays.values()))
        return arrays


def _read_npy(stream: IO[bytes], name: str) -> Arrays:
    """The array, or each column of a record array; nothing if it holds no numbers."""
    stream.seek(0)
    first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        logger.warning("Leaving out %r: it holds Python objects, and a pickle can run code.", name)
        return {}
    check_size(math.prod(shape))
    check_unpacked(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    parts = {key: array[key] for key in dtype.names} if dtype.names else {name: array}
    return {key: part.squeeze() for key, part in parts.items() if part.dtype.kind in "biufc"}


def _load_matlab(file: Path) -> Arrays:
    from scipy.io import loadmat, matlab, whosmat

    with decoding("a MATLAB file"), file.open("rb") as stream:
        if matlab.matfile_version(stream)[0] == 2:
            raise InputError("it is in MATLAB's format 7.3. Save it with the option -v7.")
        shapes = {n: shape for n, shape, kind in whosmat(stream) if kind.startswith(MATLAB_NUMBERS)}
        check_size(sum(map(math.prod, shapes.values())))
        loaded = loadmat(stream, variable_names=list(shapes))
        return {name: loaded[name].squeeze() for name in shapes}
