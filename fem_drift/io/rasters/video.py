"""Read a video by PyAV."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError, SpoiltDataWarning, warn
from ...model.limits import MAX_FRAMES
from ..files import decoding, optional
from .pictures import evened
from .stack import COLOURS, Request, Stack, joined, one_channel

logger = logging.getLogger(__name__)

VIDEO_SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".3gp", ".avi", ".mkv", ".webm", ".mts", ".m2ts", ".ts", ".mpg"),
    *(".mpeg", ".wmv", ".flv", ".ogv", ".mxf", ".y4m", ".h264", ".264", ".h265", ".265", ".hevc"),
)
# Some other formats are playlists, which would have FFmpeg open further files and addresses.
CONTAINERS = "mov,avi,matroska,mpegts,mpeg,asf,flv,ogg,mxf,yuv4mpegpipe,h264,hevc"
# These are pictures with no container. Where they state no rate, FFmpeg makes up this one.
BARE, MADE_UP_RATE = ("h264", "hevc"), 25
# These count whole milliseconds, and state the rate apart. FFmpeg's guess looks at their stamps.
RATED = ("matroska,webm", "flv")
# A whole video ends within so many frames of the length that it declares.
SLACK = 1.5
# Compression tints a grey picture by up to so many of 255 levels.
TINT = 4


def read_video(file: Path, request: Request) -> Stack:
    with _opened(file) as (video, stream):
        request.part(
            (stream.frames, stream.codec_context.height, stream.codec_context.width), "tyx"
        )
        stamps: list[int] = []
        ends: dict[int, float] = {}
        chosen = _chosen(request.frames)
        pictures = _pictures(_decoded(video, stream, ends), chosen, request, stamps)
        first = next(pictures, None)
        if first is None:
            request.chosen(len(stamps))
            raise InputError("no frame of it can be decoded. Copy or save the video again.")
        if first.interlaced_frame:
            logger.warning("%s is interlaced. If moving edges look combed, deinterlace it.", file)
        turn = _turn(first)
        each = (_values(picture, request.field) for picture in chain([first], pictures))
        if request.is_hollow:
            one = next(each)
            frames = np.broadcast_to(0 * one, (1 + sum(1 for _ in pictures), *one.shape[1:]))
        else:
            frames = joined(each, min(stream.frames, len(chosen or range(stream.frames))))
        if missing := _missing_seconds(video, stream, ends):
            doubt = f"found {len(stamps)} frames, and the last {missing:.3g} s are missing"
            warn(SpoiltDataWarning(f"{file}: {doubt}. Copy it again."))
        is_timed = video.format.name not in BARE or stream.guessed_rate != MADE_UP_RATE
        times, units = (
            ({"t": _times(stamps, stream, request)}, {"t": "s"}) if is_timed else ({}, {})
        )
        sides = [float(stream.sample_aspect_ratio or 1), 1.0]
    sides = sides[::-1] if _is_sideways(turn) else sides
    steps = dict(zip("xy", sides, strict=True)) if sides != [1, 1] else {}
    whole = None if chosen is None else len(stamps)
    return Stack(_turned(frames, turn), "top", times, steps, units, whole=whole)


def video_frames(file: Path, field: str | int | None, numbers: range) -> Iterator[Array]:
    """These frames, one at a time, each as a stack that lies as `read_video` would have it."""
    with _opened(file) as (video, stream):
        turn = None
        for frame in islice(_decoded(video, stream, {}), numbers.start, numbers.stop, numbers.step):
            turn = _turn(frame) if turn is None else turn
            yield _turned(_values(frame, field), turn)


@contextmanager
def _opened(file: Path) -> Iterator[tuple[Any, Any]]:
    av = optional("av", "a video")
    # As `options`, they would crash PyAV 17 on a container whose header lists no streams.
    opened = partial(av.open, container_options={"format_whitelist": CONTAINERS})
    with decoding("a video"), file.open("rb") as source, opened(source) as video:
        if not video.streams.video:
            raise InputError("it has no pictures. Give a video.")
        yield video, video.streams.video[0]


def _is_sideways(turn: Array) -> bool:
    return bool(abs(turn[0, 1]) > abs(turn[0, 0]))


def _turned(frames: Array, turn: Array) -> Array:
    if _is_sideways(turn):
        frames, turn = frames.swapaxes(1, 2), turn[::-1]
    across, down = np.where(turn.diagonal() < 0, -1, 1)
    return frames[:, ::down, ::across]


def _chosen(frames: slice | None) -> range | None:
    """The frames to keep, if that is known before they are counted."""
    if frames is None or min(frames.start or 0, frames.stop or 0) < 0:
        return None
    return range(MAX_FRAMES)[frames]


def _decoded(video: Any, stream: Any, ends: dict[int, float]) -> Iterator[Any]:
    """The frames of one stream. The last second of each stream, sound too, is put in `ends`."""
    for packet in video.demux():
        index, stamp = packet.stream.index, packet.dts if packet.pts is None else packet.pts
        if stamp is not None:
            end = float((stamp + (packet.duration or 0)) * packet.time_base)
            ends[index] = max(end, ends.get(index, end))
        if index == stream.index:
            yield from packet.decode()


def _pictures(
    decoded: Iterator[Any], chosen: range | None, request: Request, stamps: list[int]
) -> Iterator[Any]:
    """The chosen frames, if sound and within the limit. The stamps of all are put in `stamps`."""
    kept = 0
    for index, frame in enumerate(decoded):
        stamps.append(frame.pts)
        if chosen is None or index in chosen:
            request.check((kept := kept + 1, frame.height, frame.width), "tyx")
            if frame.is_corrupt:
                raise InputError(f"frame {index} is damaged. Copy or save the video again.")
            yield frame


def _missing_seconds(video: Any, stream: Any, ends: dict[int, float]) -> float:
    """How far a video falls short of its header. Its count of frames includes trimmed ones."""
    end = ends.get(stream.index, 0)
    match video.format.name.partition(",")[0]:
        case "avi":
            missing = stream.frames * stream.time_base - end
        case "mov":
            missing = (stream.duration or 0) * stream.time_base - end
        case "matroska" | "flv":  # which declare only the longest stream
            missing = (video.duration or 0) / 1e6 - max(ends.values(), default=0)
        case _:
            return 0
    return missing if missing * (stream.guessed_rate or 1) > SLACK else 0


def _times(stamps: list[Any], stream: Any, request: Request) -> Array:
    stated = stream.container.format.name in RATED and stream.average_rate
    interval, tick = 1 / float(stated or stream.guessed_rate or 1), float(stream.time_base)
    even = interval * np.arange(len(stamps))
    if None in stamps:
        return even
    times = evened((np.sort(stamps) - min(stamps)) * tick, interval, tick)
    if np.all(np.diff(times) > 0):
        if interval < tick and times[-1] > even[-1]:
            doubt = "Frames are missing, and the video's time stamps are too coarse to tell which."
            warn(SpoiltDataWarning(f"{doubt} Save the frames as numbered pictures."))
        return times
    if request.is_timed or np.any(np.diff(stamps) < 0) or abs(times[-1] - even[-1]) < 2 * interval:
        return even
    raise InputError(
        f"some frames share a time stamp. By their stamps they take {times[-1]:g} s, and by the "
        f"stated rate {even[-1]:g} s. Give `interval` (--interval)."
    )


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
