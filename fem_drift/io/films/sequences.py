"""Make one film of many files."""

import logging
import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...model.axes import elapsed
from ...model.checks import Array
from ...model.errors import InputError, SpoiltDataWarning, warn
from ...model.film import SURVEYED, check_same_size
from ...model.limits import check_film_size
from ..files import files_read, naming
from ..meshes import MESH_SUFFIXES
from ..rasters import PICTURE_SUFFIXES
from ..rasters.numbering import families, in_order
from ..rasters.stack import Request, Stack, check_same_place, joined
from ..rasters.variables import ARRAY_SUFFIXES
from ..samples.sheets import SHEET_SUFFIXES
from .frames import TEXT_SUFFIXES, read_frames
from .pairs import ADVICE, in_pairs, partners

logger = logging.getLogger(__name__)

# The kinds of frame. Of two kinds that a folder has about as many of, the later are notes.
KINDS = (
    PICTURE_SUFFIXES,
    ARRAY_SUFFIXES,
    tuple(MESH_SUFFIXES),
    (*TEXT_SUFFIXES, *SHEET_SUFFIXES),
)
# Frames lie on the same pixels if their coordinates agree to this share of a pixel.
SHIFT = 0.02
# Slices are alike if their mean square difference is below this share of that of others.
ALIKE = 0.6


def frame_files(path: Any, paired: bool = False) -> list[Path]:
    """The files of a film: the one given, those of a list or a pattern, or those in a folder."""
    given = [path] if isinstance(path, str | os.PathLike) else path
    given = list(given) if isinstance(given, Iterable) else []
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise InputError(f"Expected a file, a folder or a list of files, not {path!r:.60}.")
    files = [Path(os.path.expanduser(each)) for each in given]  # noqa: PTH111, as in existing_file
    if len(files) == 1 and os.path.isdir(files[0]):  # noqa: PTH112, which never raises
        with naming(files[0]):
            return [files[0] / name for name in _frames_in(files[0], paired)]
    if len(files) == 1 and "*" in files[0].name and not os.path.lexists(files[0]):
        return sorted(files[0].parent.glob(re.sub(r"\*+", "*", files[0].name))) or files
    return files


def _frames_in(folder: Path, paired: bool) -> list[str]:
    try:
        names = sorted(f.name for f in folder.iterdir() if f.is_file() and f.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"the folder cannot be read ({error.strerror}).") from None
    kinds = [[name for name in names if name.lower().endswith(ends)] for ends in KINDS]
    if not any(kinds):
        raise InputError("the folder holds no frames. Give one with images, arrays or tables.")
    longest = [len(families(kind)[0]) if kind else 0 for kind in kinds]
    kind = next(kind for kind, n in zip(kinds, longest, strict=True) if 2 * n > max(longest))
    if max(longest) == 1:
        logger.info("%s: no names are numbered. Taking the files by the alphabet.", folder)
        return [name for name in kind if Path(name).stem.lower() != "mask"] or kind
    chosen, *others = families(kind)
    named_as_pairs = bool(others and partners(chosen + others[0]))
    if paired and named_as_pairs:
        chosen += others.pop(0)
    if others and (2 * len(others[0]) > len(chosen) or (named_as_pairs and not paired)):
        raise InputError(
            f"it holds several runs of frames, such as {chosen[0]} and {others[0][0]}. "
            f"{ADVICE if named_as_pairs and not paired else 'Give the files of one as a list.'}"
        )
    if passed := [name for family in others for name in family]:
        alike = [name for name in passed if _letters(name) == _letters(chosen[0])]
        level = logging.WARNING if alike else logging.INFO
        example = (alike or passed)[0]
        logger.log(level, "%s: passing over %d files, such as %s.", folder, len(passed), example)
    return chosen


def _letters(name: str) -> str:
    return re.sub(r"[\W\d_]", "", Path(name).stem).casefold()


def read_files(files: list[Path], request: Request) -> Stack:
    if len(files) == 1:
        return read_frames(files[0], request)
    names, counts = _ordered(list(map(str, files)), "pairs" in request.given)
    each = replace(request, use="part of a film", frames=None)
    if request.frames and _is_one_frame(read_frames(Path(names[0]), each)):
        chosen = [names[number] for number in request.chosen(len(names))]
        stack, parts = _joined(chosen, each)
        if all(map(_is_one_frame, parts)):
            return replace(stack, counts=counts, whole=len(names))
    stack, parts = _joined(names, each)
    size = len(parts[0].frames)
    are_alike = [len(part.frames) for part in parts] == [size] * len(names)
    is_open = request.axes is None and "pairs" not in request.given and "t" not in stack.coordinates
    if are_alike and is_open and _are_volumes(stack.frames, size):
        raise InputError(
            f"{names[0]} and the other files seem to be volumes of {size} slices: each slice is "
            "most like the same one in the next file. track needs one plane, and reconstruct takes "
            "volumes. If each file does hold a part of one film, give `axes` (--axes), such as tyx."
        )
    if counts is not None and are_alike:
        stack = replace(stack, counts=(size * counts[:, None] + np.arange(size)).ravel())
    return _timed(stack, parts, counts is not None, request.is_timed)


