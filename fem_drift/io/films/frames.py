"""Read the frames in one file, of whatever kind."""

import math
from pathlib import Path

import numpy as np

from ...model.errors import InputError
from ...model.grid import grid_lines
from ..files import existing_file, naming, read_text
from ..meshes import MESH_SUFFIXES
from ..rasters import PICTURE_SUFFIXES, read_pictures
from ..rasters.named import stack_of
from ..rasters.stack import Request, Stack
from ..rasters.values import without_fills
from ..rasters.variable import Variable
from ..rasters.variables import holds_variables, open_variables
from ..samples import UNREAD_SUFFIXES, read_content
from ..samples.coordinates import in_dimension
from ..samples.sheets import SHEET_SUFFIXES
from ..samples.tables import Points, Wanted, is_long

# Points that fill less of their grid than this are scattered, and no frame with holes.
LEAST_FILLED = 0.25
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".tec", ".vec", ".xyz", ".raw")


def read_frames(path: Path, request: Request) -> Stack:
    file = existing_file(path, limit=math.inf)
    with naming(file), np.errstate(all="ignore"):
        if file.suffix.lower() in PICTURE_SUFFIXES:
            return read_pictures(file, request)
        if holds_variables(file):
            with open_variables(file, request.field) as variables:
                if any(map(_is_pixels, variables.values())):
                    return stack_of(variables, request)
        elif not _may_be_table_or_mesh(file):
            raise InputError(
                "files of this kind are not read. Save the frames as TIFF, PNG, MP4, .npy or HDF5."
            )
        order = request.axes and request.axes.replace("t", "")
        content = read_content(existing_file(file), Wanted(request.field, order, 2, True))
        if isinstance(content, Points):
            return _on_grid(in_dimension(content, 2))
        return Stack(without_fills(content.values[None]))


def _may_be_table_or_mesh(file: Path) -> bool:
    if file.suffix.lower() in (*TEXT_SUFFIXES, *SHEET_SUFFIXES, *MESH_SUFFIXES):
        return True
    try:
        return file.suffix.lower() not in UNREAD_SUFFIXES and bool(read_text(file))
    except InputError:
        return False


def _is_pixels(variable: Variable) -> bool:
    """Whether an array is surely no list of points."""
    shape = sorted(variable.extents, reverse=True)
    return len(shape) > 2 or (
        len(shape) == 2 and (bool(variable.dimensions) or not is_long(*shape))
    )


def _on_grid(points: Points) -> Stack:
    x, y, values = np.vstack(points[:2])[:, np.isfinite(points.coordinates).all(axis=0)]
    (xs, columns), (ys, rows) = grid_lines(x), grid_lines(y)
    nodes = np.unique(rows * xs.size + columns).size
    if min(xs.size, ys.size) < 2 or nodes < LEAST_FILLED * xs.size * ys.size:
        raise InputError("its points do not lie on a grid. Resample them onto even pixels.")
    frame = np.full((ys.size, xs.size), np.nan)
    frame[rows, columns] = values
    if not np.allclose(frame[rows, columns], values, rtol=1e-6, atol=0, equal_nan=True):
        raise InputError("some points come several times. Save one frame to a file.")
    return Stack(without_fills(frame[None]), coordinates={"x": xs, "y": ys})
