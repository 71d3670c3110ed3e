"""`fem-drift track`"""

import re
from pathlib import Path
from typing import Any

import click

from ..io.films import read_film
from ..io.locks import claimed
from ..io.meshes import read_mesh
from ..model.errors import InputError
from ..model.film import Film
from ..runs.checkpoints import Sources
from ..runs.notes import log
from ..runs.stages import protect
from ..runs.tracking import TrackRun
from ..runs.windows import SERIES, Series, subfolder, windows
from . import options
from .messages import listen, ticking
from .options import option, take
from .running import run_many, run_one

# What `track` takes for each pixel of each frame on one core, roughly. It serves only to forewarn.
SECONDS_PER_VALUE = 3e-6


def _pixel(text: str) -> float | tuple[float, ...]:
    try:
        return tuple(map(float, text.split("x", 1))) if "x" in text else float(text)
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is no size. Give one as 0.01, or two as 0.01x0.02."
        ) from None


def _frames(text: str) -> slice:
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:0*[1-9]\d*)?", text):
        raise click.BadParameter(f"{text!r} is no range. Give one as 8:20, 8: or 0:100:2.")
    return slice(*(int(end) if end else None for end in text.split(":")))


@click.command("track")
@options.files("film")
@options.output
@option("--pixel SIZE", _pixel, "The distance between pixels; 0.01x0.02 if they are oblong.")
@option("--interval TIME", float, "The time between frames.")
@option("--units LENGTH TIME", (str, str), "Labels such as mm s. Nothing is converted.")
@option("--field NAME", options.number_or(str), "Which channel, variable or data set to read.")
@option("--axes ORDER", str, "The order of a bare array's axes, such as xyt.")
@options.first_row
@option("--mask FILE", options.path, "An image that is white in the fluid.")
@option("--frames A:B", _frames, "Use the frames from A, counted from 0, up to but without B.")
@option("--diffusivity K", float, "Fix the diffusivity. By default it is found.")
@option("--decay C", float, "Fix the rate of decay. By default it is found.")
@option("--incompressible/--compressible", bool, "By default the data decide.", default=None)
@options.mesh
@option("--window N", click.IntRange(2), "Track each run of N frames, for a flow that changes.")
@options.resume
@options.jobs
@options.scheduler
@options.quiet
def command(film: list[Path], output: Path, window: int | None, quiet: bool, **given: Any) -> int:
    """Recover a flow and its diffusivity from a film.

    FILM is a file, or else a folder or several files that hold the frames of one film.
    """
    listen(quiet)
    how, sources = options.how_to_run(given), Sources()
    if any(path.is_dir() and path.resolve() == output.resolve() for path in film):
        raise InputError(
            f"The figures would lie among the frames in {output}. Choose another output."
        )
    with claimed(output), ticking(quiet, in_logs=True) as bar:
        keywords = take(given, "diffusivity", "decay", "incompressible")
        keywords["mesh"] = sources.read("mesh", given.pop("mesh"), read_mesh)
        chosen, numbers = _read(film, sources, **given)
        _forewarn(chosen)
        if window is None:
            return run_one(TrackRun(output, sources, chosen, keywords), bar, quiet, how)
        protect(sources.files, [output / SERIES])
        parts = windows(len(chosen), window)
        last = len(numbers[parts[-1]])
        rest = "" if last == window else f"; the last has {last}"
        log.info("Windows of %d frames: %d%s.", window, len(parts), rest)
        runs = [
            TrackRun(output / subfolder(numbers[part]), sources, chosen[part], keywords)
            for part in parts
        ]
        return run_many(runs, "windows", output, bar, quiet, how, Series(output).add)


def _read(
    paths: list[Path], sources: Sources, frames: slice | None, units: Any, **reading: Any
) -> tuple[Film, range]:
    """The chosen frames, and their numbers in the whole film."""
    log.info("Reading %s.", paths[0] if len(paths) == 1 else f"{len(paths):,} files")
    with sources.reading():
        film = read_film(paths[0] if len(paths) == 1 else paths, **reading)
    if units:
        place: dict[str, Any] = {"pixel": film.pixel, "origin": (film.x[0], film.y[0])}
        film = Film(film.frames, times=film.times, mask=film.mask, units=units, **place)
    numbers = range(len(film))[frames or slice(None)]
    if len(numbers) < 2:
        raise InputError(
            f"--frames leaves {len(numbers)} of the {len(film)} frames, but two are needed."
        )
    if frames:
        log.info("Using %d of the frames, from %d to %d.", len(numbers), numbers[0], numbers[-1])
    return film[frames or slice(None)], numbers


def _forewarn(film: Film) -> None:
    minutes = SECONDS_PER_VALUE * film.frames.size / 60
    if round(minutes):
        log.info(
            "This will take long: roughly %d min on one core. --frames A:B tries a part first, "
            "and --resume goes on after Ctrl-C.",
            round(minutes),
        )
