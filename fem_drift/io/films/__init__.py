"""Read a film from a file, a folder or a list of files."""

import logging
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.axes import Labelled, elapsed, length_unit, rising, start_and_step, unit_labels
from ...model.checks import Array, number
from ...model.errors import InputError, SpoiltDataWarning, warn
from ...model.film import Film
from ..files import PathLike, existing_file, naming
from ..rasters import PICTURE_SUFFIXES
from ..rasters.stack import Request, Stack
from ..rasters.values import stand_ins
from ..samples import checked_options
from .frames import read_frames
from .sequences import frame_files, read_sequence

logger = logging.getLogger(__name__)


def read_film(
    path: PathLike | Iterable[PathLike],
    *,
    field: str | int | None = None,
    pixel: float | tuple[float, float] | None = None,
    interval: float | None = None,
    axes: str | None = None,
    first_row: str | None = None,
    mask: ArrayLike | PathLike | None = None,
) -> Film:
    """The film in a file, a folder or a list of files.

    A keyword wins over what the file says. The log tells what was found and what was assumed.
    A `SpoiltDataWarning` tells of a doubt, such as a gap in the numbers of the frames.

    Args:
        path: A TIFF stack, a video, or a file of NumPy, MATLAB, HDF5 or netCDF; or numbered
            frames, as a folder, a list or a pattern such as "dye_*.png".
        field: The channel, variable or data set, by name or counted from 1. In a colour picture it
            is "red", "green", "blue" or "grey".
        pixel: The distance between pixels: a number, or a pair for x and y.
        interval: The time between frames.
        axes: The order of a bare array, such as "xyt", with c for a channel. By default it is
            "tyx", and "yxt" in a MATLAB file.
        first_row: Whether the first row lies at the "top", as in a picture, or at the "bottom", as
            in an array.
        mask: Where the fluid is. An image file is white there, and lies like the pictures. An
            array is true there, and lies like `film.frames[k]`, with the lowest y first.

    Returns:
        The film, with y upwards: `film.frames[k, -1, 0]` is the top left pixel of a picture.

    Raises:
        InputError: If the files hold no film, or leave a choice open.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/dye.npy", np.zeros((64, 48, 11)))
        ...     read_film(f"{folder}/dye.npy", axes="xyt", interval=0.04)
        <Film: 11 frames of 64 × 48 pixels on x = 0 to 63, y = 0 to 47, t = 0 to 0.4>
    """
    request = Request("film", checked_options(field, first_row), _checked_axes(axes))
    files = frame_files(path)
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else f"{files[0]}, …"
    stack = read_frames(files[0], request) if len(files) == 1 else read_sequence(files, request)
    if isinstance(mask, str | os.PathLike):
        mask = _read_mask(mask, stack, first_row, axes)
    elif mask is None and stack.mask is not None:
        mask = _upright(replace(stack, frames=stack.mask), first_row).values
    if "y" not in stack.coordinates:
        edge = first_row or stack.first_row
        logger.info(
            "Putting the first row at the %s. `first_row` (--first-row) changes that.", edge
        )
    with naming(name):
        frames, coordinates, _ = _upright(stack, first_row)
        pixel, origin, length = _placing(stack, coordinates, pixel)
        times, time = _timing(stack, coordinates.get("t"), interval)
        frames.flags.writeable = False  # so that the film need not copy them
        units = unit_labels(length, time)
        film = Film(frames, pixel=pixel, times=times, origin=origin, mask=mask, units=units)
    ends = film.values([0, -1])
    for value in stand_ins(np.array([f.reduce(ends, axis=None) for f in (np.fmin, np.fmax)])):
        warn(SpoiltDataWarning(f"{name}: taking {value:g} as a value. If it is none, write NaN."))
    logger.info("%s: %s", name, repr(film).strip("<>").removeprefix("Film: "))
    return film


def _checked_axes(axes: Any) -> str | None:
    if axes is None:
        return None
    if not isinstance(axes, str) or "".join(sorted(axes.lower())) not in ("xy", "txy", "ctxy"):
        raise InputError(f"axes must be t, y and x in some order, such as 'xyt', not {axes!r:.60}.")
    return axes.lower()


def _upright(stack: Stack, first_row: str | None) -> Labelled:
    """The frames with x, y and time rising."""
    frames, coordinates = stack.frames, dict(stack.coordinates)
    if first_row and "y" in coordinates:
        coordinates["y"] = np.sort(coordinates["y"])
    if (first_row or stack.first_row) == "top":
        frames = np.flip(frames, -2)
    return rising(Labelled(frames, coordinates, stack.units))


def _placing(
    stack: Stack, coordinates: dict[str, Array], pixel: Any
) -> tuple[Any, tuple[float, float], str | None]:
    """The pixel size, the origin and the unit of length."""
    if pixel is not None:
        return pixel, (0, 0), None
    found = {
        axis: start_and_step(coordinates[axis], axis)
        if axis in coordinates
        else (0.0, stack.steps.get(axis, stack.steps.get("x", 1.0)))
        for axis in "xy"
    }
    (x, along_x), (y, along_y) = found.values()
    if "x" in coordinates or "x" in stack.steps:
        logger.info("Found pixels of %g × %g.", along_x, along_y)
    else:
        logger.info("Found no pixel size, and assumed 1. `pixel` (--pixel) changes that.")
    return (along_x, along_y), (x, y), length_unit(stack.units)


def _timing(stack: Stack, found: Array | None, interval: Any) -> tuple[Array, str | None]:
    """The time of each frame, and its unit."""
    counts = np.arange(len(stack.frames)) if stack.counts is None else stack.counts
    if interval is not None:
        return number(interval, "interval", "positive") * counts, None
    if found is not None:
        logger.info("Found the time of each frame.")
        times, seconds = elapsed(found)
        return times, seconds or stack.units.get("t")
    if "t" in stack.steps:
        logger.info("Found an interval of %g.", stack.steps["t"])
        return stack.steps["t"] * counts, stack.units.get("t")
    logger.info(
        "Found no times, and assumed an interval of 1. `interval` (--interval) changes that."
    )
    return counts, None


def _read_mask(path: PathLike, film: Stack, first_row: str | None, axes: str | None) -> Array:
    """Brighter than halfway is fluid. A file of the film's own kind lies as the film does."""
    file = existing_file(path)
    is_picture = file.suffix.lower() in PICTURE_SUFFIXES
    order = axes and "".join(axis for axis in axes.lower() if axis in "xy")
    stack = read_frames(file, Request("snapshot", "grey" if is_picture else None, order))
    if stack.first_row != film.first_row:
        first_row = None
    elif not stack.coordinates:
        stack = replace(stack, coordinates=film.coordinates)
    levels = np.nan_to_num(_upright(stack, first_row).values[0])
    return levels > levels.max() / 2
