"""A run of `reconstruct`: a data file, any further experiments, and the iterates to resume from."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from skfem import Basis

from ..io.files import files_read
from ..io.results.archive import pack_basis, unpack_basis
from ..io.results.reconstruction import pack_values, unpack_values
from ..model.errors import ConvergenceError, InputError
from ..snapshot.inversion import Task, checked_task
from ..snapshot.methods import Method, Regularized
from ..snapshot.reconstruct import solve
from ..snapshot.result import Reconstruction
from ..snapshot.values import Values, on_basis
from .checkpoints import Checkpoint, Inputs, digest
from .notes import listening, log
from .stages import Run, Solver
from .study import Study

# Data of any other kind may refer to further files, and are read once ahead to find them.
SELF_CONTAINED = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy", ".npz", ".png")


@dataclass(frozen=True)
class ReconstructRun(Run):
    kind = "reconstruction"
    own_inputs = frozenset(["data"])
    data: Path
    study: Study
    options: dict[str, Any]
    """For `reconstruct`."""

    @property
    def name(self) -> str:
        return str(self.data)

    @cached_property
    def files(self) -> set[Path]:
        return self.sources.files | self._data_files

    @cached_property
    def _data_files(self) -> set[Path]:
        with files_read() as files, listening(lambda _: None), suppress(InputError):
            if self.data.suffix.lower() not in SELF_CONTAINED:
                self.study.samples(self.data)
        return files | {self.data.resolve()}

    def _inputs(self) -> Inputs:
        method = self.options["method"]
        return {
            **self.sources.inputs,
            **self.options,
            "method": "auto" if method is None else repr(method),
            "find": None if self.options["find"] is None else repr(self.options["find"]),
            "data": digest(self.data, self._data_files),
        }

    def load(self) -> Solver:
        iterates, fell_back = list[Values](), False
        for name in takewhile(self.checkpoint.holds, map(str, count())):
            with self.checkpoint.open(name) as arrays:
                iterates += unpack_values(arrays, unpack_basis(arrays))
                fell_back = bool(arrays["fell_back"])
        if iterates:
            log.info("Resuming from iterate %d, which counts as 0 below.", len(iterates) - 1)
        study, options = self.study, dict(self.options)
        problems, samples = zip(
            (study.problem, study.samples(self.data)), *study.further, strict=True
        )
        method, task = (
            options.pop("method"),
            partial(checked_task, problems, samples, mesh=study.mesh),
        )
        return _Solver(partial(task, **options), method, study.start, tuple(iterates), fell_back)


class _FellBack(Exception):
    """A resumed iteration has failed, and its iterates are no start for the fit that follows."""


@dataclass(frozen=True)
class _Solver:
    task: Callable[[], Task]
    method: Method | None
    start: Any
    earlier: tuple[Values, ...]
    """The iterates of an interrupted run. The last is the start."""
    fell_back: bool
    """Whether they are of the fit, which the default method had turned to."""

    def __call__(self, checkpoint: Checkpoint | None) -> Reconstruction:
        def observe(method: Method, iteration: int, values: Values, basis: Basis) -> None:
            fell_back = self.method is None and isinstance(method, Regularized)
            if self.earlier and fell_back != self.fell_back:
                raise _FellBack
            number = len(self.earlier[:-1]) + iteration
            if checkpoint and number == 0 and not self.earlier:
                checkpoint.begin()
            if checkpoint:
                arrays = {**pack_basis(basis), **pack_values((values,)), "fell_back": fell_back}
                checkpoint.save(str(number), arrays)

        task, start = self.task(), self.start
        if self.earlier:
            start = {unknown.name: self.earlier[-1][unknown.name] for unknown in task.unknowns}
        try:
            return self._whole(
                solve(task, observe, Regularized() if self.fell_back else self.method, start)
            )
        except _FellBack:
            return replace(self, earlier=(), fell_back=True)(checkpoint)
        except ConvergenceError as failure:
            raise ConvergenceError(str(failure), self._whole(failure.result)) from None

    def _whole(self, result: Reconstruction) -> Reconstruction:
        first = result.history[0]
        before = (
            {name: on_basis(values.get(name, first[name]), result.basis) for name in first}
            for values in self.earlier[:-1]
        )
        return replace(result, history=(*before, *result.history))
