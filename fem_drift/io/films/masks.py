"""Read a mask as its maker meant it."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ...model.checks import Array
from ...model.errors import InputError
from ...model.film import with_nan
from ..files import PathLike, existing_file, naming
from ..rasters import PICTURE_SUFFIXES
from ..rasters.stack import Request, Stack, check_same_place
from .outlines import holds_outlines, outside_outlines
from .sequences import frame_files, read_files

logger = logging.getLogger(__name__)

# Whole numbers up to this one all look black, so they are labels and not shades.
LARGEST_LABEL = 32
# What was drawn has a block of pixels that are all alike, and noise has none.
BLOCK = np.ones((3, 3), bool)
# A picture is black and white if at most this share is grey. Paint has at most as much in specks.
STRAY = 0.05


def read_mask(path: PathLike, film: Stack, first_row: str | None, axes: str | None) -> Array:
    """Masks that lie as the upright film does: one for all its frames, or one for each."""
    files = frame_files(path)
    file = existing_file(files[0], limit=np.inf)
    if holds_outlines(file):
        with naming(file):
            fluid = outside_outlines(file, film.length, film.frames.shape[1:])
        return replace(film, frames=fluid).upright(first_row).values
    if file.suffix.lower() in PICTURE_SUFFIXES:
        request = Request("film", "grey", is_mask=True)
    else:
        request = Request("film", axes=axes and axes.replace("c", ""), is_mask=True)
    stack = read_files(files, request)
    # A file of the film's own kind lies as the film does.
    if stack.first_row != film.first_row:
        levels = stack.upright(None).values
    else:
        coordinates = stack.coordinates or film.coordinates
        levels = replace(stack, coordinates=coordinates).upright(first_row).values
    with naming(file):
        check_same_place(stack, film)
        _check_shape(levels.shape, film.length, film.frames.shape[1:])
        is_lossy = file.suffix.lower() in (".jpg", ".jpeg")
        ends = film.upright(first_row).values[[0, -1]]
        fluid = np.array([_fluid(frame, ends, is_lossy) for frame in levels])
    logger.info("%s: %.0f %% is fluid.", file, 100 * fluid.mean())
    return fluid


def given_masks(mask: Any, film: Stack) -> Array:
    """An array with a mask for each frame."""
    flags = np.ma.filled(np.ma.asanyarray(mask), 0)
    _check_shape(flags.shape, film.length, film.frames.shape[1:])
    if flags.dtype.kind not in "biuf" or not np.isin(flags, (0, flags.max())).all():
        raise InputError("mask must hold booleans, true in the fluid. Compare it with a threshold.")
    return flags != 0


def masked(frames: Array, masks: Array, chosen: slice) -> tuple[Array, Array]:
    """The `chosen` frames with NaN where only some are masked, and the mask of what none shows."""
    if len(masks) == 1:
        return frames, masks[0]
    ever = masks[chosen].max(axis=0)
    return with_nan(frames, ever & ~masks[chosen]), ever


def _check_shape(shape: tuple[int, ...], count: int, size: tuple[int, ...]) -> None:
    if shape[1:] != size:
        raise InputError(f"mask needs the shape of a frame, {size}, but has {shape[1:]}.")
    if shape[0] not in (1, count):
        raise InputError(
            f"there are {shape[0]:,} masks for {count:,} frames. Give one, or one for each frame."
        )


def _fluid(picture: Array, frames: Array, is_lossy: bool) -> Array:
    """Where a picture shows fluid: as labels, in black and white, or as a painted frame."""
    clear = np.isnan(picture)
    levels = np.where(clear, 0, picture).astype(float)
    shades = np.unique(levels)
    if clear.any() and not levels.any():  # black on a transparent layer
        return clear
    flat = ndimage.maximum_filter(levels, 3) == ndimage.minimum_filter(levels, 3)
    are_small = shades[-1] <= LARGEST_LABEL and not np.any(shades % 1)
    if shades.size <= 2 or are_small or np.isin(shades, levels[flat]).all():
        return _labelled(levels, shades, are_small)

    brightness = (levels - shades[0]) / np.ptp(shades)
    white = brightness > 0.5
    is_pure = np.mean(brightness[white] == 1) > 0.25 and np.mean(brightness[~white] == 0) > 0.25
    black = levels == 0
    paint = ndimage.binary_opening(black, BLOCK)
    if not (is_pure or is_lossy) and paint.sum() > (1 - STRAY) * black.sum():
        # A frame that has black of its own would pass that off as paint.
        if not any(ndimage.binary_erosion((frame == 0) & ~black, BLOCK).any() for frame in frames):
            return ~paint
    elif is_pure or np.mean(np.abs(brightness - 0.5) < 0.25) < STRAY < white.mean():
        return white
    raise InputError(
        "it has many shades, so the fluid may be what is bright or all that is not black. "
        "Make the fluid white and the rest black, and save it as PNG."
    )


def _labelled(levels: Array, shades: Array, are_small: bool) -> Array:
    if shades[0] <= 0 or shades.size == 1:
        return levels > 0
    if shades.size == 2 and not are_small:
        return levels == shades[1]
    listing = ", ".join(f"{shade:g}" for shade in shades[:8])
    raise InputError(
        f"it has the labels {listing} but no 0, so any of them may be the fluid. "
        "Give 0 to what is not fluid."
    )
