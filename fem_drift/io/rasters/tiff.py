"""Read TIFF by tifffile, with the calibration that ImageJ, OME and GDAL put in it."""

import logging
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError, SpoiltDataWarning, warn
from ...model.film import with_nan
from ..files import decoding, existing_file
from .gdal import grid, packing, placed, valid_pixels
from .pictures import ORIENTATION_TAG, is_tint, upright
from .stack import (
    COLOURS,
    Index,
    Request,
    Stack,
    arranged,
    check_same_place,
    choose,
    joined,
    numbered,
    one_channel,
    stored,
)
from .values import unpacked, without_fills

logger = logging.getLogger(__name__)

# The values of the tag PhotometricInterpretation.
WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, YCBCR = 0, 1, 2, 3, 6
# The values of the tag ExtraSamples that mean transparency.
ALPHA = {1, 2}
# The values of the tag ResolutionUnit, and how many of each make an inch.
RESOLUTION_UNITS = {2: ("inch", 1), 3: ("cm", 2.54), 4: ("mm", 25.4), 5: ("µm", 25400)}
# Programs write these dots per inch for a screen or a printer, whatever the picture shows.
PRINTING_RESOLUTIONS = (1, 72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 600)
# What tifffile calls pages that do not describe themselves as a whole.
PLAIN = ("generic", "uniform", "geotiff")
# ImageJ's calibrations up to this number are polynomials.
LAST_POLYNOMIAL = 3


def read_tiff(file: Path, request: Request) -> Stack:
    from tifffile import TiffFile

    with decoding("a TIFF image"), TiffFile(file) as tiff:
        _check_whole(tiff)
        index, request = _image(tiff, request)
        parts = _parts(tiff, index)
        page, pages = parts[0].keyframe, _plain_pages(tiff)
        pixels = _ome_pixels(tiff, index)
        values, count = _values(parts, request)
        values, names = _channels(values, page, tiff, pixels)
        frames = _calibrated(one_channel(values, names, request.field), page, tiff)
        if (valid := valid_pixels(file, pages, count, request)) is not None:
            frames = with_nan(frames, np.broadcast_to(~valid, frames.shape))
        if request.is_mask and _is_inverted(page) and frames.max() == 255:  # ImageJ's binary image
            frames = 255 - frames
        channel = (
            choose(names, request.field, "channel") if "C" in parts[0].axes and names[1:] else 0
        )
        stack = _ome_scale(pixels, frames, count, channel) or _scale(page, tiff, frames)
        orientation = _orientation(page, pages)
        stack = placed(replace(stack, first_row="top"), page)
        for other in pages:
            check_same_place(placed(stack, other), stack)
    if orientation > 4 and "x" in stack.steps:
        stack = replace(stack, steps=stack.steps | {"x": stack.steps["y"], "y": stack.steps["x"]})
    return replace(stack, frames=upright(frames, orientation), whole=count)


