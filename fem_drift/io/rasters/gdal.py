"""What GDAL and GeoTIFF add to a TIFF: a place, masks, and packed values."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ..files import existing_file
from .stack import Request


def corner(page: Any) -> tuple[float, float] | None:
    """The place of a GeoTIFF's first pixel."""
    if matrix := page.tags.valueof("ModelTransformationTag"):
        return matrix[3], matrix[7]
    tie, scale = (page.tags.valueof(f"Model{name}Tag") for name in ("Tiepoint", "PixelScale"))
    if tie is None or scale is None:
        return None
    column, row, _, x, y = np.ravel(tie)[:5]
    return x - column * scale[0], y + row * scale[1]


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
