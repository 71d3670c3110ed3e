"""The command `fem-drift`: arguments in, messages out."""

import io
import logging
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal, NoReturn

import click
from tqdm import tqdm

from .. import cases
from ..fem.simulate import simulate
from ..io.atomic import check_writable
from ..io.fields import check_destination, write_fields
from ..io.results import read_results
from ..model.errors import ConvergenceError, InputError
from ..runs.batches import Finished, carry_out, subfolders
from ..runs.demo import write_demo
from ..runs.notes import listening, log
from ..runs.stages import Run
from ..runs.study import Study, protect
from ..snapshot.methods import Method, Monotone, Regularized
from ..snapshot.monotone.assumptions import check_assumptions

SUCCESS, NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

PATH = click.Path(path_type=Path, readable=False)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal has Greek letters
        sys.stdout.reconfigure(errors="replace")
    try:
        status = command.main(arguments, "fem-drift", standalone_mode=False)
    except click.Abort:
        status = INTERRUPTED
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = BAD_INPUT
    except Exception as error:
        _say(f"Error: {_explain(error)}")
        status = _status(error)
    sys.exit(status or SUCCESS)


def _number_or(convert: Callable[[str], Any]) -> Callable[..., Any]:
    """A callback for an option that takes a whole number, or else other text."""

    def callback(_context: click.Context, _option: click.Option, text: str | None) -> Any:
        if text is None:
            return None
        return int(text) if re.fullmatch(r"[-+]?\d+", text) else convert(text)

    return callback


problem_argument = click.argument("problem", type=PATH)
mesh_option = click.option(
    "--mesh",
    metavar="N|FILE",
    callback=_number_or(Path),
    help="The number of cells along the longer side, or a mesh file.",
)
degree_option = click.option(
    "--degree", type=click.Choice([1, 2]), default=2, help="P1 or P2 elements.  [default: 2]"
)
time_steps_option = click.option(
    "--time-steps",
    type=click.IntRange(1),
    metavar="N",
    help="Use N steps of backward Euler. By default the time error is negligible.",
)
field_option = click.option(
    "--field",
    metavar="NAME",
    callback=_number_or(str),
    help="Which values of a file to read: a name, or a column counted from 1.",
)
first_row_option = click.option(
    "--first-row",
    type=click.Choice(["bottom", "top"]),
    help="Where the first row lies. By default a matrix starts at the bottom, an image at the top.",
)
quiet_option = click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="fem-drift", message="%(prog)s %(version)s")
def command() -> None:
    """Recover the drift q(x, y) in an advection-diffusion equation from one snapshot.

    The exit status is 0 for success, 1 if the iteration did not converge, and 2 for bad input.
    """


@command.command()
@click.argument("folder", type=PATH, default="fem-drift-demo")
def demo(folder: Path) -> int:
    """Write a problem file and data, reconstruct, and print the error.

    The files go to FOLDER, by default fem-drift-demo.
    """
    _listen()
    log.info("Simulating the data for the drift 1 + sin(pi x) sin(pi y).")
    problem, data, results = write_demo(folder)
    log.info("Running: fem-drift reconstruct %s %s -o %s", problem, data, results)
    context = click.get_current_context()
    status = context.invoke(reconstruct, problem=problem, data=(data,), output=results)
    error = cases.relative_error(read_results(results).drift, cases.smooth)
    click.echo(f"Relative error of the drift: {error:.2e}")
    return status


