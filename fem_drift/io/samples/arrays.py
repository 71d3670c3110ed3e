"""Find the samples among named arrays: a matrix, a table, or values beside their coordinates."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.axes import role_of
from ...model.checks import Array, real_array
from ...model.errors import InputError
from ..rasters.flags import stated_fluid
from ..rasters.named import has_named_axes, stack_of
from ..rasters.stack import Request, Stack
from ..rasters.values import without_fills
from ..rasters.variable import Variables
from ..rasters.variables import open_variables
from .choice import choose_field
from .coordinates import unbroken
from .headers import axis_of, named_pair
from .layouts import interpret
from .tables import Matrix, Points, Table, check_shape, check_size, is_mask, unmasked

logger = logging.getLogger(__name__)

Arrays = dict[str, NDArray[Any]]


def read_arrays(file: Path, request: Request, expect_matrix: bool) -> Points | Matrix:
    with open_variables(file, request.field) as variables:
        if has_named_axes(variables):
            return _only_frame(stack_of(variables, request))
        arrays, field = _loaded(variables, request.field)
    content = _content(arrays, field, request.axes == "xy", expect_matrix)
    return content.ordered(request.axes) if isinstance(content, Matrix) else content


def _only_frame(stack: Stack) -> Points | Matrix:
    frames, coordinates, _ = stack.upright(None)
    values = frames[0].astype(float)
    if not {"x", "y"} <= coordinates.keys():
        return Matrix(values)
    x, y = np.meshgrid(*(real_array(coordinates[axis], axis) for axis in "xy"))
    return Points(x.ravel(), y.ravel(), values.ravel())


def _loaded(variables: Variables, field: str | int | None) -> tuple[Arrays, str | int | None]:
    """The arrays that may matter, if their shapes are within the limits; and the field's name."""
    bases = {name: name.rpartition("/")[2] for name in variables if variables[name].size > 1}
    if isinstance(field, str) and field.lstrip("/") in bases and "/" in field.lstrip("/"):
        group, _, field = field.lstrip("/").rpartition("/")  # a group hides the others' names
        near = sorted((n for n in bases if group.startswith(n.rpartition("/")[0])), key=len)
        names = {bases[name]: name for name in near}
    else:
        plain = {name: base for name, base in bases.items() if name == base}
        asks_within = field in set(bases.values()) - set(plain)
        if not asks_within and any(variables[name].from_matlab for name in plain):
            bases = plain  # a struct beside arrays holds settings, unless it is asked for
        shared = list(bases.values())
        names = {base if shared.count(base) == 1 else name: name for name, base in bases.items()}
        field = field.lstrip("/") if isinstance(field, str) else field
    chosen = {key: variables[name] for key, name in names.items()}
    if field in chosen:  # coordinates have at most three entries for each value
        chosen = {key: v for key, v in chosen.items() if v.size <= 3 * chosen[str(field)].size}
    for variable in chosen.values():
        *rest, last = 1, *variable.extents
        check_shape(math.prod(rest), last)
    check_size(sum(variable.size for variable in chosen.values()))
    arrays = {
        key: without_fills(np.array(variable.load()).squeeze()) for key, variable in chosen.items()
    }
    arrays = {key: array for key, array in arrays.items() if array.dtype.kind in "biufc"}
    if not arrays:
        raise InputError("it holds only dates. Save the values as an array of their own.")
    if "mask" in arrays and field != "mask":
        fluid = stated_fluid(arrays["mask"], chosen["mask"].attributes)
        if fluid is not None:
            del arrays["mask"]
            arrays["valid"] = fluid
    return arrays, field


def _content(
    arrays: Arrays, field: str | int | None, x_first: bool, expect_matrix: bool
) -> Points | Matrix:
    if axes := _axes(arrays):
        return interpret(_with_coordinates(arrays, *axes, field, x_first), field, False)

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
    for name, flags in arrays.items():
        if name != names[0] and flags.shape == array.shape and is_mask(name, flags):
            array = unmasked(array, name, flags != 0, in_table=False)
    return interpret(Table([""] * array.shape[1], array), field, expect_matrix)


def _real(arrays: Arrays, name: str) -> Array:
    return real_array(arrays[name], repr(name))


def _axes(arrays: Arrays) -> tuple[str, str] | None:
    """The names of the arrays that hold x and y."""
    axes = {axis_of(name): name for name in sorted(arrays, key=len, reverse=True)}
    if "x" in axes and "y" in axes:
        return axes["x"], axes["y"]
    names = [
        name for name, a in arrays.items() if a.ndim == 1 or _is_meshgrid(a) or _is_place(name)
    ]
    unnamed = names[:2] == ["arr_0", "arr_1"] and len(arrays) == 3  # np.savez(file, x, y, values)
    pair = (0, 1) if unnamed else named_pair(names)
    if pair is None:
        return None
    logger.info("Taking %r as x and %r as y.", names[pair[0]], names[pair[1]])
    return names[pair[0]], names[pair[1]]


def _is_place(name: str) -> bool:
    """Whether the name alone marks coordinates, as lon and lat do on a curved grid."""
    return name.isalpha() and role_of(name, {}) in ("x", "y")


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


def _with_coordinates(
    arrays: Arrays, x: str, y: str, field: str | int | None, x_first: bool
) -> Table:
    """x and y are either given for each value, or are the two axes of the matrices."""
    columns = {name: array for name, array in arrays.items() if array.shape == arrays[x].shape}
    shape = arrays[y].size, arrays[x].size
    matrices = {name: a for name, a in arrays.items() if a.shape in (shape, shape[::-1])}
    if matrices and arrays[x].ndim == arrays[y].ndim == 1:
        if shape[0] == shape[1] and x_first:
            matrices = {name: matrix.T for name, matrix in matrices.items()}
        elif shape[0] == shape[1]:
            logger.info("Taking the square matrix as u[y, x]. `axes` (--axes) changes that.")
        columns = dict(zip((x, y), np.meshgrid(arrays[x], arrays[y]), strict=True))
        columns |= {name: a if a.shape == shape else a.T for name, a in matrices.items()}
    if y not in columns or len(columns) < 3 or (field in arrays and field not in columns):
        shapes = ", ".join(f"{name!r:.30} {array.shape}" for name, array in arrays.items())
        raise InputError(
            f"the values do not match x and y in shape: {shapes:.300}. "
            "Save one snapshot, with one value for each point."
        )
    columns[x] = unbroken(_real(columns, x), x)
    cells = np.column_stack([_real(columns, name).ravel() for name in columns])
    return Table([{x: "x", y: "y"}.get(name, name) for name in columns], cells, of_arrays=True)
