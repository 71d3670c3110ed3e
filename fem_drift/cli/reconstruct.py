"""`fem-drift reconstruct`"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..io.locks import claimed
from ..runs.batches import subfolders
from ..runs.reconstructing import ReconstructRun
from ..runs.study import Study
from ..snapshot.methods import METHODS, Method
from . import options
from .messages import listen, ticking
from .options import option, take
from .running import run_many, run_one


@click.command("reconstruct")
@options.problem
@options.files("data")
@options.output
@option("--method", click.Choice(["auto", *METHODS]), "The paper's, or a fit.", default="auto")
@options.mesh
@options.degree
@options.time_steps
@option("--noise SIGMA", click.FloatRange(0), "The data's error; 0 if exact. Else it is estimated.")
@options.field
@options.first_row
@options.axes
@option("--start FORMULA|FILE", options.formula_or_file, "The drift to begin with.")
@option("--max-iterations N", int, "Give up after N steps (not auto).")
@option("--tolerance", float, "Stop at a step with this L2 norm (monotone).")
@option("--accelerate", bool, "Use Anderson mixing and Newton's steps (monotone).", default=None)
@option("--weight", float, "The strength of the prior (smooth, blocky).")
@option("--bounds LOW HIGH", (float, float), "Limits of the drift, or -inf, inf (smooth, blocky).")
@options.resume
@options.jobs
@options.scheduler
@options.quiet
def command(problem: Path, data: list[Path], output: Path, method: str, **given: Any) -> int:
    """Recover the drift from each DATA file.

    PROBLEM is a TOML file, and DATA holds u at the final time. Several get a subfolder each.
    """
    listen(quiet := given.pop("quiet"))
    how = options.how_to_run(given)
    settings = take(given, "max_iterations", "tolerance", "accelerate", "weight", "bounds")
    keywords = take(given, "degree", "noise", "time_steps") | {"method": _method(method, settings)}
    with claimed(output), ticking(quiet) as bar:
        study = Study.read(problem, **given)
        folders = [output / name for name in subfolders(data)] if data[1:] else [output]
        runs = [
            ReconstructRun(folder, study.sources, file, study, keywords)
            for folder, file in zip(folders, data, strict=True)
        ]
        if len(runs) == 1:
            return run_one(runs[0], bar, quiet, how)
        return run_many(runs, "data sets", output, bar, quiet, how)


def _method(name: str, settings: dict[str, Any]) -> Method | None:
    for key in settings:
        takers = [name for name, method in METHODS.items() if key in vars(method)]
        if name not in takers:
            options.refuse(settings, (key,), f"--method {' or '.join(takers)}")
    given = {key: value for key, value in settings.items() if value is not None}
    return None if name == "auto" else replace(METHODS[name], **given)
