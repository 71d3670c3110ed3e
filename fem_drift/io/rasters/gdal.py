"""What GDAL and GeoTIFF add to a TIFF: a place, masks, and packed values."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ..files import existing_file
from .stack import Request, Stack

# The values of GeoTIFF's keys: longitude and latitude, a pixel that is a point, and lengths.
GEOGRAPHIC, POINT, UNITS = 2, 2, {9001: "m", 9002: "ft", 9003: "ft", 9036: "km"}


def grid(page: Any) -> Array | None:
    """The corner of a GeoTIFF's first pixel, and its step along each axis: ((x, y), (dx, dy))."""
    tie, scale = (page.tags.valueof(f"Model{name}Tag") for name in ("Tiepoint", "PixelScale"))
    if matrix := page.tags.valueof("ModelTransformationTag"):
        if matrix[1] or matrix[4]:
            raise InputError("its grid is turned. Resample it with north at the top.")
        return np.array([(matrix[3], matrix[7]), (matrix[0], matrix[5])])
    if tie is None or scale is None:
        return None
    tie, step = np.ravel(tie), np.array([scale[0], -scale[1]])
    return np.array([tie[3:5] - tie[:2] * step, step])


def placed(stack: Stack, page: Any) -> Stack:
    """The stack with the coordinates of its pixels' centres, if the page states them."""
    if (found := grid(page)) is None:
        return stack
    keys = page.geotiff_tags or {}
    first = 0 if keys.get("GTRasterTypeGeoKey") == POINT else 0.5
    unit = UNITS.get(keys.get("ProjLinearUnitsGeoKey", 0), "")
    unit = "degree" if keys.get("GTModelTypeGeoKey") == GEOGRAPHIC else unit
    lines, steps = dict(stack.coordinates), dict(stack.steps)
    for axis, start, step, size in zip("xy", *found, stack.frames.shape[:0:-1], strict=True):
        lines[axis], steps[axis] = np.sort(start + step * (first + np.arange(size))), abs(step)
    return replace(
        stack, coordinates=lines, steps=steps, units=stack.units | {"x": unit, "y": unit}
    )


def valid_pixels(file: Path, pages: list[Any], count: int, request: Request) -> Array | None:
    """Where the frames have values, by masks within the file or in a .msk beside it."""
    from tifffile import imread

    masks = [p for p in pages if p.is_mask and not p.is_reduced]
    if len(masks) not in (0, 1, count):
        raise InputError("only some of its frames have a mask. Save each frame to its own file.")
    if masks:
        return np.array([masks[k].asarray() != 0 for k in request.chosen(len(masks))])
    beside = file.with_name(f"{file.name}.msk")
    return imread(existing_file(beside), key=0) != 0 if beside.exists() else None


def packing(page: Any) -> dict[str, float]:
    """The no-data value, the scale and the offset, as attributes of CF."""
    attributes = {}
    if (no_data := page.tags.valueof("GDAL_NODATA")) is not None:
        attributes["_FillValue"] = float(no_data)
    notes = page.tags.valueof("GDAL_METADATA", "")
    for role, key in (("scale", "scale_factor"), ("offset", "add_offset")):
        if found := {float(n) for n in re.findall(rf'role="{role}"[^>]*>([^<]+)', notes)}:
            if len(found) > 1:
                raise InputError(f"its bands differ in {role}. Save one band alone.")
            attributes[key] = found.pop()
    return attributes
