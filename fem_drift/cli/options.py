"""The arguments and options that several commands take."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path, readable=False)
COUNT = click.IntRange(1)


def option(usage: str, kind: Any, help: str, **settings: Any) -> Callable[..., Any]:
    """An option from its `usage`, such as "--output -o FOLDER". The kind `bool` makes a flag."""
    names = [word for word in usage.split() if word.startswith("-")]
    metavar = " ".join(usage.split()[len(names) :]) or None
    settings |= {"is_flag": True} if kind is bool else {"type": kind, "metavar": metavar}
    return click.option(*names, help=help, **settings)


def number_or(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: int(text) if re.fullmatch(r"[-+]?\d+", text) else convert(text)


problem = click.argument("problem", type=PATH)
output = option("--output -o FOLDER", PATH, "Write here.", required=True)
mesh = option("--mesh N|FILE", number_or(PATH), "Cells along the longer side, or a mesh file.")
degree = option("--degree", click.Choice([1, 2]), "P1 or P2 elements.  [default: 2]", default=2)
time_steps = option("--time-steps N", COUNT, "Use N steps of backward Euler, not exact time.")
field = option("--field NAME", number_or(str), "Which values to read: a name, or a number from 1.")
first_row = option(
    "--first-row",
    click.Choice(["bottom", "top"]),
    "Where the first row lies. By default a matrix starts at the bottom, an image at the top.",
)
resume = option("--resume", bool, "Go on from the last iterate, and skip what is done.")
jobs = option("--jobs N", COUNT, "Use up to N local processes.")
scheduler = option("--scheduler ADDRESS", str, "Use the Dask cluster at this address.")
quiet = option("--quiet -q", bool, "Print only warnings and errors.")


def take(given: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Move some of a command's options into keywords of their own."""
    return {key: given.pop(key) for key in keys}


def refuse(given: dict[str, Any], keys: tuple[str, ...], needed: str) -> None:
    for key in keys:
        if given[key] is not None:
            raise click.UsageError(f"--{key.replace('_', '-')} needs {needed}.")