@command.command()
@problem_argument
@click.argument("data", type=PATH, nargs=-1, required=True)
@click.option("--output", "-o", type=PATH, metavar="FOLDER", required=True, help="Write here.")
@click.option(
    "--method",
    type=click.Choice(["auto", "monotone", "smooth", "blocky"]),
    default="auto",
    help="The paper's iteration, or a fit with one of two priors. auto chooses from the data.",
)
@mesh_option
@degree_option
@time_steps_option
@click.option(
    "--noise",
    type=click.FloatRange(0),
    metavar="SIGMA",
    help="The standard deviation of the data's error; 0 if exact. By default it is estimated.",
)
@field_option
@first_row_option
@click.option("--max-iterations", type=int, metavar="N", help="Give up after N steps (not auto).")
@click.option("--tolerance", type=float, help="Stop at a step with this L2 norm (monotone).")
@click.option("--accelerate", is_flag=True, default=None, help="Use Anderson mixing (monotone).")
@click.option("--weight", type=float, help="The strength of the prior (smooth, blocky).")
@click.option(
    "--bounds",
    type=(float, float),
    metavar="LOW HIGH",
    help="Keep the drift within these; -inf or inf leaves an end open (smooth, blocky).",
)
@click.option("--resume", is_flag=True, help="Go on from the last iterate, and skip what is done.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Use up to N local processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")
@quiet_option
def reconstruct(
    problem: Path,
    data: tuple[Path, ...],
    output: Path,
    method: Literal["auto", "monotone", "smooth", "blocky"],
    mesh: int | Path | None,
    degree: int,
    time_steps: int | None,
    noise: float | None,
    field: str | int | None,
    first_row: str | None,
    resume: bool,
    jobs: int | None,
    scheduler: str | None,
    quiet: bool,
    **settings: Any,
) -> int:
    """Recover the drift from each DATA file.

    PROBLEM is a TOML file, and DATA holds u at the final time. Several get a subfolder each.
    """
    _listen(quiet)
    if jobs is not None and scheduler is not None:
        raise click.UsageError("Give --jobs or --scheduler, not both.")
    chosen = _method(method, settings)
    options = {"method": chosen, "degree": degree, "noise": noise, "time_steps": time_steps}
    check_writable(output)
    study = Study.read(problem, mesh, field, first_row)
    folders = [output / name for name in subfolders(data)] if len(data) > 1 else [output]
    runs = [Run(study, options, *paths) for paths in zip(data, folders, strict=True)]
    try:
        with closing(carry_out(runs, resume=resume, jobs=jobs or 1, scheduler=scheduler)) as ends:
            if len(runs) == 1:
                return _report_one(*ends, quiet=quiet)
            return _report_many(ends, len(runs), output, quiet)
    except KeyboardInterrupt:
        _say("\nInterrupted. To go on from here, run the same command with --resume.")
        return INTERRUPTED


@command.command("simulate")
@problem_argument
@click.option("--drift", metavar="FORMULA|FILE", required=True, help="q, in x and y or as samples.")
@click.option(
    "--output", "-o", type=PATH, metavar="FILE", required=True, help=".vtu, .vtk, .csv or .npz."
)
@mesh_option
@degree_option
@time_steps_option
@field_option
@first_row_option
@quiet_option
def simulate_command(
    problem: Path,
    drift: str,
    output: Path,
    degree: int,
    time_steps: int | None,
    quiet: bool,
    **reading: Any,
) -> None:
    """Compute u at the final time, for a known drift."""
    _listen(quiet)
    # No formula has a dot before two letters, so a misspelt file is reported as a missing file.
    is_file = os.path.isfile(drift) or re.search(r"\.[A-Za-z]{2}", drift)  # noqa: PTH113
    if not is_file:
        _refuse_reading(reading, "a file as --drift")
    check_destination(output)
    study = Study.read(problem, **reading)
    protect([*study.files, Path(drift)] if is_file else study.files, [output])
    given = study.drift(Path(drift)) if is_file else drift
    state = simulate(study.problem, given, mesh=study.mesh, degree=degree, time_steps=time_steps)
    write_fields(output, {"u": state})
    if not quiet:
        values = state.coefficients
        click.echo(f"u is from {values.min():.6g} to {values.max():.6g} at {values.size:,} nodes.")
        click.echo(f"Written to {output}")


