"""Read a video by PyAV."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError, SpoiltDataWarning, warn
from ..files import decoding, optional
from .stack import COLOURS, Request, Stack, joined, one_channel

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
        stamps: list[int] = []
        pictures = _pictures(video.decode(stream), request, stamps)
        first = next(pictures, None)
        if first is None:
            raise InputError("no frame of it can be decoded. Copy or save the video again.")
        turn = _turn(first)
        frames = joined(
            (_values(p, request.field) for p in chain([first], pictures)), stream.frames
        )
        if len(frames) < stream.frames:
            warn(SpoiltDataWarning(f"{file}: found {len(frames)} of its {stream.frames} frames."))
        times = _times(stamps, stream)
        sides = [float(stream.sample_aspect_ratio or 1), 1.0]
    if abs(turn[0, 1]) > abs(turn[0, 0]):
        frames, turn, sides = frames.swapaxes(1, 2), turn[::-1], sides[::-1]
    across, down = np.where(turn.diagonal() < 0, -1, 1)
    steps = dict(zip("xy", sides, strict=True)) if sides != [1, 1] else {}
    return Stack(frames[:, ::down, ::across], "top", {"t": times}, steps, {"t": "s"})


def _pictures(decoded: Iterator[Any], request: Request, stamps: list[int]) -> Iterator[Any]:
    """The sound frames, up to the limit. Their time stamps are added to `stamps`."""
    for index, frame in enumerate(decoded):
        request.check((index + 1, frame.height, frame.width), "tyx")
        if frame.is_corrupt:
            raise InputError(f"frame {index} is damaged. Copy or save the video again.")
        stamps.append(frame.pts)
        yield frame


def _times(stamps: list[Any], stream: Any) -> Array:
    """The stamps count whole ticks, so an even rate that they only round is taken as it is."""
    tick = float(stream.time_base)
    even = np.arange(len(stamps)) / float(stream.guessed_rate or 1)
    if None in stamps or np.any(np.diff(stamps) <= 0):
        return even
    stated = (np.array(stamps) - stamps[0]) * tick
    return even if np.abs(stated - even).max() < 0.99 * tick else stated


def _turn(frame: Any) -> Array:
    """The matrix by which a stored pixel (column, row) is shown at (column, row) @ matrix."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    return np.frombuffer(bytes(matrix), np.int32).reshape(3, 3)[:2, :2] if matrix else np.eye(2)


def _values(frame: Any, field: str | int | None) -> Array:
    """One frame as a stack, at its full depth. Grey keeps the video's type of number."""
    deep = max(component.bits for component in frame.format.components) > 8
    if frame.format.name.startswith("gray"):
        grey = frame.to_ndarray(format="gray16le" if deep else "gray")
        return one_channel(np.array(grey)[None, ..., None], ["grey"], field)
    colours = frame.to_ndarray(format="rgb48le" if deep else "rgb24")[None]
    values = one_channel(colours, COLOURS, field, tolerance=TINT * (257 if deep else 1))
    return (values.round() if values.dtype.kind == "f" else values).astype(colours.dtype)
