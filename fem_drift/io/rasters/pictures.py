"""Read PNG, JPEG and BMP, and what all pictures have: a way up, and perhaps a colour table."""

from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ...model.film import with_nan
from ..files import decoding, first_bytes
from .stack import COLOURS, Request, Stack, one_channel

ORIENTATION_TAG = 274
CHANNELS = {1: ("grey",), 2: ("grey", "alpha"), 3: COLOURS, 4: (*COLOURS, "alpha")}
# Neighbours in a table that only tints the values differ by less than this share of its range.
SMOOTH_TABLE = 1 / 8


def read_picture(file: Path, request: Request) -> Stack:
    """A pixel that is wholly transparent is missing."""
    with decoding("a PNG, JPEG, BMP or TIFF image"), _opened(file) as image:
        count = getattr(image, "n_frames", 1) if image.format == "PNG" else 1
        request.check((count, image.height, image.width), "tyx")
        if count > 1:
            raise InputError("it is an animated PNG. Save the frames as a TIFF stack or a folder.")
        values = _pixels(image, file)[None]
        orientation = image.getexif().get(ORIENTATION_TAG, 1)
    frames = one_channel(values, CHANNELS[values.shape[-1]], request.field)
    return Stack(upright(frames, orientation), "top")


def upright(frames: Array, orientation: int) -> Array:
    """Frames as they are meant to be seen, by the tag of TIFF and Exif."""
    if orientation in (5, 6, 7, 8):
        frames = frames.swapaxes(1, 2)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return frames[:, ::down, ::across]


def is_tint(table: Array) -> bool:
    """Whether a colour table is a map such as green or fire, so that its indices are the values."""
    colours = table[:, :3].astype(float)
    steps = np.abs(np.diff(colours, axis=0))
    in_colour = np.ptp(colours, axis=1).any()
    return bool(in_colour and len(table) >= 256 and steps.max() < SMOOTH_TABLE * colours.max())


def _opened(file: Path) -> Any:
    """Not by `Image.open`, which would hold the size to Pillow's limit before ours."""
    from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin

    kinds = {b"BM": BmpImagePlugin.BmpImageFile, b"\xff\xd8": JpegImagePlugin.JpegImageFile}
    return kinds.get(first_bytes(file, 2), PngImagePlugin.PngImageFile)(file)


def _pixels(image: Any, file: Path) -> Array:
    """The values with the axes (y, x, channel), at their full depth."""
    if image.mode in ("L", "I") or image.mode.startswith("I;"):
        grey = np.array(image)
        return with_nan(grey, grey == image.info.get("transparency", np.nan))[..., None]
    if image.format == "PNG" and ";16" in str(image.tile):  # Pillow keeps only the upper 8 bits
        from imagecodecs import png_decode

        return np.asarray(png_decode(file.read_bytes()))
    if image.has_transparency_data:
        return np.array(image.convert("RGBA"))
    if image.mode == "P" and is_tint(np.reshape(image.getpalette(), (-1, 3))):
        return np.array(image)[..., None]
    return np.array(image.convert("RGB"))
