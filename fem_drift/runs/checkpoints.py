"""The iterates of an unfinished run, kept in its results folder under a digest of its inputs."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from ..fem.field import Field
from ..io.atomic import write_files
from ..io.fields import encode_arrays
from ..io.files import existing_file
from ..io.results.archive import opened, pack_basis, unpack_basis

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


class Progress(NamedTuple):
    """How far a run has come."""

    iterates: tuple[Field, ...] = ()
    fell_back: bool = False
    """Whether the default method has given up the monotone iteration for the fit."""


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    inputs: Inputs

    @property
    def path(self) -> Path:
        return self.folder / CHECKPOINTS / hashlib.sha256(self._record()).hexdigest()[:16]

    def begin(self) -> None:
        """Record that a run with these inputs is under way."""
        write_files(self.path, [("inputs.json", self._record())])

    def save(self, number: int, drift: Field, fell_back: bool) -> None:
        """Keep iterate `number`. Number 0 starts afresh."""
        arrays: dict[str, Any] = {"drift": drift.coefficients, "fell_back": fell_back}
        files = [(self._file(number).name, encode_arrays(arrays))]
        if number == 0:
            self.remove()
            self.begin()
            files.insert(0, ("basis.npz", encode_arrays(pack_basis(drift.basis))))
        write_files(self.path, files)

    def load(self) -> Progress:
        iterates, fell_back = [], False
        if self.has_iterates():
            with opened(self.path / "basis.npz") as arrays:
                basis = unpack_basis(arrays)
            for path in takewhile(Path.exists, map(self._file, count())):
                with opened(path) as arrays:
                    iterates.append(Field(basis, arrays["drift"]))
                    fell_back = bool(arrays["fell_back"])
        return Progress(tuple(iterates), fell_back)

    def has_iterates(self) -> bool:
        return self._file(0).exists()

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        with suppress(OSError):
            self.path.parent.rmdir()

    def _file(self, number: int) -> Path:
        return self.path / f"{number}.npz"

    def _record(self) -> bytes:
        return json.dumps(self.inputs, sort_keys=True).encode()
