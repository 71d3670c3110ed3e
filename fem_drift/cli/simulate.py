"""`fem-drift simulate`"""

import os
import re
from pathlib import Path
from typing import Any

import click

from ..fem.simulate import simulate
from ..io.fields import check_destination, write_fields
from ..runs.stages import protect
from ..runs.study import Study
from . import options
from .messages import listen
from .options import option, take


@click.command("simulate")
@options.problem
@option("--drift FORMULA|FILE", str, "q, in x and y or as samples.", required=True)
@option("--output -o FILE", options.PATH, ".vtu, .vtk, .csv or .npz.", required=True)
@options.mesh
@options.degree
@options.time_steps
@options.field
@options.first_row
@options.quiet
def command(problem: Path, drift: str, output: Path, quiet: bool, **given: Any) -> None:
    """Compute u at the final time, for a known drift."""
    listen(quiet)
    # No formula has a dot before two letters, so a misspelt file is reported as a missing file.
    is_file = os.path.isfile(drift) or re.search(r"\.[A-Za-z]{2}", drift)  # noqa: PTH113
    if not is_file:
        options.refuse(given, ("field", "first_row"), "a file as --drift")
    check_destination(output)
    study = Study.read(problem, **take(given, "mesh", "field", "first_row"))
    protect([*study.files, Path(drift)] if is_file else study.files, [output])
    q = study.drift(Path(drift)) if is_file else drift
    state = simulate(study.problem, q, mesh=study.mesh, **given)
    write_fields(output, {"u": state})
    if not quiet:
        values = state.coefficients
        click.echo(f"u is from {values.min():.6g} to {values.max():.6g} at {values.size:,} nodes.")
        click.echo(f"Written to {output}")