def _check_whole(tiff: Any) -> None:
    """tifffile makes do with the part of a stack that it finds."""
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    goes_on = any(tiff.filehandle.read(tiff.tiff.offsetsize))
    declared = (tiff.imagej_metadata or {}).get("images", 1)
    found = sum(series.size // series.keyframe.size for series in tiff.series)
    if goes_on or (found < declared and not tiff.is_ome and tiff.series[0].kind != "imagej"):
        raise InputError("the file ends before its last frame. Copy or save it again.")


def _orientation(page: Any, pages: list[Any]) -> int:
    """The way up, as a value of its tag. A GeoTIFF states it by its grid instead."""
    if (found := grid(page)) is not None:
        return [[1, 2], [4, 3]][int(found[1, 1] > 0)][int(found[1, 0] < 0)]
    frames = [page, *(other for other in pages if other.shape == page.shape)]
    ways = {int(frame.tags.valueof(ORIENTATION_TAG, 1)) for frame in frames}
    if len(ways) > 1:
        raise InputError("its frames are marked as turned in different ways. Save them alike.")
    return ways.pop()


def _plain_pages(tiff: Any) -> list[Any]:
    """The pages, if each has tags of its own."""
    has_own = tiff.series[0].kind in PLAIN or (tiff.is_shaped and len(tiff.series) > 1)
    return [page.aspage() for page in tiff.pages] if has_own else []


def _image(tiff: Any, request: Request) -> tuple[int, Request]:
    """Which of several OME images `field` asks for, as "image" or "image/channel"; and the rest."""
    if tiff.series[0].kind != "ome" or len(tiff.series) == 1:
        return 0, request
    image, _, channel = str(request.field or "").partition("/")
    index = choose([series.name for series in tiff.series], image or None, "image")
    return index, replace(request, field=channel or None)


def _parts(tiff: Any, index: int) -> list[Any]:
    """The series or the pages that make up the frames."""
    series = tiff.series
    if series[0].kind == "ome":
        pages = list(series[index])
        if None in pages:
            raise InputError("frames are missing. Keep all files of this OME-TIFF in one folder.")
        for path in {page.parent.filehandle.path for page in pages}:
            existing_file(path, limit=math.inf)
        return [series[index]]
    # Unless they describe themselves, pages are grouped by their encoding, and not in order.
    parts = series if len(series) == 1 or tiff.is_shaped else [p.aspage() for p in tiff.pages]
    return [p for p in parts if not (p.keyframe.is_reduced or p.keyframe.is_mask)] or parts


def _values(parts: list[Any], request: Request) -> tuple[Array, int]:
    """The chosen frames with the axes (t, y, x, c), and the number of all frames."""
    orders = [(part, _axes(part, request, alone=len(parts) == 1)) for part in parts]
    counts = [part.shape[axes.index("t")] if "t" in axes else 1 for part, axes in orders]
    if len(parts) == 1:
        [(part, axes)] = orders
        return arranged(_load(part, request.part(part.shape, axes)), axes), counts[0]
    for part, axes in orders:
        request.check(part.shape, axes)
    page, count = parts[0].keyframe, sum(counts)
    chosen = request.part((count, page.imagelength, page.imagewidth), "tyx")[0]
    if count == len(parts):
        orders, chosen = orders[chosen], slice(None)
    each = (arranged(_load(part), axes) for part, axes in orders)
    return joined(each, len(orders))[chosen], count


def _axes(part: Any, request: Request, alone: bool) -> str:
    """The letters of the axes. Programs label the axis of a plain stack as they please."""
    if request.axes and request.use == "film" and len(part.shape) > 2:
        return request.axes
    letters = "".join({"Y": "y", "X": "x", "C": "c", "S": "c"}.get(a, "t") for a in part.axes)
    if part.axes == "CYXS":  # a picture in colour has no further channels
        return "tyxc"
    if alone and letters in ("cyx", "yxc") and request.use != "part of a film":
        count, as_frames = part.shape[letters.index("c")], letters.replace("c", "t")
        is_unasked = request.field is None or request.is_mask
        if request.use == "film" and is_unasked and _may_be_frames(part):
            logger.warning("Taking the %d channels of the only picture as frames.", count)
            return as_frames
        if request.use == "film" and part.keyframe.is_geotiff and not request.is_mask:
            raise InputError(
                "it has one picture. If its bands are the frames, say so with `axes` (--axes): "
                f"{as_frames!r}."
            )
        if is_unasked and part.axes == "CYX":
            raise InputError(
                f"it holds {count} frames or channels. Choose one by its number with "
                "`field` (--field), or read it as a film."
            )
    if letters.count("t") > 1 and "Z" in part.axes:
        raise InputError("each frame has several slices in z. Save one slice, or a projection.")
    return letters


def _may_be_frames(part: Any) -> bool:
    """Whether channels are no colours. tifffile stores three or four frames as planes of colour."""
    page = part.keyframe
    are_bands = page.photometric == BLACK_IS_ZERO and not set(page.extrasamples) & ALPHA
    are_planes = part.axes == "SYX" and getattr(part, "kind", "") == "shaped"
    return are_bands or are_planes or part.axes == "CYX"


def _load(part: Any, index: Index = ()) -> Array:
    offset, tiff = getattr(part, "dataoffset", None), part.keyframe.parent
    if offset is not None and not getattr(part, "is_multifile", False):
        dtype = tiff.byteorder + part.dtype.char
        return stored(Path(tiff.filehandle.path), offset, part.shape, dtype)[index]
    outer = len(part.shape) - len(part.keyframe.shape)
    pages = np.arange(math.prod(part.shape[:outer])).reshape(part.shape[:outer])
    chosen = pages[index[:outer]]
    if chosen.size == pages.size or part.shape[outer:] != part.keyframe.shape:
        return part.asarray()[index]
    values = part.asarray(key=chosen.ravel().tolist()).reshape(chosen.shape + part.shape[outer:])
    return values[(slice(None),) * outer + index[outer:]]


def _is_inverted(page: Any) -> bool:
    """Whether a viewer shows the least value as white."""
    if page.photometric == PALETTE:
        return bool(np.all(np.diff(page.colormap.astype(int)) < 0))
    return bool(page.photometric == WHITE_IS_ZERO and page.bitspersample > 1)


def _channels(values: Array, page: Any, tiff: Any, pixels: Any) -> tuple[Array, list[str]]:
    """The values, with a name for each entry of their last axis."""
    kind, count = page.photometric, values.shape[-1]
    if kind == YCBCR and page.compression in (6, 7):  # JPEG is decoded to RGB
        kind = RGB
    if kind not in (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE):
        raise InputError(f"its colours are {getattr(kind, 'name', kind)}. Save it as grey or RGB.")
    if values.dtype.kind not in "biuf":
        raise InputError("its values are complex. Save real ones.")
    if values.dtype == bool:
        values = np.uint8(255) * (values ^ (kind == WHITE_IS_ZERO))
    if kind == PALETTE and count == 1 and not (tiff.is_imagej or tiff.is_ome):
        table = page.colormap.T
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
        is_ramp = np.ptp(np.diff(table.astype(int), axis=0)) == 0 or page.bitspersample > 8
        if not (is_ramp or is_tint(table)):
            if any(not np.array_equal(p.aspage().colormap, page.colormap) for p in tiff.pages):
                raise InputError("its frames have different palettes. Save them as grey.")
            return table[values[..., 0]], list(COLOURS)
    names = numbered(count)
    if kind == RGB and count >= 3:
        names[:3] = COLOURS
    elif pixels is not None and len(channels := pixels.findall("{*}Channel")) == count:
        names = [channel.get("Name") or n for channel, n in zip(channels, names, strict=True)]
    if count == page.samplesperpixel > 1 and set(page.extrasamples[-1:]) & ALPHA:
        names[-1] = "alpha"
    return values, names


def _calibrated(frames: Array, page: Any, tiff: Any) -> Array:
    imagej = tiff.imagej_metadata or {}
    if "cf" in imagej and frames.dtype.kind != "f":
        if imagej["cf"] not in range(LAST_POLYNOMIAL + 1):
            raise InputError(
                "ImageJ has calibrated its values by a curve that is no polynomial. "
                "Convert it to 32 bits there, and save it again."
            )
        terms = [imagej.get(f"c{power}", 0) for power in range(imagej["cf"] + 2)]
        if terms == [-(2**15), 1] and frames.dtype.kind == "u" and frames.itemsize == 2:
            values = (frames ^ np.uint16(2**15)).view(np.int16)  # how ImageJ stores signed pixels
        else:
            values = np.polyval(np.array(terms[::-1], float), frames.astype(float))
        return values.clip(0) if imagej.get("zeroclip") else values
    return without_fills(unpacked(frames, packing(page)))


def _scale(page: Any, tiff: Any, frames: Array) -> Stack:
    """The frames with the pixel size and the interval of ImageJ, GeoTIFF or the plain tags."""
    imagej = tiff.imagej_metadata or {}
    steps, units = {}, {}
    ratios = [page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution")]
    unit, in_inch = RESOLUTION_UNITS.get(page.resolutionunit, ("", 0))
    factor = 1
    if "unit" in imagej:
        own = _unescaped(imagej["unit"])
        if (unit, own) == ("cm", "um"):  # the one case in which ImageJ converts
            factor = 10**4
        elif unit == "cm" != own:
            doubt = f"The resolution is per {own} for ImageJ, and per cm by its tag. Taking {own}."
            warn(SpoiltDataWarning(f"{doubt} Check the pixel size, or give `pixel` (--pixel)."))
        unit, in_inch = own, 0
    is_set = unit and all(np.ravel(ratios))
    if scale := page.tags.valueof("ModelPixelScaleTag"):
        steps = {"x": scale[0], "y": scale[1]}
    elif is_set and round(ratios[0][0] / ratios[0][1] * in_inch) not in PRINTING_RESOLUTIONS:
        steps = {axis: factor * length / n for axis, (n, length) in zip("xy", ratios, strict=True)}
        units = {"x": unit, "y": _unescaped(imagej.get("yunit", unit))}
    if imagej.get("finterval", 0) > 0:
        steps["t"] = float(imagej["finterval"])
        units["t"] = re.sub("^sec$", "s", _unescaped(imagej.get("tunit", "s")))
    return Stack(frames, steps=steps, units=units)


def _unescaped(unit: object) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(unit))


def _ome_pixels(tiff: Any, index: int) -> ElementTree.Element | None:
    if tiff.series[0].kind != "ome":
        return None
    return ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image/{*}Pixels")[index]


def _ome_scale(pixels: Any, frames: Array, count: int, channel: int) -> Stack | None:
    """The frames with OME's pixel size, and the times of its planes or else its interval."""
    if pixels is None:
        return None
    steps, units, coordinates = {}, {}, {}
    keys = {"x": "PhysicalSizeX", "y": "PhysicalSizeY", "t": "TimeIncrement"}
    for axis, key in keys.items():
        if (step := float(pixels.get(key, 0))) > 0:
            steps[axis], units[axis] = step, pixels.get(f"{key}Unit", "s" if axis == "t" else "µm")
    planes = pixels.findall(f"{{*}}Plane[@DeltaT][@TheC='{channel}']")
    planes.sort(key=lambda plane: (int(plane.get("TheT")), int(plane.get("TheZ"))))
    times = np.array([float(plane.get("DeltaT")) for plane in planes])
    labels = {plane.get("DeltaTUnit", "s") for plane in planes}
    if len(times) == count and np.all(np.diff(times) > 0) and len(labels) == 1:
        coordinates["t"], units["t"] = times, labels.pop()
    elif np.unique(times).size > 1:
        doubt = "The times of the OME planes are not used: they need one unit, and must all rise."
        warn(SpoiltDataWarning(doubt))
    return Stack(frames, coordinates=coordinates, steps=steps, units=units) if units else None
