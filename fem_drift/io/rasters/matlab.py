"""Open the files of MATLAB, in every version, and the text that Octave saves."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ..files import read_text
from .hdf5 import holds_matlab_numbers, open_hdf5
from .variable import Variable, Variables

OCTAVE_TEXT = re.compile(
    rb"\A(?:\xef\xbb\xbf)?(?:(?:[#%].*|[ \t\r]*)\n)*[#%] name: \S+[ \t\r]*\n[#%] type: "
)
OCTAVE_NUMBERS = re.compile(r"(global )?((float|bool|u?int\d+) )?(matrix|scalar|bool)")
HEADER_BYTES = 128
# The name and the shape of a variable lie within so many bytes, compressed or not.
VARIABLE_HEAD_BYTES = 4096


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

        def load(name: str) -> Array:
            return loadmat(stream, variable_names=[name])[name]

        yield {
            name: Variable(shape, partial(load, name), from_matlab=True)
            for name, shape, kind in (whosmat(stream) if version == 0 else _listing(stream))
            if holds_matlab_numbers(name, kind)
        }


def _listing(stream: IO[bytes]) -> Iterator[Any]:
    """As `whosmat`, which fails at the first object, but asked about one variable at a time."""
    from scipy.io import whosmat

    stream.seek(0)
    header = stream.read(HEADER_BYTES)
    while head := stream.read(8):
        size = int.from_bytes(head[4:], "little" if header.endswith(b"IM") else "big")
        end = stream.tell() + size
        head += stream.read(min(size, VARIABLE_HEAD_BYTES))
        with suppress(TypeError):  # an object, such as a string or a table, has no shape
            yield whosmat(io.BytesIO(header + head))[0]
        stream.seek(end)


@contextmanager
def open_octave(file: Path) -> Iterator[Variables]:
    """The fields of a struct count as variables, and the elements of a cell do not."""
    variables: Variables = {}
    _, *pieces = re.split(r"(?m)^[#%] name: (.*\S) *\n", read_text(file))
    for name, text in zip(pieces[::2], pieces[1::2], strict=True):
        keys = dict(re.findall(r"(?m)^[#%] (\w+): (.*\S)", text))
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
