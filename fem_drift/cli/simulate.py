"""`fem-drift simulate`"""

from pathlib import Path
from typing import Any

import click

from ..fem.simulate import simulate
from ..io.fields import check_destination, write_fields
from ..io.files import files_read
from ..runs.stages import protect
from ..runs.study import Study
from . import options
from .messages import listen
from .options import option, take


@click.command("simulate")
@options.problem
@option(
    "--drift FORMULA|FILE", options.formula_or_file, "q, in x and y or as samples.", required=True
)
@option("--drift-y FORMULA|FILE", options.formula_or_file, "A second component, along y.")
@option("--output -o FILE", options.path, ".vtu, .vtk, .csv or .npz.", required=True)
@options.mesh
@options.degree
@options.time_steps
@options.field
@options.first_row
@options.axes
@options.quiet
def command(problem: Path, output: Path, quiet: bool, **given: Any) -> None:
    """Compute u at the final time, for a known drift."""
    listen(quiet)
    parts = [part for part in take(given, "drift", "drift_y").values() if part is not None]
    if not any(isinstance(part, Path) for part in parts):
        options.refuse(given, options.READING, "a file as --drift")
    check_destination(output)
    with files_read() as files:
        study = Study.read(problem, **take(given, "mesh", *options.READING))
        q, *more = (study.drift(part) if isinstance(part, Path) else part for part in parts)
    protect(files, [output])
    state = simulate(study.problem, (q, *more) if more else q, mesh=study.mesh, **given)
    write_fields(output, {"u": state})
    if not quiet:
        values = state.coefficients
        click.echo(f"u is from {values.min():.6g} to {values.max():.6g} at {values.size:,} nodes.")
        click.echo(f"Written to {output}")
