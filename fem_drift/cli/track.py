"""`fem-drift track`"""

import re
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..film.memory import check_memory
from ..film.result.gridded import check_spacing
from ..film.stretches import cut
from ..io.locks import claimed
from ..io.meshes import read_mesh
from ..model.checks import bounding_box
from ..model.errors import InputError
from ..model.film import Film
from ..runs.checkpoints import Sources
from ..runs.notes import log
from ..runs.preparing import Preparation
from ..runs.stages import protect
from ..runs.stretches import Workers
from ..runs.tracking import TrackRun
from ..runs.windows import SERIES, Series, check_folder, subfolder, windows
from . import options
from .messages import count_to, listen, ticking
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


def _either(flags: str, question: str) -> Any:
    return option(flags, bool, f"Whether {question}. By default the data decide.", default=None)


@click.command("track")
@options.files("film")
@options.output
@option("--pixel SIZE", _pixel, "The distance between pixels; 0.01x0.02 if they are oblong.")
@option("--interval TIME", float, "The time between frames, or between pairs.")
@option("--pairs DT", float, "The frames are pairs: A, and then B after DT.")
@option("--units LENGTH TIME", (str, str), "Labels such as mm s. Nothing is converted.")
@option("--field NAME", options.number_or(str), "Which channel, variable or data set to read.")
@option("--axes ORDER", str, "The order of a bare array's axes, such as xyt.")
@options.first_row
@option("--mask FILE", options.path, "An image, white in the fluid; or outlines of what is not.")
@option("--frames A:B", _frames, "Use the frames from A, counted from 0, up to but without B.")
@option("--region X0 X1 Y0 Y1", (float,) * 4, "Use this part, in pixels or the given lengths.")
@option("--absorbing", bool, "The dye darkens: track -log of the frames.")
@option("--blank FILE", options.path, "The picture without dye. It implies --absorbing.")
@option("--points FILE", options.path, "Rectify by marks: a table of x, y, true x, true y.")
@option("--bin N", options.COUNT, "Use means of N x N pixels.")
@option("--diffusivity K", float, "Fix the diffusivity. By default it is found.")
@option("--decay C", float, "Fix the rate of decay. By default it is found.")
@_either("--steady/--changing", "the flow is constant in time")
@_either("--incompressible/--compressible", "the flow is free of divergence")
@_either("--no-slip/--slip", "the fluid sticks to the mask's edge")
@_either("--sources/--no-sources", "dye appears or vanishes in the picture")
@_either("--even-light/--uneven-light", "the picture is the quantity itself")
@options.mesh
@option("--spacing D", float, "Write flow.csv and flow.nc on a regular grid of this spacing.")
@option("--window N", click.IntRange(2), "Track each run of N frames apart, in its own folder.")
@options.resume
@options.jobs
@options.scheduler
@options.quiet
def command(film: list[Path], output: Path, window: int | None, quiet: bool, **given: Any) -> int:
    """Recover a flow and its diffusivity from a film.

    FILM is a file, or else a folder or several files that hold the frames of one film.
    The flow may change. A long film is tracked in stretches, which --jobs or --scheduler share.
    """
    listen(quiet)
    how, sources, spacing = options.how_to_run(given), Sources(), given.pop("spacing")
    if any(path.is_dir() and path.resolve() == output.resolve() for path in film):
        raise InputError(
            f"The figures would lie among the frames in {output}. Choose another output."
        )
    with claimed(output), ticking(quiet, in_logs=True) as bar:
        keywords = take(given, "diffusivity", "decay", "incompressible")
        keywords["mesh"] = sources.read("mesh", given.pop("mesh"), read_mesh)
        stated = take(given, "steady", "no_slip", "sources", "even_light")
        keywords |= {name: value for name, value in stated.items() if value is not None}
        preparation = Preparation(**take(given, *(field.name for field in fields(Preparation))))
        with sources.reading():
            chosen, numbers = preparation.read(film, **given)
        if spacing is not None:
            check_spacing(spacing, bounding_box(chosen.x, chosen.y), len(chosen))
        check_memory(max(map(len, cut(chosen[:window]))), chosen.mask.shape)
        _forewarn(chosen)
        if window is None:
            workers = Workers()
            if len(cut(chosen)) > 1:
                workers = Workers(**take(how, "jobs", "scheduler"), progress=partial(_count, bar))
            run = TrackRun(output, sources, chosen, keywords, workers, spacing)
            return run_one(run, bar, quiet, how)
        sources.inputs["window"] = window
        protect(sources.files, [output / SERIES])
        parts = windows(len(chosen), window)
        last = len(numbers[parts[-1]])
        rest = "" if last == window else f"; the last has {last}"
        log.info("Windows of %d frames: %d%s.", window, len(parts), rest)
        runs = [
            TrackRun(
                output / subfolder(numbers[part]), sources, chosen[part], keywords, spacing=spacing
            )
            for part in parts
        ]
        check_folder(runs, output, how["resume"])
        return run_many(runs, "windows", output, bar, quiet, how, Series(output).add)


def _count(bar: tqdm, done: int, total: int) -> None:
    if bar.total is None:
        bar.initial = bar.n = bar.last_print_n = done  # those of an earlier run took no time
        count_to(bar, total, "stretches")
    bar.update(done - bar.n)


def _forewarn(film: Film) -> None:
    minutes = SECONDS_PER_VALUE * film.frames.size / 60
    if round(minutes):
        log.info(
            "This will take long: roughly %d min on one core. --frames A:B tries a part first, "
            "and --resume goes on after Ctrl-C.",
            round(minutes),
        )
