"""What a reader of pixels is asked for, and what it hands on."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...model.axes import UNEVENNESS, Labelled, falls, rising
from ...model.checks import Array
from ...model.clocks import Epoch
from ...model.errors import InputError, suggestion
from ...model.film import check_same_size, with_nan
from ...model.limits import check_film_size

COLOURS = ("red", "green", "blue")
# The share of each colour in grey, by ITU-R BT.601, as in JPEG.
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
# A smaller stack is copied, so that its file is free to be changed or deleted.
LEAST_MAPPED_BYTES = 2**24
CUT_SHORT = "the file ends before its values do. Copy or save it again."

Index = tuple[slice, ...]


@dataclass(frozen=True)
class Request:
    """The user's choices, and what the file is read as."""

    use: Literal["film", "part of a film", "snapshot"]
    field: str | int | None = None
    axes: str | None = None
    frames: slice | None = None
    """A reader that loads only these says so by `Stack.whole`."""
    given: frozenset[str] = frozenset()
    """Which of "interval", "pairs" and "mask" the user gave. They settle doubts about those."""
    is_mask: bool = False
    is_hollow: bool = False
    """Whether a video's frames are only counted, and stand as zeros that take no memory."""

    @property
    def is_timed(self) -> bool:
        """Whether the file's own times are not needed."""
        return self.use == "snapshot" or self.is_mask or bool(self.given & {"interval", "pairs"})

    def chosen(self, count: int) -> range:
        """The numbers of the frames that are asked for, among so many."""
        numbers = range(count)[self.frames or slice(None)] if count > 1 else range(count)
        if len(numbers) < min(count, 2):
            raise InputError(
                f"`frames` (--frames) leaves {len(numbers)} of the {count} frames, "
                "but two are needed."
            )
        return numbers

    def part(self, shape: Sequence[int], axes: str, backwards: bool = False) -> Index:
        """The index of the chosen frames in an array, if they pass the `check`."""
        spans = [range(size) for size in shape]
        if 0 <= (time := axes.find("t")) < len(shape):
            spans[time] = self.chosen(shape[time])
            if backwards:
                first, last = (shape[time] - 1 - spans[time][end] for end in (-1, 0))
                spans[time] = range(first, last + 1, spans[time].step)
        self.check([len(span) for span in spans], axes)
        return tuple(slice(span.start, span.stop, span.step) for span in spans)

    def check(self, shape: Sequence[int], axes: str) -> None:
        """Refuse a shape that a file declares, before its values are loaded."""
        if len(shape) != len(axes) or any(axes.count(axis) > 1 for axis in axes):
            raise InputError(
                f"the array has the shape {tuple(shape)}, which does not fit the axes {axes!r}. "
                "Give their order with `axes` (--axes), from t, y, x and c for a channel."
            )
        sizes = dict(zip(axes, shape, strict=True))
        frames = sizes.get("t", 1)
        if self.use == "snapshot" and frames > 1:
            raise InputError(
                f"it holds {frames:,} frames. Save one snapshot alone, or read it as a film."
            )
        loaded = 1 if self.is_hollow else frames
        check_film_size(loaded * sizes.get("c", 1), sizes["x"] * sizes["y"])


@dataclass(frozen=True)
class Stack:
    """Frames with the axes (t, y, x), in the file's order, and all that the file says of them."""

    frames: Array
    first_row: str = "bottom"
    coordinates: dict[str, Array] = field(default_factory=dict)
    """Under "t", "y" and "x". They may fall, and times may be dates. A picture's y rises."""
    steps: dict[str, float] = field(default_factory=dict)
    """Under the same keys, where the file has only a pixel size or an interval."""
    units: dict[str, str] = field(default_factory=dict)
    mask: Array | None = None
    counts: Array | None = None
    """How many intervals each frame lies after the first, where frames may be missing."""
    whole: int | None = None
    """The number of all frames, if `frames` has only the chosen. Times and counts are of all."""
    epoch: Epoch | None = None
    time_may_be_temperature: bool = False

    @property
    def length(self) -> int:
        return self.whole or len(self.frames)

    @property
    def runs_backwards(self) -> bool:
        return "t" in self.coordinates and falls(self.coordinates["t"])

    def upright(self, first_row: str | None) -> Labelled:
        """The frames with x, y and time rising."""
        frames, coordinates = self.frames, dict(self.coordinates)
        if first_row and "y" in coordinates:
            coordinates["y"] = np.sort(coordinates["y"])
        if (first_row or self.first_row) == "top":
            frames = np.flip(frames, -2)
        return rising(Labelled(frames, coordinates, self.units))


