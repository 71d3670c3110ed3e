"""One writer at a time in a results folder.

The lock is the operating system's, on an open file, so it ends with the process that holds it.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ..model.errors import InputError
from .atomic import check_writable, reported

LOCK = ".fem-drift-lock"

_held: ContextVar[tuple[Path, ...]] = ContextVar("held", default=())


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other processes and threads out of `folder`, and remove it if it is new and empty."""
    if folder.resolve() in _held.get():
        yield
        return
    check_writable(folder)
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    with reported(folder):
        descriptor = _acquire(folder / LOCK)
    token = _held.set((*_held.get(), folder.resolve()))
    try:
        yield
    finally:
        _held.reset(token)
        _release(folder / LOCK, descriptor)
        with suppress(OSError):
            for path in new:
                path.rmdir()


def _acquire(path: Path) -> int:
    while True:  # a holder that leaves just now takes the file, and perhaps the folder, with it
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            descriptor = _opened(path)
        except FileNotFoundError:
            if path.is_symlink():
                raise
            continue
        if not _lock(descriptor):
            os.close(descriptor)
            raise InputError(
                f"Another run is writing to {path.parent}. "
                "Wait until it has ended, or choose another folder."
            )
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _opened(path: Path) -> int:
    """Open the file so that, if this run is killed, another user's run can take it over."""
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        with suppress(PermissionError):
            return os.open(path, os.O_RDWR)
        try:
            return os.open(path, os.O_RDONLY)  # enough for a lock, but on NFS
        except PermissionError:
            raise InputError(
                f"Another user's run has left {path}. If that run has ended, delete the file."
            ) from None
    if sys.platform != "win32":
        with suppress(OSError):  # not every file system has modes
            os.fchmod(descriptor, 0o666)
    return descriptor


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network file systems have no locks, and must stay usable
        pass
    return True


def _release(path: Path, descriptor: int) -> None:
    """Remove the file before another can lock it. Windows removes none that anyone has open."""
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
