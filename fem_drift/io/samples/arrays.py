"""Find the samples among named arrays: a bare one, a table, or values beside their coordinates."""

import logging
import math
from pathlib import Path
from posixpath import basename

import numpy as np

from ...model.axes import role_of
from ...model.checks import Array, real_array
from ...model.clocks import is_no_time
from ...model.errors import InputError
from ..rasters.flags import stated_fluid
from ..rasters.named import has_named_axes, stack_of
from ..rasters.stack import Request, Stack
from ..rasters.values import without_fills
from ..rasters.variable import Variable, Variables, coordinate_role
from ..rasters.variables import open_variables
from .choice import choose_field
from .headers import axis_of, is_length, is_noise, is_time, named_pair
from .layouts import interpret
from .spans import Arrays, with_coordinates
from .tables import Matrix, Points, Table, Wanted, check_shape, check_size, is_mask, unmasked

logger = logging.getLogger(__name__)


def read_arrays(file: Path, wanted: Wanted) -> Points | Matrix:
    with open_variables(file, wanted.field) as variables:
        if has_named_axes(variables) and _is_one_frame(variables, wanted.field):
            request = Request("snapshot", wanted.field, wanted.axes)
            content = only_frame(stack_of(variables, request))
        else:
            content = _content(*_loaded(variables, wanted))
        if content.times is None:
            stated = (
                v.load() for n, v in variables.items() if v.size == 1 and is_time(basename(n))
            )
            times = (time.reshape(()) for time in stated if time.dtype.kind in "iuf" and time.any())
            content = content._replace(times=next(times, None))
    return content


def _is_one_frame(variables: Variables, field: str | int | None) -> bool:
    """Whether the values have two axes, of which neither is the time."""
    name = basename(str(field)).casefold()
    meant = [v for n, v in variables.items() if basename(n).casefold() == name]
    most = max(len(v.long_dimensions) for v in variables.values())
    meant = meant or [v for v in variables.values() if field or len(v.long_dimensions) == most]
    planes = [v.long_dimensions for v in meant if len(v.long_dimensions) == 2]
    return any(all(_role(d, variables.get(d)) != "t" for d in plane) for plane in planes)


def only_frame(stack: Stack) -> Points | Matrix:
    frames, coordinates, _ = stack.upright(None)
    values = frames[0].astype(float)
    if not {"x", "y"} <= coordinates.keys():
        return Matrix(values)
    nodes = np.meshgrid(*(real_array(coordinates[axis], axis) for axis in "xy"))
    return Points(np.reshape(nodes, (2, -1)), values.ravel(), [*"xy"])


def _loaded(variables: Variables, wanted: Wanted) -> tuple[Arrays, Variables, Wanted]:
    """The arrays that may matter, if their shapes are within the limits, under short names."""
    field = wanted.field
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
    if not any(array.dtype.kind in "biufc" for array in arrays.values()):
        raise InputError("it holds only dates. Save the values as an array of their own.")
    if "mask" in arrays and field != "mask":
        fluid = stated_fluid(arrays["mask"], chosen["mask"].attributes)
        if fluid is not None:
            del arrays["mask"]
            arrays["valid"] = fluid
    return arrays, chosen, wanted._replace(field=field)


def _content(arrays: Arrays, variables: Variables, wanted: Wanted) -> Points | Matrix:
    field, roles = wanted.field, _roles(arrays, variables)
    order = wanted.axes or _order(variables, roles, field)
    if table := with_coordinates(arrays, roles, field, order):
        return interpret(table, wanted)

    names = [name for name, array in arrays.items() if array.dtype.kind in "biufc"]
    if len(names) > 1 or field in names:
        candidates = [i for i, name in enumerate(names) if field or _holds_values(name, arrays)]
        candidates = candidates or list(range(len(names)))
        chosen = choose_field(Table(names, np.empty((0, len(names)))), candidates, field)
        names, wanted = [names[chosen]], wanted._replace(field=None)
    array = _real(arrays, names[0])
    for name, flags in arrays.items():
        if name != names[0] and flags.shape == array.shape and is_mask(name, flags):
            array = unmasked(array, name, flags != 0, in_table=False)
    if array.ndim == 1 and len(found := _points_for(array, arrays)) == 1:
        points = _real(arrays, found[0])
        axes = dict(zip("xyz", points.T if len(points) == len(array) else points, strict=False))
        beside = {name: a for name, a in arrays.items() if is_time(name) or is_noise(name)}
        return _content(axes | beside | {"values": array}, {}, wanted)
    if array.ndim == 2:
        content = interpret(Table([""] * array.shape[1], array), wanted)
    elif array.ndim == wanted.dimension and "t" not in (order or ""):
        content = Matrix(array)
    else:
        raise InputError(
            f"the array has the shape {array.shape}, and no coordinates. If it is one snapshot, "
            "give `domain` an interval for each axis. Else save arrays such as x and t beside it."
        )
    is_own = order and sorted(order) == sorted("zyx"[-array.ndim :])
    axes_given = order if is_own else wanted.axes
    return content.ordered(axes_given) if isinstance(content, Matrix) else content


def _roles(arrays: Arrays, variables: Variables) -> dict[str, str]:
    """The names of the arrays that may hold x, y, z and t."""
    pair = dict(zip("xy", _axes(arrays) or (), strict=False))
    names = [name for name in sorted(arrays, key=len, reverse=True) if name not in pair.values()]
    found = {_role(name, variables.get(name)): name for name in names}
    return {role: name for role, name in found.items() if role} | pair


def _role(name: str, variable: Variable | None) -> str | None:
    name = basename(name)
    if variable and [name] == list(map(basename, variable.dimensions)):  # it labels its own axis
        return coordinate_role(name, variable) or ("z" if _is_height(name, variable) else None)
    return "t" if is_time(name) else axis_of(name) or ("z" if is_length(name) else None)


def _is_height(name: str, variable: Variable) -> bool:
    return is_length(name) or is_no_time(name, variable.attributes)


def _order(variables: Variables, roles: dict[str, str], field: str | int | None) -> str | None:
    """The order of the values' axes, if the file names them or MATLAB wrote it."""
    if not variables:
        return None
    values = variables.get(str(field)) or max(variables.values(), key=lambda v: len(v.extents))
    if values.from_matlab and len(values.extents) > 2:
        return "yxzt" if "y" in roles else "yxz"
    along = {
        tuple(variables[roles[role]].long_dimensions): role for role in "tzyx" if role in roles
    }
    letters = (along.get((d,)) or _role(d, None) or "?" for d in values.long_dimensions)
    return "".join(letters) or None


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


def _is_meshgrid(array: Array) -> bool:
    return array.ndim == 2 and bool(np.all(array == array[0]) or np.all(array[:, 0] == array.T))


def _points_for(values: Array, arrays: Arrays) -> list[str]:
    """The arrays that have the shape of two or three coordinates for each of the `values`."""
    shapes = [(*values.shape, 2), (*values.shape, 3), (2, *values.shape), (3, *values.shape)]
    return [name for name, array in arrays.items() if array.ndim == 2 and array.shape in shapes]


def _holds_values(name: str, arrays: Arrays) -> bool:
    """Whether an array is a list that has its points, or a matrix that is not a list of points."""
    if arrays[name].ndim == 1:
        return bool(_points_for(arrays[name], arrays))
    return not any(name in _points_for(other, arrays) for other in arrays.values())
