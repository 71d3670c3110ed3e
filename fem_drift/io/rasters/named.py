"""Find the frames among named arrays, with their coordinates and their mask."""

import logging
from dataclasses import replace
from itertools import permutations
from posixpath import basename, dirname

import numpy as np

from ...model.axes import completed, role_of
from ...model.checks import Array
from ...model.clocks import unit_of
from ...model.errors import InputError, SpoiltDataWarning, warn
from ...model.film import with_nan
from ...model.limits import MAX_SAMPLES
from .flags import fluid_beside, stated_fluid
from .numbering import families, in_order
from .stack import COLOURS, Request, Stack, arranged, choose, joined, numbered, one_channel
from .times import can_be_time, clocks_among, with_times
from .values import without_fills
from .variable import STEPS, Variable, Variables, coordinate_role, may_be_time

logger = logging.getLogger(__name__)

# The order of a bare array, by its number of axes.
ORDERS = {2: "yx", 3: "tyx", 4: "tyxc"}
MATLAB_ORDERS = {2: "yx", 3: "yxt", 4: "yxct"}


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
    stack = Stack(np.empty(0), "bottom", coordinates, _steps(variables, variable), units)
    own = dict(zip(axes, variable.long_dimensions, strict=False)).get("t")
    stack = with_times(stack, clocks_among(labels, sizes["t"], own), request)
    index = request.part(shape, axes, stack.runs_backwards)
    values = arranged(variable.part(index), axes)
    if values.dtype.kind == "c":
        raise InputError(f"{name!r} is complex. Save real values.")
    count = values.shape[-1]
    in_colour = count == 3 and not variable.dimensions
    frames = one_channel(values, COLOURS if in_colour else numbered(count), channel)
    unplaced = {"x", "y"} - {*coordinates}
    for other, label in variables.items():
        if coordinate_role(other, label) in unplaced and other != name and label.extents:
            doubt = f"{other!r} is not used as a coordinate. Save one value for each row or column."
            warn(SpoiltDataWarning(doubt))
    frames = without_fills(frames)
    if request.is_mask and (fluid := stated_fluid(frames, variable.attributes)) is not None:
        frames = fluid
    mask = None if "mask" in request.given else fluid_beside(variables, name, axes, frames, request)
    if request.use == "snapshot" and mask is not None:
        frames = with_nan(frames, ~mask[None])
    return replace(stack, frames=frames, mask=mask, whole=sizes["t"])


def has_named_axes(variables: Variables) -> bool:
    """Whether the values lie on a grid with named axes, and not at listed or curved places."""
    grids = {name: v for name, v in variables.items() if len(v.long_dimensions) > 1}
    on_lines = all(d in variables for grid in grids.values() for d in grid.long_dimensions)
    placed = any(len(v.extents) == 2 and coordinate_role(name, v) for name, v in grids.items())
    return bool(grids) and (on_lines or not placed)


def _is_in_colour(variables: Variables) -> bool:
    """Whether the file has one picture of red, green and blue, and not three frames or columns."""
    blocks = [variable for variable in variables.values() if len(variable.extents) > 2]
    timed = any(coordinate_role(name, v) == "t" and v.size > 1 for name, v in variables.items())
    return not timed and [(v.extents[2:], v.dimensions) for v in blocks] == [((3,), ())]


def _chosen(variables: Variables, request: Request) -> tuple[str | None, str | int | None]:
    """The name of the frames, or None if each is an array; and `field`, unless it was used up."""
    grids = {name: variable for name, variable in variables.items() if len(variable.extents) > 1}
    pictures = [n for n, v in grids.items() if len(v.extents) > 2 or not coordinate_role(n, v)]
    pictures = pictures or list(grids)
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
    shape = len(names), *variables[names[0]].extents
    request.part(shape, "tyx")
    beside = {name: v for name, v in variables.items() if coordinate_role(name, v) in ("x", "y")}
    part = Request("part of a film", axes=request.axes and request.axes.replace("t", ""))

    def frames_of(name: str) -> Stack:
        return stack_of(beside | {name: variables[name]}, part)

    first = frames_of(names[0])
    first = replace(first, counts=counts, steps=_steps(variables, variables[names[0]]))
    first = with_times(first, clocks_among(variables, len(names), None), request)
    chosen = names[request.part(shape, "tyx", first.runs_backwards)[0]]
    frames = joined((frames_of(name).frames for name in chosen), len(chosen))
    return replace(first, frames=frames, whole=len(names))


def _labels(variables: Variables, name: str) -> Variables:
    """The variables that may hold coordinates for `name`, the likeliest first."""
    group, dimensions = dirname(name), variables[name].dimensions
    roles = {other: coordinate_role(other, variable) for other, variable in variables.items()}

    def is_beside(other: str, label: Variable) -> bool:
        has_role = roles[other] or may_be_time(other, label.shape, label.attributes)
        shares_axes = not dimensions or set(label.dimensions) <= set(dimensions)
        return bool(has_role) and shares_axes and group.startswith(dirname(other))

    found = {
        other: label
        for other, label in variables.items()
        if other != name and len(label.extents) <= 2 and label.size <= MAX_SAMPLES
        if other in dimensions or is_beside(other, label)
    }
    # Failing those, coordinates may have a group of their own, such as grid/x beside fields/u.
    for role in {*"tyx"} - {roles[other] for other in found} if not dimensions else ():
        lines = [n for n, v in variables.items() if roles[n] == role and len(v.extents) == 1]
        if len(lines) == 1 and variables[lines[0]].size in variables[name].extents:
            found[lines[0]] = variables[lines[0]]
    order = sorted(found, key=lambda key: (key not in dimensions, -found[key].size, len(key)))
    return {key: found[key] for key in order}


def _axes(variable: Variable, labels: Variables, request: Request) -> str:
    """The order of the axes: as asked for, as they are named, or as their coordinates fit."""
    shape = variable.extents
    default = (MATLAB_ORDERS if variable.from_matlab else ORDERS)[len(shape)]
    if request.axes:
        return request.axes.replace("t", "") if len(shape) < len(request.axes) else request.axes
    if dimensions := variable.long_dimensions:
        roles = [
            role_of(basename(d), labels[d].attributes if d in labels else {}) for d in dimensions
        ]
        axes = completed(roles, default)
        time = dimensions[axes.index("t")] if "t" in axes else None
        if ("t" in roles and not time) or (time and not can_be_time(time, variable, labels)):
            raise InputError(
                f"the values have the axes {dimensions}, of which none is surely the time. Save "
                "one plane of x and y. If they are frames, give their order with `axes` (--axes)."
            )
        return axes
    sizes = {}
    for name, label in reversed(labels.items()):
        if (role := coordinate_role(name, label)) and len(label.extents) == 1:
            if basename(name) != "T" or (label.size in shape and "t" not in sizes):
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
    """The coordinates of x and y. Those of a named axis stay with it, whatever its role."""
    own = dict(zip(variable.long_dimensions, axes, strict=False))
    found: Variables = {}
    for name, label in labels.items():
        role = own.get(name) or coordinate_role(name, label)
        if role in ("x", "y"):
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
            units[role] = unit_of(label.attributes)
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


def _steps(variables: Variables, frames: Variable) -> dict[str, float]:
    steps: dict[str, float] = {}
    for name, roles in STEPS.items():
        beside = name in variables and variables[name].size <= 2
        sizes = np.ravel(variables[name].load() if beside else frames.attributes.get(name, []))
        if sizes.dtype.kind in "iuf" and sizes.size in (1, len(roles)):
            steps |= dict(zip(roles, np.resize(sizes, len(roles)).tolist(), strict=True))
    return steps
