"""Carry out runs here, in local processes or on a cluster, and store each as it finishes."""

import logging
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..inference.tasks import Task, as_finished, attempt
from ..io.atomic import Files
from ..model.errors import InputError
from .notes import listening
from .stages import Job, Report, Run, records, refusal
from .workers import cluster, local_processes

T = TypeVar("T")
Notes = list[tuple[int, str]]
"""Log records that can travel between processes: the level and the message."""

# Runs sent ahead to a cluster, beyond one for each thread. They keep its workers busy.
SENT_AHEAD = 16


class Finished(NamedTuple):
    run: Run
    report: Report
    notes: Notes


def subfolders(files: Sequence[Path]) -> list[str]:
    """A name for each data file: its stem, or its folder and name where stems are equal."""
    stems = Counter(file.stem.casefold() for file in files)
    names: dict[str, str] = {}  # by lower case, which is all that some file systems tell apart
    for file in files:
        unique = stems[file.stem.casefold()] == 1
        base = file.stem if unique else f"{file.absolute().parent.name}-{file.name}"
        name = base = base.strip(". ") or "data"
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{base}-{number}"
        names[name.casefold()] = name
    return list(names.values())


def carry_out(
    runs: Sequence[Run], *, resume: bool, jobs: int | None = None, scheduler: str | None = None
) -> Generator[Finished, None, None]:
    """Each run as it finishes. A failure is its run's report, and spoils no other."""
    waiting, protected = [], {file for run in runs for file in run.files}
    if resume and len(runs) > 1:
        _check_settings(runs)
    try:
        for run in runs:
            if (early := attempt(partial(run.begin, resume, protected))) is None:
                waiting.append(run)
            else:
                yield _finished(run, early, [])
        if scheduler is not None and waiting:
            yield from _on_cluster(waiting, scheduler)
        elif len(runs) == 1:  # its progress is heard as it goes
            yield from (_finished(run, attempt(run.execute), []) for run in waiting)
        elif jobs and min(jobs, len(waiting)) > 1:
            yield from _in_processes(waiting, jobs)
        else:
            yield from (_finished(run, *_noting(run.execute)) for run in waiting)
    except Exception:
        for run in waiting:
            run.abandon()
        raise


def _check_settings(runs: Sequence[Run]) -> None:
    """Refuse before any work to mix results of other options with those that are there."""
    for run in runs:
        changed = attempt(partial(run.changes, records(run.folder)))  # its file may be gone
        if isinstance(changed, list) and set(changed) - run.own_inputs:
            raise refusal(run.folder, changed)


def in_processes(
    tasks: Mapping[int, Task[T]], jobs: int, retry: bool = True
) -> Iterator[tuple[int, T | Exception]]:
    """As `as_finished`. A task whose process dies has a second try at the end."""
    lost = {}
    with local_processes() as submit:
        for number, answer in as_finished(tasks.items(), submit, at_once=jobs):
            if not isinstance(answer, BrokenExecutor):
                yield number, answer
            elif retry:
                lost[number] = tasks[number]
            else:
                advice = "If memory ran out, use a coarser --mesh, or --bin a film."
                yield number, InputError(f"Its process died twice. {advice}")
    if lost:  # one at a time, since lack of memory is the usual cause
        yield from in_processes(lost, jobs=1, retry=False)


def _in_processes(runs: Sequence[Run], jobs: int) -> Iterator[Finished]:
    tasks = {number: partial(_noting, run.execute) for number, run in enumerate(runs)}
    for number, answer in in_processes(tasks, jobs):
        report, notes = (answer, []) if isinstance(answer, Exception) else answer
        yield _finished(runs[number], report, notes)


def _on_cluster(runs: Sequence[Run], address: str) -> Iterator[Finished]:
    """Files are read and written here, so the workers need not see them."""
    notes: dict[int, Notes] = {}
    unread: list[Finished] = []

    def tasks() -> Iterator[tuple[int, Task[Any]]]:
        for number, run in enumerate(runs):
            loaded, notes[number] = _noting(run.job)
            if isinstance(loaded, Exception):
                unread.append(_finished(run, loaded, notes[number]))
            else:
                yield number, partial(_solve_afar, loaded)

    with cluster(address) as (submit, threads):
        for number, answer in as_finished(tasks(), submit, at_once=threads + SENT_AHEAD):
            run = runs[number]
            if not isinstance(answer, Exception):
                answer = attempt(partial(run.store, *answer))
            yield _finished(run, answer, notes[number])
    yield from unread


def _solve_afar(job: Job) -> tuple[Report, Files]:
    report, files = job.solve(None)
    return report, list(files)


def _noting(task: Callable[[], T]) -> tuple[T | Exception, Notes]:
    """The task's value or exception; and its warnings, and what it assumed about a file."""
    records: list[logging.LogRecord] = []
    with listening(records.append):
        value = attempt(task)
    return value, [
        (record.levelno, record.getMessage())
        for record in records
        if record.levelno >= logging.WARNING or record.name.startswith("fem_drift.io.")
    ]


def _finished(run: Run, report: Report | Exception, notes: Notes) -> Finished:
    if isinstance(report, Exception):
        run.abandon()
        report = Report(error=report)
    return Finished(run, report, notes + [(logging.WARNING, text) for text in report.warnings])
