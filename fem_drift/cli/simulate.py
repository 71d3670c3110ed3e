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
@option("--drift FORMULA|FILE", options.formula_or_file, "b along x, in place of the problem's.")
@option("--drift-y FORMULA|FILE", options.formula_or_file, "With it, b along y.")
@option("--drift-z FORMULA|FILE", options.formula_or_file, "With both, b along z.")
@option("--time T", float, "Give u at this time; may be repeated.", multiple=True)
@option("--output -o FILE", options.path, ".vtu, .vtk, .csv or .npz.", required=True)
@options.mesh
@options.degree
@options.time_steps
@options.field
@options.first_row
@options.axes
@options.quiet
def command(problem: Path, output: Path, quiet: bool, **given: Any) -> None:
    """Compute u at the final time, or at each --time, in a known medium."""
    listen(quiet)
    parts, times = list(take(given, "drift", "drift_y", "drift_z").values()), given.pop("time")
    if None in parts and any(parts[parts.index(None) :]):
        raise click.UsageError("--drift-y needs --drift, and --drift-z needs both.")
    if not any(isinstance(part, Path) for part in parts):
        options.refuse(given, options.READING, "a file as --drift")
    check_destination(output)
    with files_read() as files:
        study = Study.read(problem, **take(given, "mesh", *options.READING))
        b = [study.field(part) if isinstance(part, Path) else part for part in parts if part]
    protect(files, [output])
    drift = b if b[1:] else next(iter(b), None)
    found = simulate(study.problem, drift, times=times or None, mesh=study.mesh, **given)
    states = found if isinstance(found, list) else [found]
    names = [f"u @ t={time!r}" for time in times] or ["u"]
    write_fields(output, dict(zip(names, states, strict=True)))
    if not quiet:
        values = states[-1].coefficients
        click.echo(f"u is from {values.min():.6g} to {values.max():.6g} at {values.size:,} nodes.")
        click.echo(f"Written to {output}")
