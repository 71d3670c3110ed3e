"""Read a video by PyAV."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ..files import decoding, optional
from .stack import COLOURS, Request, Stack, joined, one_channel

logger = logging.getLogger(__name__)

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm")
# Some other formats are playlists, which would have FFmpeg open further files and addresses.
CONTAINERS = "mov,avi,matroska"
# Compression tints a grey picture by up to so many of 255 levels.
TINT = 4


def read_video(file: Path, request: Request) -> Stack:
    av = optional("av", "a video")
    options = {"format_whitelist": CONTAINERS}
    with decoding("a video"), file.open("rb") as source, av.open(source, options=options) as video:
        if not video.streams.video:
            raise InputError("it has no pictures. Give a video.")
        stream = video.streams.video[0]
        request.check((stream.frames, stream.height, stream.width), "tyx")
        parts: list[Array] = []
        stamps = []
        turn: Array = np.eye(2)
        for frame in video.decode(stream):
            request.check((len(parts) + 1, frame.height, frame.width), "tyx")
            if frame.is_corrupt:
                raise InputError(f"frame {len(parts)} is damaged. Copy or save the video again.")
            if not parts and (matrix := frame.side_data.get("DISPLAYMATRIX")):
                turn = np.frombuffer(bytes(matrix), np.int32).reshape(3, 3)[:2, :2]
            parts.append(_values(frame, request.field))
            stamps.append(frame.pts)
        if not parts:
            raise InputError("no frame of it can be decoded. Copy or save the video again.")
        if len(parts) < stream.frames:
            logger.warning("%s: found %d of its %d frames.", file, len(parts), stream.frames)
        if None in stamps or np.any(np.diff(stamps) <= 0):
            times = np.arange(len(parts)) / float(stream.guessed_rate)
        else:
            times = (np.array(stamps) - stamps[0]) * float(stream.time_base)
        sides = [float(stream.sample_aspect_ratio or 1), 1.0]
    frames = joined(parts)
    # A stored pixel (column, row) is shown at (column, row) @ turn.
    if abs(turn[0, 1]) > abs(turn[0, 0]):
        frames, turn, sides = frames.swapaxes(1, 2), turn[::-1], sides[::-1]
    across, down = np.where(turn.diagonal() < 0, -1, 1)
    steps = dict(zip("xy", sides, strict=True)) if sides != [1, 1] else {}
    return Stack(frames[:, ::down, ::across], "top", {"t": times}, steps, {"t": "s"})


def _values(frame: Any, field: str | int | None) -> Array:
    """One frame as a stack, at its full depth. Grey keeps the video's type of number."""
    deep = max(component.bits for component in frame.format.components) > 8
    if frame.format.name.startswith("gray"):
        grey = frame.to_ndarray(format="gray16le" if deep else "gray")
        return one_channel(np.array(grey)[None, ..., None], ["grey"], field)
    colours = frame.to_ndarray(format="rgb48le" if deep else "rgb24")[None]
    values = one_channel(colours, COLOURS, field, tolerance=TINT * (257 if deep else 1))
    return (values.round() if values.dtype.kind == "f" else values).astype(colours.dtype)
