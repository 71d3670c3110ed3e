"""Write files whole or not at all. All output of the package passes through here."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

from ..model.errors import InputError

Files = Iterable[tuple[str, bytes]]
"""The path of each file within a folder, and its content."""

STAGING = ".fem-drift-partial-"


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to. Nothing is left behind."""
    with reported(folder):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"Cannot write to {folder}: {existing} is a file, not a folder.")
        tempfile.TemporaryFile(dir=existing).close()


def output_path(path: str | os.PathLike[str]) -> Path:
    """Refuse an empty name, which an unset variable gives and `Path` would take for "."."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path).strip():
        raise InputError(
            f"Expected a place to write to, not {path!r:.60}. For this folder, give '.'."
        )
    return Path(path).expanduser()


def write_files(folder: Path, files: Files) -> list[Path]:
    """Write all of `files`; or, if anything fails, leave those in `folder` as they were.

    A file that is replaced keeps its mode, and a link keeps pointing to the new content.
    """
    with reported(folder), ExitStack() as stack:

        @cache
        def staging(place: Path) -> Path:
            # Not by mkdtemp: on Windows its files keep its owner-only rights when they are moved.
            path = place / f"{STAGING}{uuid4().hex[:12]}"
            path.mkdir(parents=True)
            stack.callback(shutil.rmtree, path, ignore_errors=True)
            return path

        paths, moves = [], {}
        for index, (name, content) in enumerate(files):
            paths.append(folder / name)
            target = Path(os.path.realpath(paths[-1]))
            # A file can be moved only within one file system, and a link may lead to another.
            place = folder if target == folder.resolve() / name else target.parent
            with reported(paths[-1]):
                moves[target] = staging(place) / str(index)
                _stage(moves[target], content, target)
        _replace_all(moves)
    return paths


def _stage(path: Path, content: bytes, target: Path) -> None:
    if target.exists() and not target.is_file():
        raise OSError("it is a folder, a pipe or a device")
    with path.open("wb") as file:
        with suppress(OSError):  # the target may be new, and not every file system has modes
            shutil.copymode(target, path)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _replace_all(moves: dict[Path, Path]) -> None:
    backups: dict[Path, Path] = {}
    try:
        for target, staged in moves.items():
            with reported(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                backups[target] = _backed_up(target, staged.with_suffix(".old"))
                staged.replace(target)
    except BaseException:
        for target, backup in backups.items():
            if moves[target].exists():  # it has not been moved
                continue
            if backup.exists():
                backup.replace(target)
            else:
                target.unlink()
        raise


def _backed_up(path: Path, backup: Path) -> Path:
    if path.exists():
        try:
            backup.hardlink_to(path)
        except OSError:  # not every file system has links
            shutil.copy2(path, backup)
    return backup


@contextmanager
def reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {error.strerror or error}. Choose another place."
        ) from error
