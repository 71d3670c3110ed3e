"""`fem-drift demo`"""

from pathlib import Path

import click

from .. import cases
from ..io.results import read_results
from ..runs.demo import write_demo
from ..runs.notes import log
from . import options, reconstruct
from .messages import listen


@click.command("demo")
@click.argument("folder", type=options.path, default="fem-drift-demo")
def command(folder: Path) -> int:
    """Write a problem file and data, reconstruct, and print the error.

    The files go to FOLDER, by default fem-drift-demo.
    """
    listen()
    log.info("Simulating the data for the drift 1 + sin(pi x) sin(pi y).")
    problem, data, results = write_demo(folder)
    log.info("Running: fem-drift reconstruct %s %s -o %s", problem, data, results)
    context = click.get_current_context()
    status = context.invoke(reconstruct.command, problem=problem, data=(data,), output=results)
    error = cases.relative_error(read_results(results).drift, cases.smooth)
    click.echo(f"Relative error of the drift: {error:.2e}")
    return status
