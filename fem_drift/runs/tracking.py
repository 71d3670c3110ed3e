"""A run of `track`: a film or one window of it, and what it resumes from."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..fem.field import Field
from ..fem.vector import VectorField
from ..film.result.flow import Flow
from ..film.stretches import cut
from ..film.track import track
from ..io.results.archive import pack_basis, unpack_basis
from ..model.errors import ConvergenceError
from ..model.film import Film
from .checkpoints import Checkpoint, Inputs
from .notes import log
from .stages import Run, Solver
from .stretches import Keeping, Workers


@dataclass(frozen=True)
class TrackRun(Run):
    kind = "flow"
    film: Film
    """Only the frames of this run, since it may travel to a worker."""
    options: dict[str, Any]
    """For `track`."""
    workers: Workers = field(default_factory=Workers)
    """For the stretches of a long film."""
    spacing: float | None = None

    @property
    def name(self) -> str:
        return self.folder.name

    def _inputs(self) -> Inputs:
        spacing = {"spacing": self.spacing} if self.spacing else {}
        return self.options | self.sources.inputs | film_digests(self.film) | spacing

    def load(self) -> Solver:
        return partial(_spaced, self._solver(), self.spacing) if self.spacing else self._solver()

    def _solver(self) -> Solver:
        if len(cut(self.film)) > 1:
            return partial(_solve_long, self.film, self.options, self.workers)
        if not self.checkpoint.holds("velocity"):
            return partial(_solve, self.film, self.options, 0)
        with self.checkpoint.open("velocity") as arrays:
            basis, iteration = unpack_basis(arrays), int(arrays["iteration"])
            start = VectorField(*(Field(basis, arrays[axis]) for axis in "xy"))
        log.info("Resuming from iterate %d, which counts as 0 below.", iteration)
        return partial(_solve, self.film, self.options | {"start": start}, iteration)


def _spaced(solver: Callable[..., Any], spacing: float, checkpoint: Checkpoint | None) -> Flow:
    try:
        return solver(checkpoint).spaced(spacing)
    except ConvergenceError as failure:
        raise ConvergenceError(str(failure), failure.result.spaced(spacing)) from None


def _solve(film: Film, options: dict, earlier: int, checkpoint: Checkpoint | None) -> Flow:
    """`earlier` counts the iterations of an interrupted run."""

    def save(iteration: int, velocity: VectorField) -> None:
        if checkpoint:
            if not checkpoint.holds("velocity"):
                checkpoint.begin()
            arrays = {"x": velocity.x.coefficients, "y": velocity.y.coefficients}
            counted = {"iteration": earlier + iteration}
            checkpoint.save("velocity", {**pack_basis(velocity.x.basis), **arrays, **counted})

    return track(film, callback=save, **options)


def _solve_long(film: Film, options: dict, workers: Workers, checkpoint: Checkpoint | None) -> Flow:
    workshop = None if checkpoint is None else Keeping(checkpoint, workers)
    return track(film, executor=workshop, **options)


def film_digests(film: Film) -> Inputs:
    """Of what was read, and not of its files: a run then reads no more than its own frames."""
    parts: dict[str, Any] = {
        "frames": film.frames,
        "times": [film.times],
        "pixel": [film.x, film.y],
        "mask": [film.mask],
    }
    digests: Inputs = {"units": film.units and list(film.units)}
    digests |= {"dates": film.epoch.units} if film.epoch else {}
    for name, arrays in parts.items():
        sha256 = hashlib.sha256()
        for array in arrays:
            sha256.update(array.dtype.str.encode())
            sha256.update(np.ascontiguousarray(array).data)
        digests[name] = sha256.hexdigest()
    return digests
