"""Open the files of MATLAB, in every version, and the text that Octave saves."""

import math
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ..files import check_unpacked, read_text
from .hdf5 import holds_matlab_numbers, open_hdf5
from .variable import Variable, Variables, may_be_time

OCTAVE_TEXT = re.compile(
    rb"\A(?:\xef\xbb\xbf)?(?:(?:[#%].*|[ \t\r]*)\n)*[#%] name: \S+[ \t\r]*\n[#%] type: "
)
OCTAVE_NUMBERS = re.compile(r"(global )?((float|bool|u?int\d+) )?(matrix|scalar|bool)")
HEADER_BYTES = 128
# MAT-files of version 5: the type of a compressed element, the classes of arrays, and a flag.
COMPRESSED, STRUCT, NUMBERS, LOGICAL = 15, 2, range(6, 16), 0x200
TEXTS = {1: "cell", 4: "char"}
PIECE_BYTES = 2**20

Read = Callable[[int], bytes]


@contextmanager
def open_matlab(file: Path) -> Iterator[Variables]:
    from scipy.io import loadmat, matlab, whosmat

    with file.open("rb") as stream:
        if stream.read(8).startswith((b"Octave-1", b"\x1f\x8b", b"\x89HDF")):
            raise InputError(
                "it is in one of Octave's binary formats. Save it with the option -v7."
            )
        version = matlab.matfile_version(stream)[0]
        if version == 2:
            with open_hdf5(file) as variables:
                yield variables
            return

        def load(name: str, size: int) -> Array:
            first, *fields = name.split("/")
            check_unpacked(size if fields else 0)  # a struct is loaded whole
            value = loadmat(stream, variable_names=[first])[first]
            for field in fields:
                value = value[field].item()
            return value

        def texts(name: str, size: int) -> Array:
            check_unpacked(size)
            return np.array([np.ravel(entry)[0] for entry in load(name, size).flat])

        listing: Any = (
            [(*entry, 0) for entry in whosmat(stream)] if version == 0 else list(_listing(stream))
        )
        yield {
            name: Variable(shape, partial(load, name, size), from_matlab=True)
            for name, shape, kind, size in listing
            if holds_matlab_numbers(name, kind)
        } | {
            name: Variable(shape, partial(texts, name, size))
            for name, shape, kind, size in listing
            if kind in TEXTS.values() and may_be_time(name, shape, {})
        }


def _listing(stream: IO[bytes]) -> Iterator[tuple[str, tuple[int, ...], str, int]]:
    """As `whosmat`, which fails at an object and sees into no struct; with the sizes in bytes."""
    stream.seek(0)
    order = "<" if stream.read(HEADER_BYTES).endswith(b"IM") else ">"
    while tag := stream.read(8):
        kind, size = struct.unpack(f"{order}2I", tag)
        end = stream.tell() + size
        read: Read = stream.read
        if kind == COMPRESSED:
            read = _inflating(stream)
            _, size = struct.unpack(f"{order}2I", read(8))
        yield from ((*entry, size) for entry in _arrays(_Part(read, size, order), ""))
        stream.seek(end)


class _Part:
    """The next `left` bytes of a file, as MATLAB's tagged elements."""

    def __init__(self, read: Read, left: int, order: str) -> None:
        self._read, self.left, self.order = read, left, order

    def read(self, size: int) -> bytes:
        self.left -= size
        return self._read(size)

    def element(self) -> bytes:
        """A short one, such as a name or a shape. Up to four bytes lie within the tag."""
        kind, size = struct.unpack(f"{self.order}2I", tag := self.read(8))
        if kind >> 16:
            return tag[4 : 4 + (kind >> 16)]
        return self.read(min(size + -size % 8, PIECE_BYTES))[:size]

    def integers(self) -> list[int]:
        return np.frombuffer(self.element(), f"{self.order}i4").tolist()


def _arrays(part: _Part, path: str) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """The name, the shape and the class of an array of numbers or text, or of those in a struct."""
    flags = part.integers()[0] if part.left else 0
    if flags & 0xFF not in (STRUCT, *NUMBERS, *TEXTS):
        return
    shape, name = tuple(part.integers()), part.element().decode("latin-1")
    if kind := TEXTS.get(flags & 0xFF):
        yield path or name, shape[:1] if kind == "char" else shape, kind
    elif flags & 0xFF != STRUCT:
        yield path or name or "__", shape, "logical" if flags & LOGICAL else "double"
    elif math.prod(shape) == 1:
        [width], names = part.integers(), part.element().decode("latin-1")
        for start in range(0, len(names), width or 1):
            _, size = struct.unpack(f"{part.order}2I", part.read(8))
            field = names[start : start + width].partition("\0")[0]
            inner = _Part(part.read, size, part.order)
            yield from _arrays(inner, f"{path or name}/{field}")
            while inner.left > 0:
                inner.read(min(inner.left, PIECE_BYTES))


def _inflating(stream: IO[bytes]) -> Read:
    inflater = zlib.decompressobj()

    def read(size: int) -> bytes:
        content = b""
        while len(content) < size and not inflater.eof:
            packed = inflater.unconsumed_tail or stream.read(2**16)
            if not (piece := inflater.decompress(packed, size - len(content))) and not packed:
                break
            content += piece
        return content

    return read


@contextmanager
def open_octave(file: Path) -> Iterator[Variables]:
    """The fields of a struct count as variables, and the elements of a cell do not."""
    variables: Variables = {}
    _, *pieces = re.split(r"(?m)^[#%] name: (.*\S) *\n", read_text(file))
    for name, text in zip(pieces[::2], pieces[1::2], strict=True):
        keys = dict(re.findall(r"(?m)^[#%] (\w+): (.*\S)", text))
        if keys.get("type", "").endswith("string") and may_be_time(name, (), {}):
            rows = re.findall(r"(?m)^[#%] length: \d+\n(.*)", text)
            variables[name] = Variable((len(rows),), partial(np.array, rows))
        if not name.isidentifier() or not (shape := _octave_shape(keys, text)):
            continue
        if name in variables:
            raise InputError(f"it holds {name!r} several times. Save each array once, by itself.")
        variables[name] = Variable(shape, partial(_octave_values, keys, text, shape), (), {}, True)
    yield variables


def _octave_numbers(text: str) -> Array:
    return np.array(re.sub(r"(?m)^[#%].*", "", text).replace("NA", "NaN").split(), dtype=float)


def _octave_shape(keys: dict[str, str], text: str) -> tuple[int, ...]:
    """Empty for all but real numbers."""
    if keys["type"].endswith("range"):
        start, limit, step = _octave_numbers(text)[:3]
        return (1, math.floor((limit - start) / step * (1 + 1e-12)) + 1)
    if not OCTAVE_NUMBERS.fullmatch(keys["type"]):
        return ()
    if "ndims" in keys:
        return tuple(map(int, text.partition("ndims")[2].split("\n", 2)[1].split()))
    return int(keys.get("rows", 1)), int(keys.get("columns", 1))


def _octave_values(keys: dict[str, str], text: str, shape: tuple[int, ...]) -> Array:
    numbers = _octave_numbers(text)
    if keys["type"].endswith("range"):
        return numbers[0] + numbers[2] * np.arange(shape[1])[None]
    if "ndims" in keys:
        return numbers[len(shape) :].reshape(shape, order="F")
    return numbers.reshape(shape)
