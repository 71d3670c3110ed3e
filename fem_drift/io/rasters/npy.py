"""Open NumPy's files. No pickle is ever loaded."""

import logging
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ...model.checks import Array
from ..files import check_unpacked
from .stack import Index, joined, stored
from .variable import Variable, Variables, may_be_time

logger = logging.getLogger(__name__)


@contextmanager
def open_numpy(file: Path) -> Iterator[Variables]:
    with file.open("rb") as stream:
        if stream.read(2) != b"PK":
            shape, by_columns, dtype = _header(stream)
            load = partial(stored, file, stream.tell(), shape, dtype, "F" if by_columns else "C")
            yield _variables(file.stem, shape, dtype, load)
            return
        with zipfile.ZipFile(stream) as archive:
            variables: Variables = {}
            for name in archive.namelist():
                with archive.open(name) as member:
                    shape, by_columns, dtype = _header(member)
                load = partial(_member, archive, name)
                part = partial(_part, archive, name) if len(shape) > 2 and not by_columns else None
                variables |= _variables(name.removesuffix(".npy"), shape, dtype, load, part)
            yield variables


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, Any]:
    stream.seek(0)
    first_version = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(stream)


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        return npy.read_array(member, allow_pickle=False)


def _part(archive: zipfile.ZipFile, name: str, index: Index) -> Array:
    """A part of an array that is stored by rows, with one entry of its first axis at a time."""
    with archive.open(name) as member:
        (count, *shape), _, dtype = _header(member)
        start, size = member.tell(), math.prod(shape) * dtype.itemsize

        def entry(number: int) -> Array:
            member.seek(start + number * size)
            return np.frombuffer(member.read(size), dtype).reshape(shape)[index[1:]][None]

        numbers = range(count)[index[0]]
        return joined(map(entry, numbers), len(numbers))


def _variables(
    name: str,
    shape: tuple[int, ...],
    dtype: Any,
    load: Callable[[], Array],
    part: Callable[[Index], Array] | None = None,
) -> Variables:
    """The array, or each column of a record array; nothing if it holds no numbers or dates."""
    if dtype.hasobject:
        logger.warning("Leaving out %r: it holds Python objects, and a pickle can run code.", name)
        return {}
    if not dtype.names:
        is_time = dtype.kind in "mM" and len(shape) <= 1
        is_text = dtype.kind in "SU" and may_be_time(name, shape, {})
        is_known = dtype.kind in "biufc" or is_time or is_text
        return {name: Variable(shape, load, load_part=part)} if is_known else {}
    check_unpacked(math.prod(shape) * dtype.itemsize)
    return {
        key: Variable(shape + dtype[key].shape, partial(lambda key: load()[key], key))
        for key in dtype.names
        if dtype[key].base.kind in "biufc"
    }
