"""Find the frames among named arrays, with their coordinates and their mask."""

import logging
import math
import re
from dataclasses import replace
from itertools import permutations
from posixpath import basename, dirname

import numpy as np

from ...model.axes import completed, falls, role_of
from ...model.checks import Array
from ...model.errors import InputError, SpoiltDataWarning, warn
from ...model.limits import MAX_SAMPLES
from .numbering import families, in_order
from .stack import COLOURS, Request, Stack, arranged, choose, joined, numbered, one_channel
from .values import without_fills
from .variable import STEPS, Variable, Variables

logger = logging.getLogger(__name__)

# The order of a bare array, by its number of axes.
ORDERS = {2: "yx", 3: "tyx", 4: "tyxc"}
MATLAB_ORDERS = {2: "yx", 3: "yxt", 4: "yxct"}
# Words beside the name of a coordinate, as in grid_x and time_ms.
FILLER = re.compile(
    r"coord\w*|axis|grid|pos(ition)?s?|values?|nav|[kcmµun]?m|px|[mµun]?s|sec|min|h"
)
HEIGHT = re.compile(r"(?i)z|depth|lev(el)?|height|altitude")


def stack_of(variables: Variables, request: Request) -> Stack:
    if request.use == "part of a film" and not request.axes and _is_in_colour(variables):
        request = replace(request, axes="yxc")
    name, channel = _chosen(variables, request)
    if name is None:
        return _one_array_a_frame(variables, request)
    variable = variables[name]
    shape = variable.extents
    if len(shape) not in ORDERS:
        raise InputError(f"{name!r} has the shape {variable.shape}. Save one channel of one plane.")
    labels = _labels(variables, name)
    axes = _axes(variable, labels, request)
    request.part(shape, axes)
    level = logging.DEBUG if request.use == "part of a film" else logging.INFO
    logger.log(level, "Taking %r, of shape %s, with the axes %s.", name, shape, ", ".join(axes))

    sizes = {"t": 1} | dict(zip(axes, shape, strict=True))
    coordinates, units = _coordinates(_by_role(labels, variable, axes), axes, sizes)
    index = request.part(shape, axes, backwards=falls(coordinates.get("t", np.empty(0))))
    values = arranged(variable.part(index), axes)
    if values.dtype.kind == "c":
        raise InputError(f"{name!r} is complex. Save real values.")
    count = values.shape[-1]
    in_colour = count == 3 and not variable.dimensions
    frames = one_channel(values, COLOURS if in_colour else numbered(count), channel)
    for other, label in variables.items():
        if _role(other, label) in {"x", "y"} - {*coordinates} and other != name and label.extents:
            doubt = f"{other!r} is not used as a coordinate. Save one value for each row or column."
            warn(SpoiltDataWarning(doubt))
    frames = without_fills(frames)
    mask = None if request.use == "snapshot" else _mask(variables, name, axes, frames)
    steps = _steps(variables, variable)
    return Stack(frames, "bottom", coordinates, steps, units, mask, whole=sizes["t"])


def has_named_axes(variables: Variables) -> bool:
    """Whether the values lie on a grid with named axes, and not at listed or curved places."""
    grids = {name: v for name, v in variables.items() if len(_long_dimensions(v)) > 1}
    on_lines = all(d in variables for grid in grids.values() for d in _long_dimensions(grid))
    placed = any(len(v.extents) == 2 and _role(name, v) for name, v in grids.items())
    return bool(grids) and (on_lines or not placed)


def _is_in_colour(variables: Variables) -> bool:
    """Whether the file has one picture of red, green and blue, and not three frames or columns."""
    blocks = [variable for variable in variables.values() if len(variable.extents) > 2]
    timed = any(_role(name, v) == "t" and v.size > 1 for name, v in variables.items())
    return not timed and [(v.extents[2:], v.dimensions) for v in blocks] == [((3,), ())]


def _role(name: str, variable: Variable) -> str | None:
    """The axis that a variable gives the coordinates of. A name such as `x_velocity` gives none."""
    words = [word for word in basename(name).lower().split("_") if not FILLER.fullmatch(word)]
    role = role_of(words[0] if len(words) == 1 else "", variable.attributes)
    return None if role == "t" and len(variable.extents) > 1 else role


