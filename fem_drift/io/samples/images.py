"""Read the grey levels of an image, at their full depth."""

from pathlib import Path

import numpy as np

from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES
from ..files import decoding
from .tables import Matrix, check_size

IMAGE_SUFFIXES = (".png", ".tif", ".tiff")


def read_image(file: Path) -> Matrix:
    """A pixel that is wholly transparent is missing."""
    from PIL import Image

    with decoding("a PNG or TIFF image"), Image.open(file, formats=["PNG", "TIFF"]) as image:
        check_size(image.width * image.height, MAX_SAMPLES)
        if (frames := getattr(image, "n_frames", 1)) > 1:
            raise InputError(f"the image has {frames} frames. Save one frame alone.")
        if image.mode in ("L", "I", "F") or image.mode.startswith("I;"):
            grey = np.asarray(image, dtype=float)
            return Matrix(np.where(grey == image.info.get("transparency"), np.nan, grey), "top")
        if ";16" in str(image.tile):  # Pillow would keep only the upper 8 bits
            raise InputError("the image has several channels of 16 bits. Save it as greyscale.")
        red, green, blue, alpha = np.asarray(image.convert("RGBA")).transpose(2, 0, 1)
    if np.any(((red != green) | (red != blue)) & (alpha > 0)):
        raise InputError(
            "the image is in colour, and colours are not values. "
            "Export the values themselves, as a greyscale image or a table."
        )
    return Matrix(np.where(alpha > 0, red, np.nan), "top")
