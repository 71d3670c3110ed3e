"""The results folder. A module for each kind of result says what its own files hold."""

import json
import math
import re
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...film.result.flow import Flow
from ...model.errors import InputError
from ...plots import as_png, plot
from ...snapshot.result import Reconstruction
from ..atomic import STAGING, Files, output_path, write_files
from ..fields import encode_arrays
from ..files import PathLike
from ..locks import claimed
from . import flow, reconstruction
from .archive import opened

Result = Reconstruction | Flow

KINDS: dict[str, ModuleType] = {"reconstruction": reconstruction, "flow": flow}
COMMON_NAMES = ("overview.png", "result.npz", "summary.json")


def write_results(result: Result, folder: PathLike) -> None:
    """Write a result to a folder, in place of an earlier one. Other files there are left alone.

    Args:
        result: A `Reconstruction` or a `Flow`.
        folder: It is made if need be.

    Raises:
        InputError: If the folder cannot be written to, or another run is writing there.
    """
    if not isinstance(result, Result):
        found = type(result).__name__
        raise InputError(f"write_results needs a Reconstruction or a Flow, not {found}.")
    with claimed(path := output_path(folder)):
        replace_results(path, _kind(result), encode_results(result))


def read_results(folder: PathLike) -> Any:
    """The `Reconstruction` or the `Flow` that `write_results` or the command has stored.

    Args:
        folder: A results folder, or its result.npz.

    Raises:
        InputError: If there is no result, or it is damaged, or a newer fem-drift wrote it.
    """
    path = Path(folder).expanduser()
    if not path.is_file():
        path /= "result.npz"
    if not path.is_file():
        which = "the subfolder of one window" if path.with_name("flow.pvd").exists() else "a folder"
        raise InputError(f"There is no {path}. Name {which} that holds results of fem-drift.")
    with opened(path) as arrays:
        kind = KINDS[str(arrays.get("kind", "reconstruction"))]
        if 1 <= (stored := int(arrays["format"])) <= kind.FORMAT:
            return kind.unpack(arrays)
    raise InputError(
        f"{path} has format {stored}, and this version of fem-drift reads only up to format "
        f"{kind.FORMAT}. Install a newer fem-drift."
    )


def encode_results(result: Result, inputs: Mapping[str, Any] | None = None) -> Files:
    """The files of a results folder. The summary comes last, so it vouches for the others."""
    kind = KINDS[_kind(result)]
    yield from kind.files(result)
    yield "overview.png", as_png(plot(result))
    arrays = {name: array for name, array in kind.pack(result).items() if array is not None}
    yield "result.npz", encode_arrays(arrays)
    summary = {"kind": _kind(result), **kind.summary(result), "version": version("fem-drift")}
    summary |= {"inputs": inputs} if inputs else {}
    yield "summary.json", json.dumps(_strict(summary), indent=2).encode() + b"\n"


def replace_results(folder: Path, kind: str, files: Files) -> None:
    remove_results(folder, kind, keep=write_files(folder, files))


def remove_results(folder: Path, kind: str, keep: Collection[Path] = ()) -> None:
    """Remove a result's files, and what a killed write left, but none of the user's."""
    ours = set(result_paths(folder, kind))
    if not _numbered_paths(folder, kind):  # such files are then the user's, or join windows
        ours -= {folder / name for name in KINDS[kind].SERIES_NAMES}
    for path in ours.difference(keep):
        path.unlink()
    for staging in folder.glob(f"{STAGING}*"):
        shutil.rmtree(staging, ignore_errors=True)
    for emptied in (folder / KINDS[kind].SERIES[0], folder):
        with suppress(OSError):
            emptied.rmdir()


def result_paths(folder: Path, kind: str) -> Iterator[Path]:
    """The files in `folder` that a new result of this kind replaces."""
    yield from (path for path in _named_paths(folder, kind, series=True) if path.is_file())
    yield from _numbered_paths(folder, kind)


def is_whole(folder: Path, kind: str) -> bool:
    instants = read_summary(folder).get("instants", 0)
    named = all(path.is_file() for path in _named_paths(folder, kind, series=instants > 0))
    return named and len(_numbered_paths(folder, kind)) >= instants


def read_summary(folder: Path) -> dict[str, Any]:
    """The folder's summary; empty if it has none that can be read."""
    try:
        return dict(json.loads((folder / "summary.json").read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def _named_paths(folder: Path, kind: str, series: bool) -> list[Path]:
    names = *KINDS[kind].NAMES, *COMMON_NAMES, *KINDS[kind].SERIES_NAMES * series
    return [folder / name for name in names]


def _numbered_paths(folder: Path, kind: str) -> list[Path]:
    subfolder, stem = KINDS[kind].SERIES
    numbered = re.compile(stem + r"-\d{4,}\.vtu")
    return [path for path in folder.glob(f"{subfolder}/*") if numbered.fullmatch(path.name)]


def _kind(result: Result) -> str:
    return "flow" if isinstance(result, Flow) else "reconstruction"


def _strict(value: Any) -> Any:
    """`value` in the terms of JSON, which has no arrays of NumPy's, no NaN and no infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
