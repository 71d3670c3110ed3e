"""`fem-drift reconstruct`"""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from ..io.locks import claimed
from ..model.errors import suggestion
from ..runs.batches import subfolders
from ..runs.reconstructing import ReconstructRun
from ..runs.study import Study
from ..snapshot.methods import METHODS, Method
from ..snapshot.unknowns import Diffusivity, Drift, Potential, Unknown, Velocity, checked_unknowns
from . import options
from .messages import listen, ticking
from .options import option, take
from .running import run_many, run_one

UNKNOWNS: dict[str, Any] = {kind.name: kind for kind in (Drift, Velocity, Diffusivity, Potential)}
MONOTONE = ("tolerance", "accelerate", "iterations", "plain")


@click.command("reconstruct")
@options.problem
@options.files("data")
@options.output
@click.option(
    "--with",
    "further",
    type=(options.path, options.path),
    metavar="PROBLEM DATA",
    multiple=True,
    help="Another experiment on the same medium.",
)
@option(
    "--find WHAT",
    str,
    "drift, velocity, diffusivity or potential; may be repeated. Add :uniform, or for a velocity "
    ":incompressible.",
    multiple=True,
)
@option(
    "--walls KEY", str, "A part of the boundary that the velocity does not cross.", multiple=True
)
@option("--method", click.Choice(["auto", *METHODS]), "The paper's, or a fit.", default="auto")
@options.mesh
@options.degree
@options.time_steps
@option("--noise SIGMA", click.FloatRange(0), "The data's error; 0 if exact. Else it is estimated.")
@options.field
@options.first_row
@options.axes
@option(
    "--start [NAME=]FORMULA|FILE",
    str,
    "A value to begin with. For a velocity, give one for each axis.",
    multiple=True,
)
@option("--max-iterations N", int, "Give up after N steps (not auto).")
@option("--tolerance", float, "Stop at a step with this L2 norm (monotone).")
@option("--accelerate", bool, "Use Anderson mixing and Newton's steps (monotone).", default=None)
@option("--iterations N", int, "Take exactly N steps (monotone).")
@option("--plain", bool, "Neither smooth the data nor limit ringing (monotone).", default=None)
@option("--weight", float, "The strength of the prior (smooth, blocky).")
@option("--bounds LOW HIGH", (float, float), "Limits of the drift, or -inf, inf (smooth, blocky).")
@option(
    "--bounds-of NAME LOW HIGH",
    (str, float, float),
    "The same, for one of several unknowns.",
    multiple=True,
)
@options.resume
@options.jobs
@options.scheduler
@options.quiet
def command(problem: Path, data: list[Path], output: Path, method: str, **given: Any) -> int:
    """Recover the drift, or other coefficients, from each DATA file.

    PROBLEM is a TOML file. DATA holds u at the final time, or at times of its own. Several get a
    subfolder each.
    """
    listen(quiet := given.pop("quiet"))
    how, find = options.how_to_run(given), _unknowns(**take(given, "find", "walls"))
    names = [unknown.name for unknown in checked_unknowns(find)]
    if named := {name: ends for name, *ends in given.pop("bounds_of")}:
        given["bounds"] = named | ({_usual(names): given["bounds"]} if given["bounds"] else {})
    given["start"] = _starts(given["start"], names)
    settings = take(given, *MONOTONE, "max_iterations", "weight", "bounds")
    keywords = take(given, "degree", "noise", "time_steps")
    keywords |= {"method": _method(method, settings), "find": find}
    with claimed(output), ticking(quiet, in_logs=True) as bar:
        study = Study.read(problem, **given)
        folders = [output / name for name in subfolders(data)] if data[1:] else [output]
        runs = [
            ReconstructRun(folder, study.sources, file, study, keywords)
            for folder, file in zip(folders, data, strict=True)
        ]
        if len(runs) == 1:
            return run_one(runs[0], bar, quiet, how)
        return run_many(runs, "data sets", output, bar, quiet, how)


def _unknowns(find: Sequence[str], walls: Sequence[str]) -> list[Unknown] | None:
    unknowns = []
    for text in find:
        name, *flags = text.split(":")
        if name not in UNKNOWNS:
            hint = suggestion(name, UNKNOWNS)
            raise click.UsageError(f"--find takes {', '.join(UNKNOWNS)}, not {name!r}.{hint}")
        known = [field.name for field in fields(UNKNOWNS[name]) if field.type is bool]
        if not set(flags) <= set(known):
            raise click.UsageError(f"--find {text}: after {name} may come :{' and :'.join(known)}.")
        more = {"walls": walls} if name == Velocity.name else {}
        unknowns.append(UNKNOWNS[name](**dict.fromkeys(flags, True), **more))
    if walls and not any(isinstance(unknown, Velocity) for unknown in unknowns):
        raise click.UsageError("--walls needs --find velocity.")
    return unknowns or None


def _usual(names: list[str]) -> str:
    """The unknown that an option means if it names none."""
    if names[1:] and Drift.name not in names:
        raise click.UsageError(
            f"With several unknowns, say which is meant: --start {names[0]}=…, or --bounds-of."
        )
    return Drift.name if names[1:] else names[0]


def _starts(texts: Sequence[str], names: list[str]) -> dict[str, list[str | Path]]:
    starts: dict[str, list[str | Path]] = {}
    for text in texts:
        name, _, value = text.partition("=")
        name, value = (name, value) if name in UNKNOWNS else (_usual(names), text)
        starts.setdefault(name, []).append(options.formula_or_file(value))
    return starts


def _method(name: str, settings: dict[str, Any]) -> Method | None:
    for key in settings:
        takers = [name for name, method in METHODS.items() if key in vars(method)]
        if name not in takers:
            options.refuse(settings, (key,), f"--method {' or '.join(takers)}")
    given = {key: value for key, value in settings.items() if value is not None}
    return None if name == "auto" else replace(METHODS[name], **given)
