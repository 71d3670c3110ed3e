"""Read samples from any kind of data file."""

import logging
from numbers import Integral
from pathlib import Path

import numpy as np

from ...model.checks import UNIT_SQUARE, Array, Box, box, describe
from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES
from ...model.samples import Samples
from ..files import PathLike, existing_file, naming, read_text
from ..meshes import MESH_SUFFIXES, read_point_fields
from .arrays import read_arrays
from .choice import choose_field
from .images import IMAGE_SUFFIXES, read_image
from .layouts import interpret
from .sheets import SHEET_SUFFIXES, read_sheet
from .tables import Matrix, Points, Table, check_size, extent, is_flat
from .text import parse_table

logger = logging.getLogger(__name__)

# Some of these are text, and their rows of numbers would pass for a table.
UNREAD_SUFFIXES = (
    *(".xls", ".ods", ".h5", ".hdf5", ".nc", ".json", ".pkl", ".gz", ".zip"),
    *(".jpg", ".jpeg", ".bmp", ".gif", ".pgm", ".svg"),
    *(".obj", ".off", ".ply", ".stl", ".nas", ".bdf", ".avs", ".mdpa", ".node", ".pos", ".geo"),
)
# Numbers that programs write where they have no value.
STAND_INS = (-999, -9999, -99999, -999.25, -1e30, 1e30)
# Points that stray less than this share of their length from a line lie on it, but for rounding.
THINNEST = 1e-3


def read_samples(
    path: PathLike,
    *,
    field: str | int | None = None,
    domain: Box | None = None,
    first_row: str | None = None,
) -> Samples:
    """The samples in a table, a matrix, an image or a mesh file. Missing values are left out.

    `field` chooses among several values: a name, or a column counted from 1. A bare matrix or an
    image is placed on `domain`, by default the unit square. Its `first_row` lies at the "bottom"
    or the "top"; by default a matrix starts at the bottom, and an image at the top.
    """
    samples = read_points(path, field=field, domain=domain, first_row=first_row)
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
) -> Samples:
    """As `read_samples`, but the points may lie on a line, as those of a boundary value do."""
    if isinstance(field, Integral) and not isinstance(field, bool):
        field = int(field)
    elif not isinstance(field, str | None):
        raise InputError(f"field must be a name, or a column counted from 1, not {field!r:.60}.")
    if first_row not in (None, "bottom", "top"):
        raise InputError(f"first_row must be 'bottom' or 'top', not {first_row!r:.60}.")
    region = UNIT_SQUARE if domain is None else box(domain)
    file = existing_file(path)
    # Values that are infinite or huge are refused below, and need no warning on the way.
    with naming(file), np.errstate(all="ignore"):
        content = _read(file, field, expect_matrix=first_row is not None)
        if isinstance(content, Matrix):
            content = _placed(content.values, region, first_row or content.first_row, file)
        return _without_missing(content, file)


def _read(file: Path, field: str | int | None, expect_matrix: bool) -> Points | Matrix:
    suffix = file.suffix.lower()
    if suffix in UNREAD_SUFFIXES:
        raise InputError(f"{suffix} files are not read. Save the data as CSV, .npz or .vtu.")
    if suffix in MESH_SUFFIXES:
        return _mesh_field(file, field)
    if suffix in (".npy", ".npz") or (suffix == ".mat" and not _is_ascii(file)):
        return read_arrays(file, field, expect_matrix)
    if suffix in IMAGE_SUFFIXES:
        if field is not None:
            raise InputError(f"it is an image, with no field {field!r:.60}. Leave `field` out.")
        return read_image(file)
    text, field = read_sheet(file, field) if suffix in SHEET_SUFFIXES else (read_text(file), field)
    return interpret(parse_table(text), field, expect_matrix)


def _is_ascii(file: Path) -> bool:
    """MATLAB's `save -ascii` and Octave's `save` write text. A binary header has a zero byte."""
    with file.open("rb") as stream:
        return b"\0" not in stream.read(128)


def _mesh_field(file: Path, field: str | int | None) -> Points:
    x, y, fields = read_point_fields(file)
    if not fields:
        raise InputError("the mesh has no values on its points. Save a point field with it.")
    table = Table(list(fields), np.column_stack(list(fields.values())))
    return Points(x, y, table.column(choose_field(table, table.columns, field)))


def _placed(values: Array, region: Box, first_row: str, file: Path) -> Points:
    check_size(values.size, MAX_SAMPLES)
    rows, columns = values.shape
    logger.info(
        "%s: placing %d rows and %d columns on %s, with the first row at the %s. "
        "`first_row` (--first-row) changes that.",
        *(file, rows, columns, describe(region), first_row),
    )
    x, y = np.meshgrid(np.linspace(*region[0], columns), np.linspace(*region[1], rows))
    return Points(x.ravel(), y.ravel(), (values[::-1] if first_row == "top" else values).ravel())


def _without_missing(points: Points, file: Path) -> Samples:
    missing = np.isnan(points).any(axis=0)
    if missing.all():
        raise InputError("every value is missing (empty or NaN).")
    if count := np.count_nonzero(missing):
        logger.warning("%s: leaving out %d of %d samples as missing.", file, count, missing.size)
    for value in np.unique(points.values[np.isin(points.values, STAND_INS)]):
        logger.warning("%s: taking %g as a value. If it means missing, write NaN.", file, value)
    return Samples(*(array[~missing] for array in points))


def _on_a_line(x: Array, y: Array) -> bool:
    size = max(extent(x), extent(y))
    if is_flat(x, size) or is_flat(y, size):
        return True
    scaled = np.column_stack([(x - x.min()) / extent(x), (y - y.min()) / extent(y)])
    length, width = np.linalg.svd(scaled - scaled.mean(axis=0), compute_uv=False)
    return bool(width < THINNEST * length)
