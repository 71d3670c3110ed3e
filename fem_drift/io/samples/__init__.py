"""Read samples from any kind of data file."""

import logging
import re
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import UNIT_SQUARE, Box, box, describe
from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES
from ...model.missing import missing
from ...model.samples import Samples
from ..files import PathLike, existing_file, naming, read_text
from ..meshes import MESH_SUFFIXES
from ..rasters import PICTURE_SUFFIXES, read_pictures
from ..rasters.stack import Request
from ..rasters.values import without_fills
from ..rasters.variables import holds_variables
from .arrays import only_frame, read_arrays
from .coordinates import in_dimension
from .headers import is_length
from .layouts import interpret
from .meshes import read_collection, read_mesh_values
from .repeats import separate
from .sheets import SHEET_SUFFIXES, read_sheet
from .tables import REGIONS, Matrix, Points, Wanted, check_size
from .text import parse_table

logger = logging.getLogger(__name__)

# Some of these are text, and their rows of numbers would pass for a table.
UNREAD_SUFFIXES = (
    *(".xls", ".ods", ".json", ".pkl", ".gz", ".zip", ".svg"),
    *(".obj", ".off", ".ply", ".stl", ".nas", ".bdf", ".avs", ".mdpa", ".node", ".pos", ".geo"),
)
# A declaration, or a tag that has attributes, stands alone or is closed. A header <x> <y> is none.
MARKUP = re.compile(
    r"\s*<([?!]|[\w:.-]+(\s+[\w:]+\s*=|/?> *\n)|(?P<tag>[\w:.-]+)>(?s:.*)</(?P=tag)>)"
)


def read_samples(
    path: PathLike,
    *,
    field: str | int | None = None,
    domain: Box | None = None,
    first_row: str | None = None,
    axes: str | None = None,
) -> Samples:
    r"""The samples in a table, a matrix, an image or a mesh file. Missing values are left out.

    Args:
        path: The file.
        field: Which of several values to read: a name, or a column counted from 1.
        domain: An interval for each axis of the region, which tells its dimension. A bare array
            or an image lies on it, and by default on the unit square.
        first_row: Whether y rises ("bottom") or falls ("top") from the first row on. By default a
            matrix starts at the bottom, and an image at the top.
        axes: The order of an array's axes, such as "xy" for `u[x, y]`. It is transposed before
            `first_row` applies. By default it is that of "tzyx".

    Raises:
        InputError: If the file holds no values at points, or leaves a choice open.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "plate.csv")
        ...     _ = path.write_text("x;y;T (K)\n0;0;293,5\n1;0;294\n0;1;295")
        ...     print(read_samples(path, field="T").values)
        [293.5 294.  295. ]
    """
    return _read(path, field, domain, first_row, axes, on_boundary=False)


def read_points(
    path: PathLike,
    *,
    field: str | int | None = None,
    domain: Box | None = None,
    first_row: str | None = None,
    axes: str | None = None,
) -> Samples:
    """As `read_samples`, for a boundary value: points keep their side, and a series needs none."""
    return _read(path, field, domain, first_row, axes, on_boundary=True)


def _read(
    path: PathLike, field: Any, domain: Any, first_row: Any, axes: Any, on_boundary: bool
) -> Samples:
    field = checked_options(field, first_row)
    if axes is not None and not (
        isinstance(axes, str) and 1 < len(axes) == len({*axes} & {*"txyz"})
    ):
        raise InputError(f"axes must be letters such as 'yx', 'xy' or 'tzyx', not {axes!r:.60}.")
    region = None if domain is None else box(domain)
    wanted = Wanted(field, axes, len(region) if region else None, bool(first_row or axes))
    file = existing_file(path)
    # Values that are infinite or huge are left out below, and need no warning on the way.
    with naming(file), np.errstate(all="ignore"):
        content = read_content(file, wanted)
        if isinstance(content, Matrix):
            content = _placed(content, region or UNIT_SQUARE, first_row or content.first_row, file)
            return _samples(_without_missing(content, file))
        if not content.names and not (on_boundary and content.times is not None):
            raise InputError(
                "it gives no place for the values. Add a column x, and y or z as needed. "
                "For a boundary value that is the same everywhere, any one place serves."
            )
        if on_boundary and len(content.names) == 1 and not is_length(content.names[0]):
            raise InputError("its first column may be a time or a place. Name it t or x.")
        points = in_dimension(_without_missing(content, file), wanted.dimension, 1 + on_boundary)
        return separate(_samples(points))


