"""The arguments and options that several commands take."""

import glob
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

COUNT = click.IntRange(1)
# The options that say how to read a file of samples.
READING = ("field", "first_row", "axes")


def option(usage: str, kind: Any, help: str, **settings: Any) -> Callable[..., Any]:
    """An option from its `usage`, such as "--output -o FOLDER". The kind `bool` makes a flag."""
    names = [word for word in usage.split() if word.startswith("-")]
    metavar = " ".join(usage.split()[len(names) :]) or None
    settings |= {"is_flag": True} if kind is bool else {"type": kind, "metavar": metavar}
    return click.option(*names, help=help, **settings)


def path(text: str) -> Path:
    if not text.strip():  # as from an unset variable; Path would take it for "."
        raise click.BadParameter("the name is empty. For the present folder, give '.'.")
    return Path(os.path.expanduser(text))  # noqa: PTH111, since Path's own raises on "~name"


def number_or(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: int(text) if re.fullmatch(r"[-+]?\d+", text) else convert(text)


def files(name: str) -> Callable[..., Any]:
    """An argument of one or more paths. Patterns are expanded, which not every shell does."""

    def expand(_context: click.Context, _argument: click.Parameter, texts: list[str]) -> list[Path]:
        return [match for text in texts for match in _matches(path(text))]

    return click.argument(name, nargs=-1, required=True, callback=expand)


def _matches(pattern: Path) -> list[Path]:
    names = [] if os.path.lexists(pattern) else glob.glob(str(pattern))  # noqa: PTH207
    return sorted(map(Path, names)) or [pattern]


def formula_or_file(text: str) -> str | Path:
    # No formula has a dot before two letters, so a misspelt file is reported as a missing file.
    return Path(text) if os.path.isfile(text) or re.search(r"\.[A-Za-z]{2}", text) else text  # noqa: PTH113


problem = click.argument("problem", type=path)
output = option("--output -o FOLDER", path, "Write here.", required=True)
mesh = option("--mesh N|FILE", number_or(path), "Cells along the longer side, or a mesh file.")
degree = option("--degree", click.Choice([1, 2]), "P1 or P2 elements.  [default: 2]", default=2)
time_steps = option("--time-steps N", COUNT, "Use N steps of backward Euler, not exact time.")
field = option("--field NAME", number_or(str), "Which values to read: a name, or a number from 1.")
first_row = option(
    "--first-row",
    click.Choice(["bottom", "top"]),
    "Where the first row lies. By default a matrix starts at the bottom, an image at the top.",
)
axes = option("--axes ORDER", str, "Of an array: xy or xyz if it is stored with x first.")
resume = option("--resume", bool, "Go on from the last iterate, and skip what is done.")
jobs = option("--jobs N", COUNT, "Use up to N local processes.")
scheduler = option("--scheduler ADDRESS", str, "Use the Dask cluster at this address.")
quiet = option("--quiet -q", bool, "Print only warnings and errors.")


def take(given: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Move some of a command's options into keywords of their own."""
    return {key: given.pop(key) for key in keys}


def how_to_run(given: dict[str, Any]) -> dict[str, Any]:
    if given["jobs"] is not None and given["scheduler"] is not None:
        raise click.UsageError("Give --jobs or --scheduler, not both.")
    return take(given, "resume", "jobs", "scheduler")


def refuse(given: dict[str, Any], keys: tuple[str, ...], needed: str) -> None:
    for key in keys:
        if given[key] is not None:
            raise click.UsageError(f"--{key.replace('_', '-')} needs {needed}.")
