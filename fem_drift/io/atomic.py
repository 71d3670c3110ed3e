"""Write files whole or not at all. All output of the package passes through here."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..model.errors import InputError

Files = Iterable[tuple[str, bytes]]
"""The path of each file within a folder, and its content."""

STAGING = ".fem-drift-partial-"


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to. Nothing is left behind."""
    with _reported(folder):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"Cannot write to {folder}: {existing} is a file, not a folder.")
        tempfile.TemporaryFile(dir=existing).close()


def write_files(folder: Path, files: Files) -> list[Path]:
    """Write all of `files`; or, if anything fails, leave those in `folder` as they were."""
    with _reported(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=STAGING, dir=folder) as staging:
            moves = {}
            for index, (name, content) in enumerate(files):
                moves[folder / name] = staged = Path(staging, str(index))
                with staged.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            _replace_all(moves)
    return list(moves)


def _replace_all(moves: dict[Path, Path]) -> None:
    backups: dict[Path, Path] = {}
    try:
        for target, staged in moves.items():
            with _reported(target):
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
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {error.strerror or error}. Choose another place."
        ) from error
