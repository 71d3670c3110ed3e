"""Carry out the runs of a command, and say how each has ended."""

import logging
import sys
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..runs.batches import Finished, carry_out
from ..runs.notes import log
from ..runs.stages import Report, Run
from .messages import INTERRUPTED, SUCCESS, exit_status, explain, say


def run_all(runs: Sequence[Run], output: Path, quiet: bool, **how: Any) -> int:
    """Returns the exit status. `how` goes to `carry_out`."""
    if how["jobs"] is not None and how["scheduler"] is not None:
        raise click.UsageError("Give --jobs or --scheduler, not both.")
    try:
        with closing(carry_out(runs, **how)) as ends:
            if len(runs) == 1:
                return _report_one(*ends, quiet=quiet)
            return _report_many(ends, len(runs), output, quiet)
    except KeyboardInterrupt:
        say("\nInterrupted. To go on from here, run the same command with --resume.")
        return INTERRUPTED


def _report_one(finished: Finished, *, quiet: bool) -> int:
    _, report, notes = finished
    for level, message in notes:
        log.log(level, "%s", message)
    if report.folder is not None and not quiet:
        click.echo(f"{report.text}\nThe results are in {report.folder}")
    if report.error is None:
        return SUCCESS
    say(f"Error: {_failure(report)}")
    return exit_status(report.error)


def _report_many(ends: Iterable[Finished], total: int, output: Path, quiet: bool) -> int:
    failures, status = [], SUCCESS
    # With disable=None, the bar appears only on a terminal.
    bar = tqdm(ends, total=total, unit=" data sets", disable=quiet or None, file=sys.stderr)
    for run, report, notes in bar:
        if report.error is None:
            notes.append((logging.INFO, report.text.splitlines()[0]))
        else:
            notes.append((logging.INFO, "Failed."))
            failures.append(f"  {_named(run, _failure(report))}")
            status = max(status, exit_status(report.error))
        for level, message in notes:
            log.log(level, "%s", _named(run, message))
    if not quiet:
        done = total - len(failures)
        click.echo(f"{done} of {total} data sets are done. The results are in {output}")
    if failures:
        say("\n".join([f"Error: {len(failures)} of {total} data sets failed.", *sorted(failures)]))
    return status


def _named(run: Run, message: str) -> str:
    return f"{run.name}: {message.removeprefix(f'{run.name}: ')}"


def _failure(report: Report) -> str:
    written = f" What there is, marked as not converged, is in {report.folder}"
    return explain(report.error) + (written if report.folder else "")
