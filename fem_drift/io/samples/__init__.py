"""Read samples from any kind of data file."""

import logging
import re
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import UNIT_SQUARE, Array, Box, box, describe
from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES
from ...model.samples import Samples
from ..files import PathLike, existing_file, naming, read_text
from ..meshes import MESH_SUFFIXES, read_values
from ..meshes.nodes import flattened
from ..rasters import PICTURE_SUFFIXES, read_pictures
from ..rasters.stack import Request
from ..rasters.values import stand_ins, without_fills
from ..rasters.variables import holds_variables
from .arrays import read_arrays
from .choice import choose_field, matching
from .layouts import interpret
from .sheets import SHEET_SUFFIXES, read_sheet
from .tables import Matrix, Points, Table, check_size, extent, is_flat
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
# Points that stray less than this share of their length from a line lie on it, but for rounding.
THINNEST = 1e-3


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
        domain: Where a bare matrix or an image lies. By default it is the unit square.
        first_row: Whether y rises ("bottom") or falls ("top") from the first row on. By default a
            matrix starts at the bottom, and an image at the top.
        axes: "xy" for a matrix that is stored with x first, as `u[x, y]`. It is transposed before
            `first_row` applies. By default "yx".

    Raises:
        InputError: If the file holds no values on a plane region, or leaves a choice open.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "plate.csv")
        ...     _ = path.write_text("x;y;T (K)\n0;0;293,5\n1;0;294\n0;1;295")
        ...     print(read_samples(path, field="T").values)
        [293.5 294.  295. ]
    """
    samples = read_points(path, field=field, domain=domain, first_row=first_row, axes=axes)
    if _on_a_line(samples.x, samples.y):
        raise InputError(
            f"{path}: the points lie on a line ({describe(samples.box)}). "
            "The data must cover a plane region."
        )
    return samples


def read_points(
    path: PathLike,
    *,
    field: str | int | None = None,
    domain: Box | None = None,
    first_row: str | None = None,
    axes: str | None = None,
) -> Samples:
    """As `read_samples`, but the points may lie on a line, as those of a boundary value do."""
    field = checked_options(field, first_row)
    if axes not in (None, "xy", "yx"):
        raise InputError(f"axes must be 'yx' or 'xy', not {axes!r:.60}.")
    region = UNIT_SQUARE if domain is None else box(domain)
    file = existing_file(path)
    # Values that are infinite or huge are refused below, and need no warning on the way.
    with naming(file), np.errstate(all="ignore"):
        content = read_content(file, field, axes, expect_matrix=bool(first_row or axes))
        if isinstance(content, Matrix):
            content = _placed(content.values, region, first_row or content.first_row, file)
        return _without_missing(content, file)


def checked_options(field: Any, first_row: Any) -> str | int | None:
    """The `field`, if both options are sound."""
    if first_row not in (None, "bottom", "top"):
        raise InputError(f"first_row must be 'bottom' or 'top', not {first_row!r:.60}.")
    if isinstance(field, Integral) and not isinstance(field, bool):
        return int(field)
    if not isinstance(field, str | None):
        raise InputError(f"field must be a name, or a number counted from 1, not {field!r:.60}.")
    return field


def read_content(
    file: Path, field: str | int | None, axes: str | None, expect_matrix: bool
) -> Points | Matrix:
    """What a file holds, before it is placed and before missing values are left out."""
    suffix = file.suffix.lower()
    if suffix in UNREAD_SUFFIXES:
        raise InputError(f"{suffix} files are not read. Save the data as CSV, .npz or .vtu.")
    if suffix in MESH_SUFFIXES:
        return _mesh_field(file, field)
    if suffix in PICTURE_SUFFIXES:
        picture = read_pictures(file, Request("snapshot", field))
        return Matrix(picture.frames[0].astype(float), picture.first_row).ordered(axes)
    if holds_variables(file):
        return read_arrays(file, Request("snapshot", field, axes), expect_matrix)
    text, field = read_sheet(file, field) if suffix in SHEET_SUFFIXES else (read_text(file), field)
    if MARKUP.match(text):
        raise InputError(
            "it is XML or HTML of a kind that is not read. Save the data as CSV, .npz or .vtu."
        )
    content = interpret(parse_table(text), field, expect_matrix)
    return content.ordered(axes) if isinstance(content, Matrix) else content


def _mesh_field(file: Path, field: str | int | None) -> Points:
    found = read_values(file)
    points, fields, _ = next((v for v in found if matching(list(v.fields), field)), found[0])
    x, y = flattened(points.T, 2).T
    table = Table(list(fields), np.column_stack(list(fields.values())))
    return Points(x, y, table.column(choose_field(table, table.columns, field)))


def _placed(values: Array, region: Box, first_row: str, file: Path) -> Points:
    check_size(values.size, MAX_SAMPLES)
    rows, columns = values.shape
    logger.info(
        "%s: placing %d rows and %d columns on %s, with the first row at the %s. "
        "`first_row` (--first-row) and `axes` (--axes) change that.",
        *(file, rows, columns, describe(region), first_row),
    )
    x, y = np.meshgrid(np.linspace(*region[0], columns), np.linspace(*region[1], rows))
    return Points(x.ravel(), y.ravel(), (values[::-1] if first_row == "top" else values).ravel())


def _without_missing(points: Points, file: Path) -> Samples:
    points = Points(*map(without_fills, points))
    missing = np.isnan(points).any(axis=0)
    if missing.all():
        raise InputError("every value is missing (empty, NaN or a fill value).")
    if count := np.count_nonzero(missing):
        logger.warning("%s: leaving out %d of %d samples as missing.", file, count, missing.size)
    for value in stand_ins(points.values):
        logger.warning("%s: taking %g as a value. If it means missing, write NaN.", file, value)
    return Samples(*(array[~missing] for array in points))


def _on_a_line(x: Array, y: Array) -> bool:
    size = max(extent(x), extent(y))
    if is_flat(x, size) or is_flat(y, size):
        return True
    scaled = np.column_stack([(x - x.min()) / extent(x), (y - y.min()) / extent(y)])
    length, width = np.linalg.svd(scaled - scaled.mean(axis=0), compute_uv=False)
    return bool(width < THINNEST * length)