def _chosen(variables: Variables, request: Request) -> tuple[str | None, str | int | None]:
    """The name of the frames, or None if each is an array; and `field`, unless it was used up."""
    grids = {name: variable for name, variable in variables.items() if len(variable.extents) > 1}
    pictures = [n for n, v in grids.items() if len(v.extents) > 2 or not _role(n, v)] or list(grids)
    if request.field is None:
        pictures = [n for n in pictures if (basename(n) == "mask") == request.is_mask] or pictures
    films = [name for name in pictures if len(variables[name].extents) > 2]
    if request.use == "film" and not films and len(next(iter(families(pictures)), ())) > 1:
        return None, None
    names = (films if request.use == "film" else []) or pictures
    if not names:
        raise InputError("it holds no array with two axes or more. Save the values on a grid.")
    if len(names) == 1 and (len(grids[names[0]].extents) == 4 or "c" in (request.axes or "")):
        return names[0], None if request.field in (names[0], basename(names[0])) else request.field
    if request.field is None and "frames" in names:
        return "frames", None
    return names[choose(names, request.field, "field")], None


def _one_array_a_frame(variables: Variables, request: Request) -> Stack:
    """Arrays such as frame_0, frame_1, … are the frames of one film."""
    runs = [run for run in families(variables) if run[1:] and len(variables[run[0]].extents) == 2]
    stems = [basename(run[0]).rstrip("0123456789_") for run in runs]
    names, counts = in_order(runs[choose(stems, request.field, "field")])
    request.part((len(names), *variables[names[0]].extents), "tyx")
    beside = {name: v for name, v in variables.items() if _role(name, v) in ("x", "y")}
    part = Request("part of a film", axes=request.axes and request.axes.replace("t", ""))

    def frames_of(name: str) -> Stack:
        return stack_of(beside | {name: variables[name]}, part)

    first = frames_of(names[0])
    coordinates = dict(first.coordinates)
    for name, variable in variables.items():
        if _role(name, variable) == "t" and variable.size == len(names):
            coordinates["t"] = variable.load().ravel()
    backwards = falls(coordinates.get("t", np.empty(0)))
    chosen = names[request.part((len(names), *first.frames.shape[1:]), "tyx", backwards)[0]]
    frames = joined((frames_of(name).frames for name in chosen), len(chosen))
    return replace(first, frames=frames, coordinates=coordinates, counts=counts, whole=len(names))


def _labels(variables: Variables, name: str) -> Variables:
    """The variables that may hold coordinates for `name`, the likeliest first."""
    group, dimensions = dirname(name), variables[name].dimensions
    found = {
        other: variable
        for other, variable in variables.items()
        if other != name and len(variable.extents) <= 2 and variable.size <= MAX_SAMPLES
        if other in dimensions
        or (
            _role(other, variable)
            and group.startswith(dirname(other))
            and (not dimensions or set(variable.dimensions) <= set(dimensions))
        )
    }
    # Failing those, coordinates may have a group of their own, such as grid/x beside fields/u.
    for role in {*"tyx"} - {_role(*item) for item in found.items()} if not dimensions else ():
        lines = [n for n, v in variables.items() if _role(n, v) == role and len(v.extents) == 1]
        if len(lines) == 1 and variables[lines[0]].size in variables[name].extents:
            found[lines[0]] = variables[lines[0]]
    order = sorted(found, key=lambda key: (key not in dimensions, -found[key].size, len(key)))
    return {key: found[key] for key in order}


def _long_dimensions(variable: Variable) -> list[str]:
    return [name for name, n in zip(variable.dimensions, variable.shape, strict=False) if n != 1]


def _axes(variable: Variable, labels: Variables, request: Request) -> str:
    """The order of the axes: as asked for, as they are named, or as their coordinates fit."""
    shape = variable.extents
    default = (MATLAB_ORDERS if variable.from_matlab else ORDERS)[len(shape)]
    if request.axes:
        return request.axes.replace("t", "") if len(shape) < len(request.axes) else request.axes
    if dimensions := _long_dimensions(variable):
        roles = [
            role_of(basename(d), labels[d].attributes if d in labels else {}) for d in dimensions
        ]
        axes = completed(roles, default)
        is_volume = "t" in axes and HEIGHT.fullmatch(basename(dimensions[axes.index("t")]))
        if is_volume or ("t" in roles and "t" not in axes):
            raise InputError(f"the values have the axes {dimensions}. Save one plane of x and y.")
        return axes
    sizes = {}
    for name, label in reversed(labels.items()):
        if (role := _role(name, label)) and len(label.extents) == 1:
            sizes[role] = label.size
        elif role == "x" and len(label.extents) == 2 and _varies_down(label):
            default = default.replace("yx", "xy")
    for order in [default, *map("".join, permutations(default))]:
        if all(sizes.get(role, n) == n for role, n in zip(order, shape, strict=True)):
            return order
    raise InputError(
        f"the values have the shape {shape}, which does not match coordinates of the lengths "
        f"{sizes}. Save one coordinate for each row, column and frame."
    )


