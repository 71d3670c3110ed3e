"""Files of pixels and of named arrays, from which both films and samples are read."""

from pathlib import Path

from ..files import first_bytes
from .pictures import NETPBM_SUFFIXES, read_netpbm, read_picture
from .stack import Request, Stack
from .tiff import read_tiff
from .video import VIDEO_SUFFIXES, read_video

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".btf", ".tf8")
PICTURE_SUFFIXES = IMAGE_SUFFIXES + NETPBM_SUFFIXES + VIDEO_SUFFIXES


def read_pictures(file: Path, request: Request) -> Stack:
    """The frames of an image or a video. An image may bear another image format's suffix."""
    if file.suffix.lower() in VIDEO_SUFFIXES:
        return read_video(file, request)
    readers = {b"I": read_tiff, b"M": read_tiff, b"P": read_netpbm}
    return readers.get(first_bytes(file, 1), read_picture)(file, request)
