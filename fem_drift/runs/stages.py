"""From one data file to one results folder: load, solve, store."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ..fem.field import Field
from ..io.atomic import Files, check_writable
from ..io.results import (
    NAMES,
    encode_results,
    read_summary,
    remove_results,
    replace_results,
    result_paths,
)
from ..model.errors import ConvergenceError, InputError
from ..model.problem import Problem
from ..model.samples import Samples
from ..snapshot.methods import Regularized
from ..snapshot.reconstruct import reconstruct
from ..snapshot.result import Reconstruction
from .checkpoints import Checkpoint, Inputs, Progress, digest, remove_checkpoints, unfinished
from .notes import log
from .study import Study, protect

# Where a run that fails to converge is written, if its own folder holds a result that did.
ASIDE = "not-converged"

Save = Callable[[int, Field, bool], None]
"""As `Checkpoint.save`."""


class Outcome(NamedTuple):
    """How a run ended, in words."""

    report: str = ""
    folder: Path | None = None
    """Where its result is, if there is one."""
    error: Exception | None = None
    warnings: tuple[str, ...] = ()


class _FellBack(Exception):
    """A resumed iteration has failed, and its iterates are no start for the fit that follows."""


@dataclass(frozen=True)
class Job:
    """The stage of a run that needs no file system, and so can travel to another machine."""

    problem: Problem
    samples: Samples
    options: dict[str, Any]
    progress: Progress
    """That of an interrupted run. Its last iterate is the start."""
    inputs: Inputs

    def solve(self, save: Save | None = None) -> tuple[Outcome, Files]:
        earlier, fell_back = self.progress
        before, start = earlier[:-1], earlier[-1] if earlier else None
        options: dict[str, Any] = self.options | ({"method": Regularized()} if fell_back else {})
        attempts = 0

        def callback(iteration: int, drift: Field) -> None:
            nonlocal attempts
            attempts += iteration == 0  # the default method counts anew when it falls back
            if earlier and attempts > 1:
                raise _FellBack
            if save and (iteration or not earlier):
                save(len(before) + iteration, drift, fell_back or attempts > 1)

        error = None
        try:
            result = reconstruct(
                self.problem, self.samples, start=start, callback=callback, **options
            )
        except _FellBack:
            return replace(self, progress=Progress(fell_back=True)).solve(save)
        except ConvergenceError as failure:
            result, error = failure.result, ConvergenceError(str(failure))
        result = _preceded(result, before)
        report = repr(replace(result, warnings=()))
        return Outcome(report, None, error, result.warnings), encode_results(result, self.inputs)


@dataclass(frozen=True)
class Run:
    study: Study
    options: dict[str, Any]
    """For `reconstruct`."""
    data: Path
    folder: Path

    @cached_property
    def inputs(self) -> Inputs:
        method = self.options["method"]
        return {
            **self.study.inputs,
            **self.options,
            "method": "auto" if method is None else repr(method),
            "data": digest([self.data]),
            "version": version("fem-drift"),
        }

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.folder, self.inputs)

    def begin(self, resume: bool) -> Outcome | None:
        """Make the folder ready. With `resume`, a run that is already done has its outcome."""
        check_writable(self.folder)
        protect([*self.study.files, self.data], result_paths(self.folder))
        summary, records = read_summary(self.folder), unfinished(self.folder)
        if summary:
            records.append(summary.get("inputs", {}))
        if not resume:
            self.checkpoint.remove()
            if records:  # lest a stop before the first iterate pass for a change of inputs
                self.checkpoint.begin()
        elif summary.get("inputs") == self.inputs and summary.get("converged"):
            if all((self.folder / name).is_file() for name in NAMES):
                return Outcome("Already done.", self.folder, None, tuple(summary["warnings"]))
        elif records and self.inputs not in records:
            changed = [name for name, value in self.inputs.items() if records[0].get(name) != value]
            raise InputError(
                f"Cannot resume in {self.folder}: the inputs have changed ({', '.join(changed)}). "
                "Restore them, or leave out --resume to start afresh."
            )
        return None

    def execute(self) -> Outcome:
        """All three stages in this process, saving each iterate."""
        return self.store(*self.load().solve(self.checkpoint.save))

    def load(self) -> Job:
        samples, progress = self.study.samples(self.data), self.checkpoint.load()
        if saved := len(progress.iterates):
            log.info("Resuming from iterate %d, which counts as 0 below.", saved - 1)
        options = self.options | {"mesh": self.study.mesh}
        return Job(self.study.problem, samples, options, progress, self.inputs)

    def store(self, outcome: Outcome, files: Files) -> Outcome:
        spare = outcome.error is not None and read_summary(self.folder).get("converged")
        folder = self.folder / ASIDE if spare else self.folder
        replace_results(folder, files)
        if outcome.error is None:
            remove_checkpoints(folder)
            if read_summary(folder / ASIDE).get("converged") is False:
                remove_results(folder / ASIDE)
        return outcome._replace(folder=folder)

    def abandon(self) -> None:
        """Leave no trace of a run that has failed before its first iterate."""
        with suppress(InputError, OSError):
            if not self.checkpoint.has_iterates():
                self.checkpoint.remove()


def _preceded(result: Reconstruction, earlier: Iterable[Field]) -> Reconstruction:
    fields = (Field(result.drift.basis, iterate.coefficients) for iterate in earlier)
    return replace(result, iterates=(*fields, *result.iterates))
