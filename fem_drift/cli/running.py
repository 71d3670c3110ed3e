"""Carry out the runs of a command, and say how each has ended."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..runs.batches import Finished, carry_out
from ..runs.notes import log
from ..runs.stages import Report, Run
from .messages import SUCCESS, count_to, exit_status, explain, say


def run_one(run: Run, bar: tqdm, quiet: bool, how: dict[str, Any]) -> int:
    """Returns the exit status. `how` goes to `carry_out`."""
    with _carrying_out([run], bar, how) as ends:
        [(_, report, notes)] = ends
    for level, message in notes:
        log.log(level, "%s", message)
    if report.folder is not None and not quiet:
        click.echo(f"{report.text}\nThe results are in {report.folder}")
    if report.error is None:
        return SUCCESS
    say(f"Error: {_failure(report)}")
    return exit_status(report.error)


def run_many(
    runs: Sequence[Run],
    noun: str,
    output: Path,
    bar: tqdm,
    quiet: bool,
    how: dict[str, Any],
    then: Callable[[Any, Report], None] = lambda run, report: None,
) -> int:
    """Returns the highest exit status. `then` sees each run that has ended, with its report."""
    failures, status, total = [], SUCCESS, len(runs)
    count_to(bar, total, noun)
    with _carrying_out(runs, bar, how) as ends:
        for number, (run, report, notes) in enumerate(ends, 1):
            then(run, report)
            bar.update()
            for level, message in notes:
                log.log(level, "%s", _named(run, message))
            verdict = "Failed." if report.error else report.text.splitlines()[0]
            log.info("[%d/%d] %s", number, total, _named(run, verdict))
            if report.error is not None:
                failures.append(f"  {_named(run, _failure(report))}")
                status = max(status, exit_status(report.error))
    if not quiet:
        done = total - len(failures)
        click.echo(f"{done} of {total} {noun} are done. The results are in {output}")
    if failures:
        say("\n".join([f"Error: {len(failures)} of {total} {noun} failed.", *sorted(failures)]))
    return status


@contextmanager
def _carrying_out(
    runs: Sequence[Run], bar: tqdm, how: dict[str, Any]
) -> Iterator[Iterator[Finished]]:
    try:
        with closing(bar), closing(carry_out(runs, **how)) as ends:
            yield ends
    except KeyboardInterrupt:
        say("\nInterrupted. To go on from here, run the same command with --resume.")
        raise click.Abort from None


def _named(run: Run, message: str) -> str:
    return f"{run.name}: {message.removeprefix(f'{run.name}: ')}"


def _failure(report: Report) -> str:
    written = f" What there is, marked as not converged, is in {report.folder}"
    return explain(report.error) + (written if report.folder else "")
