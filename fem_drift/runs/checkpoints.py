"""The iterates of an unfinished run, kept in its results folder under a digest of its inputs."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..io.atomic import write_files
from ..io.fields import encode_arrays
from ..io.files import existing_file
from ..io.results.archive import Arrays, opened

Inputs = dict[str, Any]
"""All that a result depends on: digests of the files' contents, the options, and the version."""

CHECKPOINTS = ".fem-drift-checkpoints"


def digest(paths: Iterable[Path]) -> str:
    """The SHA-256 digest of each file, and of the HDF5 files that hold an XDMF file's numbers."""
    files = [existing_file(path) for path in paths]
    for xdmf in [file for file in files if file.suffix.lower() in (".xdmf", ".xmf")]:
        names = set(re.findall(r">\s*([^<>:]+):/", xdmf.read_text("utf-8", errors="replace")))
        files += [xdmf.parent / name for name in sorted(names) if (xdmf.parent / name).is_file()]
    digests = []
    for file in files:
        with file.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return " ".join(digests)


def unfinished(folder: Path) -> list[Inputs]:
    """The inputs of each run that has begun in `folder` and has not converged."""
    records = []
    for path in sorted(folder.glob(f"{CHECKPOINTS}/*/inputs.json")):
        with suppress(ValueError):
            records.append(json.loads(path.read_bytes()))
    return records


def remove_checkpoints(folder: Path) -> None:
    shutil.rmtree(folder / CHECKPOINTS, ignore_errors=True)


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
