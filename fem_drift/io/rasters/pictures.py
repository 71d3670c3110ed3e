"""Read PNG, JPEG, BMP, GIF and PGM, and what all pictures have: a way up, and a colour table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ...model.film import with_nan
from ..files import decoding, first_bytes
from .stack import COLOURS, Request, Stack, joined, one_channel

NETPBM_SUFFIXES = (".pgm", ".ppm", ".pbm", ".pnm")
ORIENTATION_TAG = 274
CHANNELS = {1: ("grey",), 2: ("grey", "alpha"), 3: COLOURS, 4: (*COLOURS, "alpha")}
# Neighbours in a table that only tints the values differ by less than this share of its range.
SMOOTH_TABLE = 1 / 8
INVERTING_TABLE = np.arange(255, -1, -1).repeat(3).tolist()
# GIF counts time in hundredths of a second.
TICK = 0.01


def read_picture(file: Path, request: Request) -> Stack:
    """A pixel that is wholly transparent is missing."""
    with decoding("a PNG, JPEG, BMP, GIF or TIFF image"), _opened(file) as image:
        if image.mode == "CMYK":
            raise InputError("its colours are CMYK. Save it as grey or RGB.")
        request.check((1, image.height, image.width), "tyx")
        first = int(image.info.get("default_image", False))  # it stands in for an animated PNG
        count = (getattr(image, "n_frames", 1) if image.format in ("PNG", "GIF") else 1) - first
        chosen = range(count)[request.part((count, image.height, image.width), "tyx")[0]]
        is_inverted = image.mode == "P" and image.getpalette() == INVERTING_TABLE
        durations = []

        def each() -> Iterator[Array]:
            for index in range(count):
                image.seek(first + index)
                durations.append(image.info.get("duration", 0) / 1000)
                if index in chosen:
                    values = _pixels(image, file, is_animated=count > 1)[None]
                    frame = one_channel(values, CHANNELS[values.shape[-1]], request.field)
                    yield 255 - frame if is_inverted and not request.is_mask else frame

        frames = joined(each(), len(chosen))
        frames = upright(frames, image.getexif().get(ORIENTATION_TAG, 1))
    if count == 1 or not all(durations[:-1]):
        return Stack(frames, "top", whole=count)
    times = np.cumsum([0, *durations[:-1]])
    times = evened(times, times[-1] / (count - 1), TICK)
    return Stack(frames, "top", {"t": times}, units={"t": "s"}, whole=count)


def read_netpbm(file: Path, request: Request) -> Stack:
    """Not by Pillow, which would stretch the values of a 10 or 12-bit camera."""
    from netpbmfile import NetpbmFile

    with decoding("a PGM or PPM image"), NetpbmFile(file) as image:
        request.check((1, image.height, image.width), "tyx")
        values = image.asarray().reshape(-1, image.height, image.width, image.depth)
        if len(values) > 1:
            raise InputError("it holds several pictures. Save each to a file of its own.")
        native = values.astype(values.dtype.newbyteorder("="))
        values = np.uint8(255) * ~values if values.dtype == bool else native  # there 1 is black
        return Stack(one_channel(values, CHANNELS[image.depth], request.field), "top")


def evened(times: Array, interval: float, tick: float) -> Array:
    """Stamps count whole ticks, so an even rate that they only round is taken as it is.

    Where they ask for it, frames are missing: as few as may be.
    """
    ramp = np.arange(len(times))
    least = np.ceil((times - 0.501 * max(tick, interval)) / interval).clip(0)
    for counts in (ramp, ramp + np.maximum.accumulate(least - ramp)):
        if np.abs(times - interval * counts).max() < 0.99 * tick:
            return interval * counts
    return times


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
    from PIL import BmpImagePlugin, GifImagePlugin, JpegImagePlugin, PngImagePlugin

    kinds: dict[bytes, Any] = {
        b"BM": BmpImagePlugin.BmpImageFile,
        b"GI": GifImagePlugin.GifImageFile,
        b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    }
    return kinds.get(first_bytes(file, 2), PngImagePlugin.PngImageFile)(file)


def _pixels(image: Any, file: Path, is_animated: bool) -> Array:
    """The values with the axes (y, x, channel), at their full depth."""
    if image.mode in ("L", "I") or image.mode.startswith("I;"):
        grey = np.array(image)
        return with_nan(grey, grey == image.info.get("transparency", np.nan))[..., None]
    if image.format == "PNG" and ";16" in str(image.tile):  # Pillow keeps only the upper 8 bits
        from imagecodecs import png_decode

        if is_animated:
            raise InputError("it is an animation in 16-bit colour. Save it as a TIFF stack.")
        return np.asarray(png_decode(file.read_bytes()))
    if image.has_transparency_data:
        return np.array(image.convert("RGBA"))
    if image.mode == "P" and not is_animated and is_tint(np.reshape(image.getpalette(), (-1, 3))):
        return np.array(image)[..., None]
    return np.array(image.convert("RGB"))