@command.command()
@problem_argument
@click.argument("data", type=PATH, required=False)
@mesh_option
@field_option
@first_row_option
def check(problem: Path, data: Path | None, **reading: Any) -> None:
    """Say which assumptions of the paper's theorem hold.

    They are sufficient, not necessary, so one that fails is no error.
    """
    _listen()
    if data is None:
        _refuse_reading(reading, "a DATA file")
    study = Study.read(problem, **reading)
    samples = None if data is None else study.samples(data)
    click.echo(str(check_assumptions(study.problem, samples, mesh=study.mesh)))


def _method(name: str, settings: dict[str, Any]) -> Method | None:
    given = {key: value for key, value in settings.items() if value is not None}
    kinds = {"monotone": Monotone, "smooth": Regularized, "blocky": Regularized}
    for key in given:
        takers = [name for name, kind in kinds.items() if key in {f.name for f in fields(kind)}]
        if name not in takers:
            raise click.UsageError(f"{_flag(key)} needs --method {' or '.join(takers)}.")
    if name == "auto":
        return None
    return kinds[name](**given if name == "monotone" else given | {"prior": name})


def _refuse_reading(reading: dict[str, Any], needed: str) -> None:
    for key in ("field", "first_row"):
        if reading[key] is not None:
            raise click.UsageError(f"{_flag(key)} needs {needed}.")


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _listen(quiet: bool = False) -> None:
    """Print the package's log until the command ends, and each warning once."""
    warned = set()

    def hear(record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            if not quiet:
                _say(message)
        elif message not in warned:
            warned.add(message)
            _say(f"Warning: {message}")

    click.get_current_context().with_resource(listening(hear))


def _report_one(finished: Finished, *, quiet: bool) -> int:
    _, outcome, notes = finished
    for level, message in notes:
        log.log(level, "%s", message)
    if outcome.folder is not None and not quiet:
        click.echo(f"{outcome.report}\nThe results are in {outcome.folder}")
    if outcome.error is None:
        return SUCCESS
    _say(f"Error: {_failure(finished)}")
    return _status(outcome.error)


def _report_many(ends: Iterable[Finished], total: int, output: Path, quiet: bool) -> int:
    failures, status = [], SUCCESS
    for finished in tqdm(ends, total=total, unit=" data sets", disable=quiet, file=sys.stderr):
        run, outcome, notes = finished
        if outcome.error is None:
            notes.append((logging.INFO, outcome.report.splitlines()[0]))
        else:
            notes.append((logging.INFO, "Failed."))
            failures.append(f"  {_named(run, _failure(finished))}")
            status = max(status, _status(outcome.error))
        for level, message in notes:
            log.log(level, "%s", _named(run, message))
    if not quiet:
        done = total - len(failures)
        click.echo(f"{done} of {total} data sets are done. The results are in {output}")
    if failures:
        _say("\n".join([f"Error: {len(failures)} of {total} data sets failed.", *sorted(failures)]))
    return status


def _named(run: Run, message: str) -> str:
    return f"{run.data}: {message.removeprefix(f'{run.data}: ')}"


def _failure(finished: Finished) -> str:
    error, folder = finished.outcome.error, finished.outcome.folder
    written = f" What there is, marked as not converged, is in {folder}" if folder else ""
    return _explain(error) + written


def _explain(error: Exception | None) -> str:
    match error:
        case click.ClickException():
            return error.format_message()
        case InputError() | ConvergenceError() | OSError():
            return str(error)
        case CancelledError():
            return "The cluster has dropped the work. Check its scheduler, and add --resume."
        case MemoryError():
            return "There is not enough memory. Use a coarser --mesh, or fewer samples."
    return f"Unexpected {type(error).__name__}: {error}"


def _status(error: Exception) -> int:
    return NOT_CONVERGED if isinstance(error, ConvergenceError) else BAD_INPUT


def _say(message: str) -> None:
    """Print to standard error, above any progress bar."""
    tqdm.write(message, file=sys.stderr)
