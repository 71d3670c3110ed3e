"""The iterates of an unfinished run, kept in its results folder under a digest of its inputs."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..io.atomic import write_files
from ..io.fields import encode_arrays
from ..io.files import existing_file, files_read
from ..io.results.archive import Arrays, opened
from .notes import log, overhearing

Inputs = dict[str, Any]
"""All that a result depends on: digests of the files' contents, the options, and the version."""

CHECKPOINTS = ".fem-drift-checkpoints"
# The names of a film's stretches. Unlike an iterate, each is a finished part of the result.
STRETCHES = "frames-*"


def digest(path: Path, read: Iterable[Path] = ()) -> str:
    """The SHA-256 digest of a file, and of each other file that was `read` with it."""
    first = existing_file(path).resolve()
    files = [first, *sorted(filter(Path.is_file, set(read) - {first}))]
    digests = []
    for file in files:
        with file.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return " ".join(digests)


@dataclass
class Sources:
    """The files that a command has read, the inputs that they make, and the readers' warnings."""

    files: set[Path] = field(default_factory=set)
    inputs: Inputs = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def reading(self) -> Iterator[set[Path]]:
        """Take note of the files that are read within the block, and of the warnings."""
        with files_read() as files, overhearing(self.warnings):
            yield files
        self.files |= files

    def read(self, name: str, given: Any, reader: Callable[[Path], Any]) -> Any:
        """What `reader` finds if `given` is a path, and otherwise `given` itself."""
        if not isinstance(given, Path):
            self.inputs[name] = given
            return given
        with self.reading() as files:
            content = reader(given)
        self.inputs[name] = digest(given, files)
        return content


def unfinished(folder: Path) -> list[Inputs]:
    """The inputs of each run that has begun in `folder` and has not converged."""
    records = []
    for path in sorted(folder.glob(f"{CHECKPOINTS}/*/inputs.json")):
        with suppress(ValueError):
            records.append(json.loads(path.read_bytes()))
    return records


def remove_checkpoints(folder: Path) -> None:
    """All but finished stretches, with which a run with their inputs can still go on."""
    for path in folder.glob(f"{CHECKPOINTS}/*"):
        if any(path.glob(f"{STRETCHES}.npz")):
            log.info("Keeping the stretches of an unfinished run with other inputs, in %s.", path)
        else:
            shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        (folder / CHECKPOINTS).rmdir()


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    inputs: Inputs

    @property
    def path(self) -> Path:
        return self.folder / CHECKPOINTS / hashlib.sha256(self._record()).hexdigest()[:16]

    def begin(self) -> None:
        """Record that a run with these inputs is under way, and has no iterates yet."""
        self.remove()
        write_files(self.path, [("inputs.json", self._record())])

    def save(self, name: str, arrays: Arrays) -> None:
        """Keep `arrays`, in place of any with this name."""
        write_files(self.path, [(f"{name}.npz", encode_arrays(arrays))])

    def holds(self, pattern: str) -> bool:
        return any(self.path.glob(f"{pattern}.npz"))

    def open(self, name: str) -> AbstractContextManager[Arrays]:
        return opened(self.path / f"{name}.npz")

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        with suppress(OSError):
            self.path.parent.rmdir()

    def _record(self) -> bytes:
        return json.dumps(self.inputs, sort_keys=True).encode()
