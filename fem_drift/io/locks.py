"""One writer at a time in a results folder.

The lock is the operating system's, on an open file, so it ends with the process that holds it.
"""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..model.errors import InputError
from .atomic import check_writable, reported

LOCK = ".fem-drift-lock"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other processes and threads out of `folder`, and remove it if it is new and empty."""
    check_writable(folder)
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    # One thread may claim it again. The mode lets another user take over from a killed run.
    lock = FileLock(folder.resolve() / LOCK, mode=0o666, blocking=False, is_singleton=True)
    with reported(folder):
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another run is writing to {folder}. "
                "Wait until it has ended, or choose another folder."
            ) from None
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):  # as on some network drives
                raise
    try:
        yield
    finally:
        with suppress(OSError):
            if lock.lock_counter <= 1:
                Path(lock.lock_file).unlink()
        lock.release()
        with suppress(OSError):
            for path in new:
                path.rmdir()
