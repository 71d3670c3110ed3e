"""`fem-drift check`"""

from pathlib import Path
from typing import Any

import click

from ..runs.study import Study
from ..snapshot.monotone.assumptions import check_assumptions
from . import options
from .messages import listen


@click.command("check")
@options.problem
@click.argument("data", type=options.path, required=False)
@options.mesh
@options.field
@options.first_row
@options.axes
def command(problem: Path, data: Path | None, **reading: Any) -> None:
    """Say which assumptions of the paper's theorem hold.

    They are sufficient, not necessary, so one that fails is no error.
    """
    listen()
    if data is None:
        options.refuse(reading, options.READING, "a DATA file")
    study = Study.read(problem, **reading)
    samples = None if data is None else study.samples(data)
    click.echo(str(check_assumptions(study.problem, samples, mesh=study.mesh)))
