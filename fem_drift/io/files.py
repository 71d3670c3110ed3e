"""Open the user's files: check that they are there, and decode text as it was saved."""

import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Any

from charset_normalizer import CharsetMatch, from_bytes

from ..model.errors import DriftWarning, InputError, warn
from ..model.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

# The likeliest first. A table has too few letters to tell by alone: its "°C" is also Korean.
ENCODINGS = [
    *("utf_8", "utf_16", "utf_32", "cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk"),
    *("cp949", "cp950", "latin_1", "utf_16_le", "utf_16_be"),
]
# In charset-normalizer's measure of chaos: what each later place there costs, and what is no text.
RARITY, BINARY = 0.07, 2

_recorders: ContextVar[tuple[set[Path], ...]] = ContextVar("recorders", default=())


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """Collect the resolved path of every file that a reader opens within the block.

    That includes the files which others refer to, such as the pieces of a `.pvtu`. Blocks may nest,
    and each thread has its own.
    """
    paths: set[Path] = set()
    token = _recorders.set((*_recorders.get(), paths))
    try:
        yield paths
    finally:
        _recorders.reset(token)


def existing_file(path: PathLike, limit: float | None = None) -> Path:
    """`path`, if it is a file that can be read, is not empty and is within the size limit.

    A film's file is held to its declared shape instead, and has an infinite `limit`.
    Every reader passes each of its files through here, which is how `files_read` learns of them.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {path!r:.60}.")
    file = Path(os.path.expanduser(path))  # noqa: PTH111, since Path's own raises on "~name"
    try:
        status = file.stat()
        if stat.S_ISREG(status.st_mode):
            file.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{file}: there is no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{file}: the file cannot be read ({reason}).") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if file.is_dir() else "a pipe or a device"
        raise InputError(f"{file}: this is {kind}. Give the path of a file.")
    for paths in _recorders.get():
        paths.add(file.resolve())
    if status.st_size == 0:
        raise InputError(f"{file}: the file is empty.")
    if status.st_size > (limit := limit or MAX_FILE_BYTES):
        raise InputError(
            f"{file}: the file has {status.st_size:,} bytes, above the limit of "
            f"{limit:,}. Save a part of it, or a coarser version."
        )
    return file


def check_unpacked(size: int) -> None:
    """Hold compressed data to the limit for a file, before they are unpacked."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"the data unpack to a size above the limit of {MAX_FILE_BYTES:,} bytes. "
            "Save a part of them, or a coarser version."
        )


def first_bytes(file: Path, count: int) -> bytes:
    with file.open("rb") as stream:
        return stream.read(count)


def read_text(path: PathLike) -> str:
    """The text of a file in any usual encoding, with "\\n" for every kind of line end."""
    file = existing_file(path)
    readings = from_bytes(
        file.read_bytes(), threshold=BINARY, cp_isolation=ENCODINGS, preemptive_behaviour=False
    )
    text = str(min(readings, key=_unlikeliness, default="\0"))
    if "\0" in text:
        raise InputError(f"{file}: expected text, but the file is binary or damaged.")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def naming(place: Path | str) -> Iterator[None]:
    """Put the name of a file or a key before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file as an `InputError`."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except InputError:
        raise
    except MemoryError:
        raise InputError("it does not fit in memory. Save a part of it, or as .npy.") from None
    except Exception as error:
        raise InputError(f"it cannot be read as {kind} ({error!s:.200}). Save it again.") from error
    for warning in caught:  # those of the libraries speak of styles and metadata
        if isinstance(warning.message, DriftWarning):
            warn(warning.message)


def optional(library: str, purpose: str, also: str = "") -> Any:
    """A library that only an extra installs, or else the command that installs it."""
    try:
        return import_module(library)
    except ImportError:
        command = f"pip install {library} {also}".strip()
        raise InputError(f"reading {purpose} needs {library}. Install it: {command}") from None


def _unlikeliness(reading: CharsetMatch) -> float:
    return reading.chaos + RARITY * min(map(ENCODINGS.index, reading.could_be_from_charset))