def arranged(values: Array, axes: str) -> Array:
    """A view with the axes (t, y, x, c), of which t and c may have been absent."""
    absent = [axis for axis in "tc" if axis not in axes]
    padded = values[(..., *[None] * len(absent))]
    return padded.transpose(*map([*axes, *absent].index, "tyxc"))


def one_channel(
    values: Array, names: Sequence[str], wanted: str | int | None, tolerance: int = 0
) -> Array:
    """The `wanted` entry of the last axis. Colours that agree within the `tolerance` are grey."""
    names = list(names)
    if names[-1] == "alpha":
        visible = one_channel(
            np.where(values[..., -1:] > 0, values[..., :-1], 0), names[:-1], wanted, tolerance
        )
        return with_nan(visible, values[..., -1] == 0)
    in_colour = tuple(names) == COLOURS
    asks_grey = str(wanted).lower() in ("grey", "gray")
    if in_colour and asks_grey:
        grey = np.empty(values.shape[:-1], np.result_type(values.dtype, np.float32))
        for index, frame in enumerate(values):
            grey[index] = frame @ LUMA
        return grey
    if in_colour and wanted is None:
        if any(np.any(np.ptp(frame.astype(np.float32), axis=-1) > tolerance) for frame in values):
            raise InputError(
                "the picture is in colour, and colours are not values. Choose red, green, blue or "
                "grey with `field` (--field). Of a colour map, export the values themselves."
            )
        return np.ascontiguousarray(values[..., 1])
    if len(names) == 1 and (wanted is None or str(wanted).lower() in ("grey", "gray", *COLOURS)):
        return values[..., 0]
    return values[..., choose(names, wanted, "channel")]


def choose(names: Sequence[str], wanted: str | int | None, kind: str) -> int:
    """The index of the name that `wanted` means: by its spelling, or by a number from 1."""
    if wanted is None and len(names) == 1:
        return 0
    text = str(wanted).strip().removeprefix("/")
    if wanted is not None and names.count(text) == 1:
        return names.index(text)
    paths = [(name, name.rpartition("/")[2]) for name in names]
    for case in (str, str.casefold):
        found = [i for i, spellings in enumerate(paths) if case(text) in map(case, spellings)]
        if wanted is not None and len(found) == 1:
            return found[0]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    reason = f"it holds several {kind}s."
    if wanted is not None:
        reason = f"it has no {kind} {wanted!r:.60}.{suggestion(text, names)}"
    listing = ", ".join(f"{name!r:.60}" for name in names[:20]) + ", …" * (len(names) > 20)
    raise InputError(f"{reason} Choose one with `field` (--field), by name or number: {listing}.")


def numbered(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


def check_same_place(stack: Stack, first: Stack) -> None:
    """Of two pictures that state where they lie."""
    if all(s.first_row == "top" and "x" in s.coordinates for s in (stack, first)):
        shift = [stack.coordinates[axis][0] - first.coordinates[axis][0] for axis in "xy"]
        if np.any(np.abs(shift) > UNEVENNESS * np.array([first.steps[axis] for axis in "xy"])):
            raise InputError(
                f"its origin lies ({shift[0]:g}, {shift[1]:g}) from that of the first frame. "
                "Put all on one grid."
            )


def joined(parts: Iterable[Array], expected: int) -> Array:
    """Stacks as one, each copied as it comes. The number of frames may exceed the `expected`."""
    whole, end = np.empty(0), 0
    for part in parts:
        if not end:
            whole = np.empty((expected, *part.shape[1:]), part.dtype)
        check_same_size(part.shape[1:], whole.shape[1:])
        start, end = end, end + len(part)
        if end > len(whole) or not np.can_cast(part.dtype, whole.dtype):
            room = len(whole) if end <= len(whole) else 2 * end  # untouched, it takes no memory
            filled = whole[:start]
            whole = np.empty((room, *part.shape[1:]), np.result_type(part, whole))
            whole[:start] = filled
        whole[start:end] = part
    return whole[:end]


def stored(file: Path, offset: int, shape: Sequence[int], dtype: Any, order: Any = "C") -> Array:
    """An array that lies in a file as it would in memory; a memory map of it, if it is large."""
    if offset + math.prod(shape) * np.dtype(dtype).itemsize > file.stat().st_size:
        raise InputError(CUT_SHORT)
    mapped = np.memmap(file, dtype, "r", offset, tuple(shape), order)
    return mapped if mapped.nbytes >= LEAST_MAPPED_BYTES else np.array(mapped)
