"""Take the lines and numbers of a mesh file in turn, whether it is text, binary or zipped."""

import gzip
import re
from collections import deque
from itertools import islice
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...model.limits import MAX_FILE_BYTES
from ..files import check_unpacked, existing_file, read_text

ByteOrder = Literal["<", ">"]

WORD = re.compile(rb"\S+")
FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")
CUT_SHORT = "it ends too early"


class Scanner:
    """A position in a file. Numbers are text, or binary in the given byte order."""

    def __init__(self, content: bytes, byte_order: ByteOrder | None = None) -> None:
        self.content = content
        self.byte_order = byte_order
        self.position = 0

    def line(self, skip_blank: bool = True) -> str:
        """The next line, stripped; "" at the end of the file."""
        while self.position < len(self.content):
            start = self.position
            self.position = self.content.find(b"\n", start) + 1 or len(self.content)
            line = self.content[start : self.position].strip()
            if line or not skip_blank:
                return line.decode(errors="replace")
        return ""

    def skip_past(self, marker: str) -> None:
        found = self.content.find(marker.encode(), self.position)
        if found < 0:
            raise ValueError(f"{marker:.40} is missing")
        self.position = found + len(marker)

    def numbers(self, count: int, dtype: DTypeLike) -> NDArray:
        """The next `count` numbers, stored as `dtype`, in 64 bits."""
        if self.byte_order:
            return widened(self.records(count, np.dtype(dtype).newbyteorder(self.byte_order)))
        words = islice(WORD.finditer(self.content, self.position), count)
        start, found = self.position, 0
        if last := deque(enumerate(words, 1), maxlen=1):
            found, self.position = last[0][0], last[0][1].end()
        if found < count:
            raise ValueError(CUT_SHORT)
        return parsed(self.content[start : self.position], dtype)

    def table(self, rows: int, columns: int, dtype: DTypeLike) -> NDArray:
        return self.numbers(rows * columns, dtype).reshape(rows, columns)

    def records(self, count: int, dtype: np.dtype) -> NDArray:
        """The next `count` binary items."""
        start, self.position = self.position, self.position + count * dtype.itemsize
        if not start <= self.position <= len(self.content):
            raise ValueError(CUT_SHORT)
        return np.frombuffer(self.content, dtype, count, start)


def parsed(text: bytes, dtype: DTypeLike) -> NDArray:
    """The numbers in `text`, in 64 bits: a text may have more digits than its type holds."""
    values = np.array(text.translate(FORTRAN_EXPONENTS).split(), dtype=float)
    return values if np.dtype(dtype).kind == "f" else whole(values)


def whole(values: NDArray) -> NDArray[np.int64]:
    if (values != np.round(values)).any():
        raise ValueError("a fraction stands where a whole number belongs")
    return values.clip(-(2**62), 2**62).astype(np.int64)


def widened(values: NDArray) -> NDArray:
    return values.astype(float if values.dtype.kind == "f" else np.int64)


def mesh_text(file: Path) -> str:
    if file.suffix.lower() != ".gz":
        return read_text(file)
    with gzip.open(existing_file(file)) as stream:
        check_unpacked(stream.seek(MAX_FILE_BYTES + 1))
        stream.seek(0)
        return stream.read().decode(errors="replace")


def xml_root(text: str, tag: str) -> ElementTree.Element:
    root = ElementTree.fromstring(text.lstrip())
    if root.tag != tag:
        raise ValueError(f"it begins with <{root.tag:.40}> instead of <{tag}>")
    return root


def child(parent: ElementTree.Element, path: str) -> ElementTree.Element:
    element = parent.find(path)
    if element is None:
        raise ValueError(f"<{parent.tag}> has no {path}")
    return element
