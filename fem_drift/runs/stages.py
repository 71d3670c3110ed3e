"""From the input of any job to one results folder: begin, load, solve, store."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import ClassVar, NamedTuple

from ..io import results
from ..io.atomic import Files
from ..io.locks import claimed
from ..model.errors import ConvergenceError, InputError
from .checkpoints import STRETCHES, Checkpoint, Inputs, Sources, remove_checkpoints, unfinished
from .notes import overhearing

# Where a run that fails to converge is written, if its own folder holds a result that did.
ASIDE = "not-converged"

Solver = Callable[[Checkpoint | None], results.Result]
"""A job with all that it needs. Without a checkpoint it touches no file, and so can travel."""


class Report(NamedTuple):
    """How a run ended, in words."""

    text: str = ""
    folder: Path | None = None
    """Where its result is, if there is one."""
    error: Exception | None = None
    warnings: tuple[str, ...] = ()


class Job(NamedTuple):
    """A run that is loaded."""

    solver: Solver
    inputs: Inputs
    warnings: list[str]
    """Those of the readers."""

    def solve(self, checkpoint: Checkpoint | None) -> tuple[Report, Files]:
        """The stored result has every warning that was given on the way to it."""
        error, heard = None, list(self.warnings)
        try:
            with overhearing(heard):
                result = self.solver(checkpoint)
        except ConvergenceError as failure:
            result, error = failure.result, ConvergenceError(str(failure))
        report = Report(repr(replace(result, warnings=())), None, error, result.warnings)
        whole = replace(result, warnings=tuple(dict.fromkeys([*heard, *result.warnings])))
        return report, results.encode_results(whole, self.inputs)


@dataclass(frozen=True)
class Run(ABC):
    """A subclass for each job says what a run reads, and how it is solved and resumed."""

    kind: ClassVar[str]
    """The kind of its result."""
    own_inputs: ClassVar[frozenset[str]] = frozenset()
    """The inputs that no option changes, and that mean nothing to the command's other runs."""
    folder: Path
    sources: Sources
    """What the command has read for all its runs."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What tells the run from others in a message."""

    @property
    def files(self) -> set[Path]:
        """The resolved path of each file that the run reads."""
        return self.sources.files

    @abstractmethod
    def _inputs(self) -> Inputs:
        """All that the result depends on."""

    @abstractmethod
    def load(self) -> Solver:
        """Read the input, and what the checkpoint holds."""

    @cached_property
    def inputs(self) -> Inputs:
        return self._inputs() | {"version": version("fem-drift")}

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.folder, self.inputs)

    def begin(self, resume: bool, protected: Collection[Path]) -> Report | None:
        """Make the folder ready. With `resume`, a run that is already done has its report."""
        with claimed(self.folder):
            for folder in (self.folder, self.folder / ASIDE):
                protect(protected, results.result_paths(folder, self.kind))
            return self._begin(resume)

    def _begin(self, resume: bool) -> Report | None:
        summary, earlier = results.read_summary(self.folder), records(self.folder)
        if not resume:
            if self.checkpoint.holds(STRETCHES):  # a fresh start would only find them again
                return None
            self.checkpoint.remove()
            if earlier:  # lest a stop before the first iterate pass for a change of inputs
                self.checkpoint.begin()
        elif summary.get("inputs") == self.inputs and summary.get("converged"):
            if results.is_whole(self.folder, self.kind):
                return Report("Already done.", self.folder, None, tuple(summary["warnings"]))
        elif changed := self.changes(earlier):
            raise refusal(self.folder, changed)
        return None

    def changes(self, earlier: list[Inputs]) -> list[str]:
        """The inputs that differ, if there are `earlier` runs and none of them is this one."""
        if not earlier or self.inputs in earlier:
            return []
        old, new = earlier[0], self.inputs
        return [name for name in new | old if old.get(name) != new.get(name)] or ["version"]

    def job(self) -> Job:
        with overhearing(heard := list(self.sources.warnings)):
            return Job(self.load(), self.inputs, heard)

    def execute(self) -> Report:
        """All later stages in this process, saving each iterate."""
        with claimed(self.folder):
            return self.store(*self.job().solve(self.checkpoint))

    def store(self, report: Report, files: Files) -> Report:
        with claimed(self.folder):
            spare = report.error is not None and results.read_summary(self.folder).get("converged")
            folder = self.folder / ASIDE if spare else self.folder
            results.replace_results(folder, self.kind, files)
            if report.error is None:
                self.checkpoint.remove()
                remove_checkpoints(folder)
                if results.read_summary(folder / ASIDE).get("converged") is False:
                    results.remove_results(folder / ASIDE, self.kind)
        return report._replace(folder=folder)

    def abandon(self) -> None:
        """Leave no trace of a run that has failed before its first iterate."""
        with suppress(InputError, OSError), claimed(self.folder):
            if not self.checkpoint.holds("*"):
                self.checkpoint.remove()


def records(folder: Path) -> list[Inputs]:
    """The inputs of each run that has begun or ended in a folder."""
    summary = results.read_summary(folder)
    return unfinished(folder) + ([summary.get("inputs", {})] if summary else [])


def refusal(folder: Path, changed: Iterable[str]) -> InputError:
    return InputError(
        f"Cannot resume in {folder}: the inputs have changed ({', '.join(changed)}). "
        "Restore them, or leave out --resume to start afresh."
    )


def protect(inputs: Collection[Path], outputs: Iterable[Path]) -> None:
    """Refuse to write over a file that is being read. The paths of `inputs` are resolved."""
    for path in outputs:
        if path.resolve() in inputs:
            raise InputError(f"The output would replace the input {path}. Choose another output.")
