"""Read a film from a file, a folder or a list of files."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.axes import duration, elapsed, length_unit, start_and_step, unit_labels
from ...model.checks import Array
from ...model.clocks import epoch_of
from ...model.errors import InputError, SpoiltDataWarning, warn
from ...model.film import SURVEYED, Film, with_nan
from ...model.limits import check_film_size
from ..files import PathLike, naming
from ..rasters.stack import Request, Stack, joined
from ..rasters.video import VIDEO_SUFFIXES, video_frames
from ..samples import checked_options
from .masks import given_masks, masked, read_mask
from .pairs import pair_times
from .sequences import frame_files, read_files

logger = logging.getLogger(__name__)

# Times are even but for gaps if each step is so near to whole intervals, and few are gaps.
JITTER, MOST_GAPS = 0.2, 1 / 3
# The pixels of a video that are in memory at once, if it is made smaller as it is read.
PIECE = 2**27


def read_film(
    path: PathLike | Iterable[PathLike],
    *,
    field: str | int | None = None,
    pixel: float | tuple[float, float] | None = None,
    interval: float | None = None,
    axes: str | None = None,
    first_row: str | None = None,
    mask: ArrayLike | PathLike | None = None,
    pairs: float | None = None,
    frames: slice | None = None,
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
        interval: The time between frames, or between pairs.
        axes: The order of a bare array, such as "xyt", with c for a channel. By default it is
            "tyx", and "yxt" in a MATLAB file.
        first_row: Whether the first row lies at the "top", as in a picture, or at the "bottom", as
            in an array.
        mask: Where the fluid is. An image file is white there, and lies like the pictures. An
            array is true there, and lies like `film.frames[k]`, with the lowest y first. Either
            may be a stack, with a mask for each frame. ImageJ's ROIs and napari's shapes outline
            what to leave out.
        pairs: The time from A to B, if the frames are pairs. Without `interval` the pairs are
            unrelated, and are put 1000 times as far apart.
        frames: Such as `slice(0, 10)`. It gives `film[0:10]`, and does not load the rest.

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
    options = {"field": field, "pixel": pixel, "interval": interval, "axes": axes, "pairs": pairs}
    return read_numbered(path, False, first_row=first_row, mask=mask, frames=frames, **options)[0]


def read_numbered(
    path: PathLike | Iterable[PathLike],
    is_hollow: bool = False,
    *,
    field: Any = None,
    pixel: Any = None,
    interval: Any = None,
    axes: Any = None,
    first_row: Any = None,
    mask: Any = None,
    pairs: Any = None,
    frames: Any = None,
) -> tuple[Film, range]:
    """As `read_film`, with the numbers that the chosen frames have in the whole film."""
    field, axes = checked_options(field, first_row), _checked_axes(axes)
    settling = {"interval": interval, "pairs": pairs, "mask": mask}
    given = frozenset(key for key, value in settling.items() if value is not None)
    request = Request("film", field, axes, _checked_frames(frames), given, is_hollow=is_hollow)
    files = frame_files(path, paired=pairs is not None)
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else f"{files[0]}, …"
    stack = read_files(files, request)
    masks = _masks(mask, stack, first_row, axes)
    if "y" not in stack.coordinates:
        edge = first_row or stack.first_row
        logger.info(
            "Putting the first row at the %s. `first_row` (--first-row) changes that.", edge
        )
    with naming(name):
        numbers, chosen = request.chosen(stack.length), frames or slice(None)
        values, coordinates, _ = stack.upright(first_row)
        values = values if stack.whole else values[chosen]
        if masks is not None:
            values, mask = masked(values, masks, chosen)
        pixel, origin, length = _placing(stack, coordinates, pixel)
        stated = coordinates.get("t") if interval is None and pairs is None else None
        if stated is not None:
            times, time = _stated_times(stack, stated)
        elif pairs is not None:
            times, time = pair_times(_counts(stack, None), pairs, interval, numbers)
        else:
            times, time = _even_times(stack, _counts(stack, coordinates.get("t")), interval)
        values.flags.writeable = False  # so that the film need not copy them
        loaded = slice(2 if is_hollow else None)
        film = Film(
            values[loaded], pixel=pixel, times=times[chosen][loaded], origin=origin, mask=mask
        )
        film = film.showing(values, np.asarray(times[chosen], float)) if is_hollow else film
        epoch = None if stated is None else epoch_of(stated, {}) or stack.epoch
        film = film.labelled(unit_labels(length, time), epoch)
        film.values([0, -1])  # this checks the ends of a memory map
    logger.info("%s: %s", name, repr(film).strip("<>").removeprefix("Film: "))
    return film, numbers


def read_reduced(
    paths: list[Path], reduce: Callable[[Film], Film], **options: Any
) -> tuple[Film, range]:
    """As `read_numbered`, and made smaller. A video is never in memory whole.

    It is read twice: for its times, and then for its pictures, a piece at a time.
    """
    path = paths[0] if len(paths) == 1 else paths
    is_video = len(paths) == 1 and paths[0].suffix.lower() in VIDEO_SUFFIXES and paths[0].is_file()
    whole, numbers = read_numbered(path, is_hollow=is_video, **options)
    if not is_video:
        return reduce(whole), numbers
    stream = video_frames(paths[0], checked_options(options["field"], None), numbers)
    count = max(len(whole) // max(PIECE // whole.mask.size, SURVEYED), 1)

    def pieces() -> Iterator[Film]:
        for part in np.array_split(range(len(whole)), count):
            hollow = whole[part[0] : part[-1] + 1]
            with naming(paths[0]):
                frames = joined(islice(stream, part.size), part.size)
            frames = Stack(frames, "top").upright(options["first_row"]).values
            yield reduce(hollow.showing(with_nan(frames, np.isnan(hollow.frames))))

    first = next(later := pieces())
    check_film_size(len(whole), first.mask.size)
    frames = joined((piece.frames for piece in chain([first], later)), len(whole))
    return first.showing(frames, whole.times), numbers


def _checked_axes(axes: Any) -> str | None:
    if axes is None:
        return None
    if not isinstance(axes, str) or "".join(sorted(axes.lower())) not in ("xy", "txy", "ctxy"):
        raise InputError(f"axes must be t, y and x in some order, such as 'xyt', not {axes!r:.60}.")
    return axes.lower()


def _checked_frames(frames: Any) -> slice | None:
    with suppress(TypeError, ValueError):
        if frames is None or (isinstance(frames, slice) and range(0)[frames].step > 0):
            return frames
    raise InputError(f"frames must be a rising slice, such as slice(0, 10), not {frames!r:.60}.")


def _masks(mask: Any, stack: Stack, first_row: str | None, axes: str | None) -> Array | None:
    """Upright masks, for all frames or for each; or None if `Film` takes `mask` as it is."""
    if isinstance(mask, str | os.PathLike):
        return read_mask(mask, stack, first_row, axes)
    if mask is None and stack.mask is not None:
        return replace(stack, frames=stack.mask[None]).upright(first_row).values
    if isinstance(mask, list) and {np.shape(each) for each in mask} == {stack.frames.shape[1:]}:
        mask = np.array(mask)
    is_stack = isinstance(mask, np.ndarray) and mask.ndim == 3
    return given_masks(mask, stack) if is_stack else None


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


def _stated_times(stack: Stack, stated: Array) -> tuple[Array, str | None]:
    """The time of each frame, and its unit."""
    logger.info("Found the time of each frame.")
    times, seconds = elapsed(stated)
    if stack.time_may_be_temperature and not (times.size > 1 and 0 <= times[0] <= times[1] / 2):
        raise InputError(
            f"'T' goes from {times[0]:g} to {times[-1]:g}, and may be the time or a "
            "temperature. Give `interval` (--interval), or rename it to time."
        )
    return times, seconds or stack.units.get("t")


def _counts(stack: Stack, stated: Array | None) -> Array:
    """How many intervals each frame lies after the first. Gaps in even times count."""
    if stack.counts is not None:
        return stack.counts
    with suppress(InputError), np.errstate(all="ignore"):
        if stated is not None and (steps := np.diff(elapsed(stated)[0])).size:
            whole = np.round(steps := steps / np.median(steps))
            is_even = np.all(abs(steps - whole) < JITTER) and whole.min() == 1
            if is_even and 0 < np.mean(whole > 1) <= MOST_GAPS:
                doubt = f"By the file's times, frames are missing: {np.sum(whole - 1):.0f} in all."
                warn(SpoiltDataWarning(f"{doubt} The others keep their place in time."))
                return np.cumsum(np.r_[0, whole])
    return np.arange(stack.length)


def _even_times(stack: Stack, counts: Array, interval: Any) -> tuple[Array, str | None]:
    if interval is not None:
        step, unit = duration(interval, "interval")
        return step * counts, unit
    if "t" in stack.steps:
        logger.info("Found an interval of %g.", stack.steps["t"])
        return stack.steps["t"] * counts, stack.units.get("t")
    logger.info(
        "Found no times, and assumed an interval of 1. `interval` (--interval) changes that."
    )
    return counts, None
