"""A run of `reconstruct`: one data file, and the iterates from which it resumes."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from ..fem.field import Field
from ..io.files import files_read
from ..io.results.archive import pack_basis, unpack_basis
from ..model.errors import ConvergenceError, InputError
from ..model.problem import Problem
from ..model.samples import Samples
from ..snapshot.methods import Method, Regularized
from ..snapshot.reconstruct import reconstruct_observed
from ..snapshot.result import Reconstruction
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
            "data": digest(self.data, self._data_files),
        }

    def load(self) -> Solver:
        samples, iterates, fell_back = self.study.samples(self.data), [], False
        if self.checkpoint.holds("0"):
            with self.checkpoint.open("basis") as arrays:
                basis = unpack_basis(arrays)
            for name in takewhile(self.checkpoint.holds, map(str, count())):
                with self.checkpoint.open(name) as arrays:
                    iterates.append(Field(basis, arrays["drift"]))
                    fell_back = bool(arrays["fell_back"])
            log.info("Resuming from iterate %d, which counts as 0 below.", len(iterates) - 1)
        options = self.options | {"mesh": self.study.mesh, "start": self.study.start}
        return _Solver(self.study.problem, samples, options, tuple(iterates), fell_back)


class _FellBack(Exception):
    """A resumed iteration has failed, and its iterates are no start for the fit that follows."""


@dataclass(frozen=True)
class _Solver:
    problem: Problem
    samples: Samples
    options: dict[str, Any]
    earlier: tuple[Field, ...]
    """The iterates of an interrupted run. The last is the start."""
    fell_back: bool
    """Whether they are of the fit, which the default method had turned to."""

    def __call__(self, checkpoint: Checkpoint | None) -> Reconstruction:
        def observe(method: Method, iteration: int, drift: Field) -> None:
            fell_back = self.options["method"] is None and isinstance(method, Regularized)
            if self.earlier and fell_back != self.fell_back:
                raise _FellBack
            number = len(self.earlier[:-1]) + iteration
            if checkpoint and number == 0 and not self.earlier:
                checkpoint.begin()
                checkpoint.save("basis", pack_basis(drift.basis))
            if checkpoint:
                checkpoint.save(str(number), {"drift": drift.coefficients, "fell_back": fell_back})

        options: dict[str, Any] = dict(self.options)
        options |= {"method": Regularized()} if self.fell_back else {}
        options |= {"start": self.earlier[-1]} if self.earlier else {}
        try:
            return self._whole(reconstruct_observed(self.problem, self.samples, observe, **options))
        except _FellBack:
            return replace(self, earlier=(), fell_back=True)(checkpoint)
        except ConvergenceError as failure:
            raise ConvergenceError(str(failure), self._whole(failure.result)) from None

    def _whole(self, result: Reconstruction) -> Reconstruction:
        before = (Field(result.drift.basis, drift.coefficients) for drift in self.earlier[:-1])
        return replace(result, iterates=(*before, *result.iterates))