def checked_options(field: Any, first_row: Any) -> str | int | None:
    """The `field`, if both options are sound."""
    if first_row not in (None, "bottom", "top"):
        raise InputError(f"first_row must be 'bottom' or 'top', not {first_row!r:.60}.")
    if isinstance(field, Integral) and not isinstance(field, bool):
        return int(field)
    if not isinstance(field, str | None):
        raise InputError(f"field must be a name, or a number counted from 1, not {field!r:.60}.")
    return field


def read_content(file: Path, wanted: Wanted) -> Points | Matrix:
    """What a file holds, before it is placed and before missing values are left out."""
    suffix = file.suffix.lower()
    if suffix in UNREAD_SUFFIXES:
        raise InputError(f"{suffix} files are not read. Save the data as CSV, .npz or .vtu.")
    if suffix in MESH_SUFFIXES:
        return read_mesh_values(file, wanted.field)
    if suffix == ".pvd":
        return read_collection(file, wanted.field)
    if suffix in PICTURE_SUFFIXES:
        return _picture(file, wanted)
    if holds_variables(file):
        return read_arrays(file, wanted)
    field = wanted.field
    text, field = read_sheet(file, field) if suffix in SHEET_SUFFIXES else (read_text(file), field)
    if MARKUP.match(text):
        raise InputError(
            "it is XML or HTML of a kind that is not read. Save the data as CSV, .npz or .vtu."
        )
    content = interpret(parse_table(text), wanted._replace(field=field))
    return content.ordered(wanted.axes) if isinstance(content, Matrix) else content


def _picture(file: Path, wanted: Wanted) -> Points | Matrix:
    """The frames of a stack are the layers of a solid."""
    is_solid = wanted.dimension == 3
    stack = read_pictures(file, Request("part of a film" if is_solid else "snapshot", wanted.field))
    if not is_solid and {"x", "y"} <= stack.coordinates.keys():
        return only_frame(stack)
    values = stack.frames if len(stack.frames) > 1 else stack.frames[0]
    return Matrix(values.astype(float), stack.first_row).ordered(wanted.axes)


def _placed(matrix: Matrix, region: Box, first_row: str, file: Path) -> Points:
    values = matrix.values
    check_size(values.size, MAX_SAMPLES)
    if values.ndim != len(region):
        raise InputError(
            f"the array has the shape {values.shape}, but the region is a {REGIONS[len(region)]}. "
            "Save an array with an axis for each of the region's, or a table with coordinates."
        )
    logger.info(
        "%s: placing the array of shape %s on %s, with the first row at the %s. "
        "`first_row` (--first-row) and `axes` (--axes) change that.",
        *(file, values.shape, describe(region), first_row),
    )
    if first_row == "top" and values.ndim > 1:
        values = np.flip(values, -2)
    lines = [np.linspace(*side, n) for side, n in zip(region[::-1], values.shape, strict=True)]
    nodes = np.reshape(np.meshgrid(*lines, indexing="ij")[::-1], (values.ndim, -1))
    return Points(nodes, values.ravel(), [*"xyz"[: values.ndim]], matrix.times)


def _without_missing(points: Points, file: Path) -> Points:
    absent = np.any([missing(without_fills(a)) for a in (points.values, *points.coordinates)], 0)
    times = None if points.times is None else np.broadcast_to(points.times, absent.shape)
    if times is not None:
        absent |= times != times
    if absent.all():
        raise InputError("every value is missing (empty, NaN or a fill value).")
    if not absent.any():
        return points._replace(times=times)
    codes = np.unique(points.values[missing(points.values) & np.isfinite(points.values)])
    told = "".join(f" {code:g} means no value." for code in codes)
    logger.warning(
        "%s: leaving out %d of %d samples as missing.%s", file, absent.sum(), absent.size, told
    )
    return points._replace(
        coordinates=points.coordinates[:, ~absent],
        values=points.values[~absent],
        times=None if times is None else times[~absent],
        noise=None if points.noise is None else points.noise[~absent],
    )


def _samples(points: Points) -> Samples:
    places = points.coordinates if points.names else [0.0]
    return Samples.at(places, points.values, times=points.times, noise=points.noise)