def _ordered(names: list[str], paired: bool) -> tuple[list[str], Array | None]:
    """Numbered files are put in order, and others stay as they are given."""
    pairs = partners(names)
    if pairs and paired:
        return in_pairs(pairs)
    ordered = in_order(names) if len(families(names)) == 1 else (names, None)
    if pairs:
        a, b = next(files for files in pairs.values() if len(files) == 2)
        warn(SpoiltDataWarning(f"Taking {a} and {b} as frames of an even film. {ADVICE}"))
    return ordered


def _are_volumes(frames: Array, size: int) -> bool:
    """A film changes no less over a whole file than over half of one, or from one to the next."""
    if size < 3:
        return False
    some = frames[: SURVEYED * size, :: 1 + frames.shape[1] // 64, :: 1 + frames.shape[2] // 64]
    files = np.nan_to_num(some.astype(float)).reshape(-1, size, *some.shape[1:])
    whole = np.mean(np.diff(files, axis=0) ** 2)
    half = np.mean((files[:, size // 2 :] - files[:, : size - size // 2]) ** 2)
    seam = np.mean((files[1:, 0] - files[:-1, -1]) ** 2)
    return bool(whole < ALIKE * max(half, seam))


def _is_one_frame(stack: Stack) -> bool:
    """Whether a file is one frame whose place in the film is that of its name."""
    return len(stack.frames) == 1 and "t" not in stack.coordinates


def _joined(names: list[str], request: Request) -> tuple[Stack, list[Stack]]:
    """The frames of all files, and what each file says."""
    parts: list[Stack] = []

    def read_each() -> Iterator[Array]:
        count = 0
        covered: set[Path] = set()  # one file of an OME-TIFF brings the others with it
        for file in map(Path, names):
            if file.resolve() in covered:
                continue
            with files_read() as opened:
                stack = read_frames(file, request)
            covered |= opened - {file.resolve()}
            count += len(stack.frames)
            with naming(file):
                check_film_size(max(count, len(names)), stack.frames[0].size)
                _check_alike(stack, parts[0] if parts else stack)
            blank = np.broadcast_to(np.zeros((), stack.frames.dtype), stack.frames.shape)
            parts.append(replace(stack, frames=blank))
            yield stack.frames

    frames = joined(read_each(), len(names))
    return replace(parts[0], frames=frames, counts=None, whole=None), parts


def _check_alike(stack: Stack, first: Stack) -> None:
    check_same_size(stack.frames.shape[1:], first.frames.shape[1:])
    depths = {s.frames.itemsize for s in (stack, first) if s.frames.dtype.kind == "u"}
    if stack.first_row != first.first_row or (len(depths) > 1 and first.first_row == "top"):
        raise InputError("it is of another kind or bit depth than the first frame. Save all alike.")
    if any(first.units.get(axis, unit) != unit for axis, unit in stack.units.items()):
        raise InputError("its units are not those of the first frame. Save all alike.")
    check_same_place(stack, first)
    for axis in "xy":
        sizes = [s.steps[axis] for s in (stack, first) if axis in s.steps]
        if sizes and not math.isclose(sizes[0], sizes[-1], rel_tol=1e-3):
            raise InputError("its pixel size is not that of the first frame. Save all alike.")
        own, other = (s.coordinates.get(axis, np.zeros(2)) for s in (stack, first))
        slack = SHIFT * np.ptp(other) / other.size
        if own.shape != other.shape or not np.allclose(own, other, rtol=0, atol=slack):
            raise InputError(f"its {axis} is not that of the first frame. Put all on one grid.")


def _timed(whole: Stack, parts: list[Stack], are_numbered: bool, is_timed: bool) -> Stack:
    """The frames in the order of the times that their files state, if those are of one clock."""
    coordinates = {axis: line for axis, line in whole.coordinates.items() if axis != "t"}
    clocks = [part.coordinates["t"] for part in parts if "t" in part.coordinates]
    starts = {clock[0] for clock in clocks}
    is_anew = len(clocks) == len(parts) and _start_anew(clocks, whole, are_numbered)
    if len(starts) == len(parts) and not is_anew:
        times = np.concatenate(clocks)
        order = np.argsort(times)
        if np.any(np.diff(order) < 0):
            whole = replace(whole, frames=whole.frames[order], counts=None)
        return replace(whole, coordinates=coordinates | {"t": times[order]})
    if len(starts) > 1 and not (is_anew or is_timed):
        raise InputError(
            "Some files state the same time, or none. Give each frame once; or give `interval` "
            "(--interval), and the names decide the order."
        )
    if clocks and len(clocks[0]) > 1:
        logger.info("Each file starts its clock anew. Taking them to follow without a pause.")
        whole = replace(whole, steps=whole.steps | {"t": _interval(clocks[0])})
    return replace(whole, coordinates=coordinates)


def _start_anew(clocks: list[Array], whole: Stack, are_numbered: bool) -> bool:
    """Whether the files have a clock each, as a camera's do, which says nothing of their order."""
    if clocks[0].dtype.kind not in "iuf":
        return False
    if whole.first_row == "top":
        clocks = clocks if are_numbered else sorted(clocks, key=min)
        return bool(np.any(np.diff(np.concatenate(clocks)) <= 0))
    spread = np.ptp([clock[0] for clock in clocks])
    return len(clocks[0]) > 1 and spread < abs(_interval(clocks[0])) / 4


def _interval(clock: Array) -> float:
    return float(np.median(np.diff(elapsed(clock)[0])))
