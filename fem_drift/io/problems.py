"""Read a problem file: `Problem`'s keywords in TOML."""

import re
import tomllib
from collections.abc import Callable, Collection
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..model.checks import Box, box, count
from ..model.errors import InputError, suggestion
from ..model.problem import Condition, Dirichlet, Flux, Inflow, Neumann, Problem, Robin
from ..model.quantity import QuantityLike
from ..model.samples import Samples
from .files import PathLike, existing_file, naming, read_text
from .samples import read_points, read_samples

FORMAT = 1

KEYS = [field.name for field in fields(Problem)]
QUANTITIES = ("initial", "source", "potential", "diffusivity")
# Each condition, by the keys that give its arguments.
CONDITIONS = {
    ("dirichlet",): Dirichlet,
    ("neumann",): Neumann,
    ("flux",): Flux,
    ("inflow",): Inflow,
    ("robin", "ambient"): Robin,
}
CONDITION_KEYS = [key for keys in CONDITIONS for key in keys]
FILE_KEYS = ("file", "field", "first_row", "axes")
# The equation's symbols, which no rule of spelling would lead to their keys.
SYMBOLS = {"T": "final_time", "f": "source", "C": "potential", "kappa": "diffusivity"}
SYMBOLS |= {"b": "velocity"}


def read_problem(path: PathLike, *, region: Box | None = None) -> Problem:
    """The problem in a TOML file. `{ file = "frame.csv" }` gives a quantity as samples.

    Args:
        path: The problem file. The files that it names are found relative to it.
        region: Where a bare matrix in one of those lies, if the problem has no `domain`.

    Raises:
        InputError: A file cannot be read, or a key is unknown, missing or has a bad value.
    """
    file = existing_file(path)
    with naming(file):
        settings = _parse(read_text(file).replace("\N{NO-BREAK SPACE}", " "))
        if (version := count(settings.pop("format", FORMAT), "format")) > FORMAT:
            raise InputError(
                f"the file has format {version}, and this version of fem-drift reads format "
                f"{FORMAT}. Upgrade fem-drift."
            )
        _check_keys(settings, [*KEYS, "format"])
        quantity = partial(
            _quantity, file, box(settings["domain"]) if "domain" in settings else region
        )
        if not isinstance(boundaries := settings.get("boundaries", {}), dict):
            raise InputError(
                "boundaries must be a table: [boundaries], then left = { dirichlet = 0 }."
            )
        for name, entry in boundaries.items():
            with naming(f"boundaries.{name}"):
                boundaries[name] = _condition(name, entry, partial(quantity, read_points))
        if "boundaries" not in settings:
            raise InputError("the key 'boundaries' is missing. Give each side a condition.")
        for key in sorted(settings.keys() & QUANTITIES):
            with naming(key):
                settings[key] = quantity(read_samples, settings[key])
        if isinstance(velocity := settings.get("velocity"), list):
            with naming("velocity"):
                settings["velocity"] = [quantity(read_samples, part) for part in velocity]
        # With a final time, a single frame is at t = 0, whatever time its own file states.
        first = settings.get("initial")
        if isinstance(first, Samples) and "final_time" in settings and first.times is not None:
            settings["initial"] = first if np.ptp(first.times) else first.replaced(times=None)
        return Problem(**settings)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets nest too deeply.") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1]
        raise InputError(
            f"this is not valid TOML: {error}, in {line.strip()!r:.80}. Put formulas in straight "
            'quotes, as in initial = "exp(x)", and write numbers as 0.5 and paths with /.'
        ) from None


def _check_keys(table: dict[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            meant = SYMBOLS.get(key, "")
            advice = suggestion(meant if meant in known else key, known)
            raise InputError(
                f"the key {key!r:.60} is unknown.{advice} The keys are {', '.join(known)}."
            )


def _condition(name: str, entry: Any, quantity: Callable[[Any], QuantityLike]) -> Condition:
    entry = entry if isinstance(entry, dict) else {}
    if name in (*KEYS, "format") and not entry.keys() & CONDITION_KEYS:
        raise InputError(f"move {name} above the line [boundaries].")
    _check_keys(entry, CONDITION_KEYS)
    for keys, kind in CONDITIONS.items():
        if entry.keys() == set(keys):
            return kind(*(quantity(entry[key]) for key in keys))
    raise InputError(
        "give one condition, as { dirichlet = 0 }, { neumann = 0 }, { flux = 0 }, { inflow = 1 } "
        "or { robin = 2, ambient = 20 }."
    )


def _quantity(file: Path, region: Box | None, read: Callable[..., Any], given: Any) -> QuantityLike:
    """What is `given`, or the samples that its `{ file = …, field = …, first_row = … }` names."""
    if not isinstance(given, dict):
        return given
    _check_keys(given, FILE_KEYS)
    if not isinstance(name := given.pop("file", None), str):
        raise InputError('give the name of the file, as in { file = "frame.csv" }.')
    return read(file.parent / name.replace("\\", "/"), domain=region, **given)
