"""The results folder."""

import json
import math
import re
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ...model.errors import InputError
from ...plots import as_png, plot
from ...snapshot.result import Reconstruction
from ..atomic import STAGING, Files, output_path, write_files
from ..fields import encode_csv
from ..files import PathLike
from ..locks import claimed
from ..vtk import encode_pvd, encode_vtu
from .archive import encode_result, read_archive

NAMES = ("iterates.pvd", "drift.vtu", "drift.csv", "overview.png", "result.npz", "summary.json")
ITERATE = re.compile(r"iterate-\d{4,}\.vtu")


def write_results(result: Reconstruction, folder: PathLike) -> None:
    """Write `result` to `folder`, in place of an earlier one. Other files there are left alone."""
    if not isinstance(result, Reconstruction):
        raise InputError(f"write_results needs a Reconstruction, not {type(result).__name__}.")
    with claimed(path := output_path(folder)):
        replace_results(path, encode_results(result))


def read_results(folder: PathLike) -> Reconstruction:
    """The `Reconstruction` in a results folder, or in its result.npz."""
    path = Path(folder).expanduser()
    if not path.is_file():
        path /= "result.npz"
    if not path.is_file():
        raise InputError(f"There is no {path}. Name a folder that holds results of fem-drift.")
    return read_archive(path)


def encode_results(result: Reconstruction, inputs: Mapping[str, Any] | None = None) -> Files:
    """The files of a results folder. The summary comes last, so it vouches for the others."""
    series = [f"iterates/iterate-{number:04}.vtu" for number in range(len(result.iterates))]
    for name, iterate in zip(series, result.iterates, strict=True):
        yield name, encode_vtu({"drift": iterate})
    uncertainty = {} if result.uncertainty is None else {"uncertainty": result.uncertainty}
    yield "iterates.pvd", encode_pvd(series)
    yield "drift.vtu", encode_vtu({"drift": result.drift, "state": result.state, **uncertainty})
    yield "drift.csv", encode_csv({"drift": result.drift, **uncertainty})
    yield "overview.png", as_png(plot(result))
    yield "result.npz", encode_result(result)
    summary = _summary(result) | ({"inputs": inputs} if inputs else {})
    yield "summary.json", json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n"


def replace_results(folder: Path, files: Files) -> None:
    remove_results(folder, keep=write_files(folder, files))


def remove_results(folder: Path, keep: Collection[Path] = ()) -> None:
    """Remove a result's files, and what a killed write left, but none of the user's."""
    for path in set(result_paths(folder)).difference(keep):
        path.unlink()
    for staging in folder.glob(f"{STAGING}*"):
        shutil.rmtree(staging, ignore_errors=True)
    for emptied in (folder / "iterates", folder):
        with suppress(OSError):
            emptied.rmdir()


def result_paths(folder: Path) -> Iterator[Path]:
    """The files in `folder` that a new result replaces."""
    yield from (folder / name for name in NAMES if (folder / name).is_file())
    yield from (path for path in folder.glob("iterates/*") if ITERATE.fullmatch(path.name))


def read_summary(folder: Path) -> dict[str, Any]:
    """The folder's summary; empty if it has none that can be read."""
    try:
        return dict(json.loads((folder / "summary.json").read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def _summary(result: Reconstruction) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        monotone = result.monotone
    drift = result.drift
    return {
        "method": result.method.name,
        "converged": bool(result.converged),
        "stop_reason": result.stop_reason,
        "iterations": result.iterations,
        "monotone": monotone,
        "misfit": _finite(result.misfit),
        "noise": _finite(result.noise),
        "weight": _finite(result.weight),
        "drift_range": [_finite(drift.coefficients.min()), _finite(drift.coefficients.max())],
        "samples": len(result.data),
        "warnings": result.warnings,
        "settings": {
            **asdict(result.method),
            "degree": drift.degree,
            "triangles": int(drift.basis.mesh.nelements),
            "unknowns": int(drift.basis.N),
            "time_steps": result.time_steps,
        },
        "version": version("fem-drift"),
    }


def _finite(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