def _varies_down(label: Variable) -> bool:
    values = label.load().reshape(label.extents)
    return bool(np.all(values == values[:, :1]))


def _by_role(labels: Variables, variable: Variable, axes: str) -> Variables:
    """The coordinates of each axis. Those of a named axis stay with it, whatever its role."""
    own = dict(zip(_long_dimensions(variable), axes, strict=False))
    found: Variables = {}
    for name, label in labels.items():
        role = own.get(name) or _role(name, label)
        if role and role != "c":
            found.setdefault(role, label)
    return found


def _coordinates(
    labels: Variables, axes: str, sizes: dict[str, int]
) -> tuple[dict[str, Array], dict[str, str]]:
    """The coordinates and the units of frames of those `sizes`, from `labels` under their roles."""
    coordinates, units = {}, {}
    for role, label in labels.items():
        if (line := _line(label, role, axes, sizes[role])) is not None:
            coordinates[role] = line
            unit = label.attributes.get("units") or label.attributes.get("unit") or ""
            units[role] = str(unit).partition(" since ")[0]
    return coordinates, units


def _line(label: Variable, role: str, axes: str, size: int) -> Array | None:
    """The coordinates along an axis, from a list of them or from a `meshgrid`."""
    values = label.load().reshape(label.extents or 1)
    if values.ndim == 2:
        lines = [grid[0] for grid in (values, values.T) if np.all(grid == grid[0])]
        if not lines:
            raise InputError(f"the grid is curved or turned in {role}. Save it on even x and y.")
        values = lines[0]
    if values.size not in (1, size):
        raise InputError(
            f"there are {values.size} coordinates for {size} entries along {role}, with the axes "
            f"{axes!r}. Give their order with `axes` (--axes)."
        )
    return values if values.size == size else None


def _mask(variables: Variables, name: str, axes: str, frames: Array) -> Array | None:
    """An array named `mask` beside the frames. It marks the fluid, unless it marks blanks."""
    shape = frames.shape[1:]
    key = name.removesuffix(basename(name)) + "mask"
    if key == name or key not in variables or variables[key].size == 1:
        return None
    unused = SpoiltDataWarning(
        f"{key!r} is not used: a mask has one frame's shape, and two values. Give it by `mask`."
    )
    if variables[key].size != math.prod(shape):
        warn(unused)
        return None
    mask = variables[key].load().squeeze()
    x_first = axes.index("x") < axes.index("y")
    if dimensions := _long_dimensions(variables[key]):
        x_first ^= dimensions != [d for d in variables[name].dimensions if d in dimensions]
    if x_first and mask.shape == shape[::-1]:
        mask = mask.T
    if mask.shape != shape or not np.isin(mask, (0, mask.max())).all():
        warn(unused)
        return None
    if not mask.any():
        return None
    fluid = mask != 0
    inside, outside = (np.unique(frames[[0, -1]][:, side]).size for side in (fluid, ~fluid))
    if inside == 1 < outside:
        logger.warning("Taking 0 in %r as the fluid, since the frames are blank elsewhere.", key)
        return ~fluid
    logger.info("Taking %r as the mask: %.0f %% is fluid.", key, 100 * fluid.mean())
    return fluid


def _steps(variables: Variables, frames: Variable) -> dict[str, float]:
    steps: dict[str, float] = {}
    for name, roles in STEPS.items():
        beside = name in variables and variables[name].size <= 2
        sizes = np.ravel(variables[name].load() if beside else frames.attributes.get(name, []))
        if sizes.dtype.kind in "iuf" and sizes.size in (1, len(roles)):
            steps |= dict(zip(roles, np.resize(sizes, len(roles)).tolist(), strict=True))
    return steps
