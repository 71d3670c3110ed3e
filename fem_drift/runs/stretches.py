"""The stretches of a long film in the command: share them out, and keep each as it finishes."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..film.stretches import Callback, Outcome, Stretch, Tracked, Workshop
from ..inference.tasks import as_finished, attempt
from ..io.results import flow
from ..model import errors
from .batches import SENT_AHEAD, in_processes
from .checkpoints import Checkpoint
from .notes import log
from .workers import cluster


@dataclass(frozen=True)
class Workers:
    """By default, this process."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], object] | None = None
    """It hears how many stretches are done, and of how many."""

    def finished(
        self, tasks: Mapping[int, Stretch]
    ) -> Generator[tuple[int, Outcome | Exception], None, None]:
        if self.scheduler is not None and tasks:
            with cluster(self.scheduler) as (submit, threads):
                yield from as_finished(tasks.items(), submit, at_once=threads + SENT_AHEAD)
        elif self.jobs and min(self.jobs, len(tasks)) > 1:
            yield from in_processes(tasks, self.jobs)
        else:
            yield from ((number, attempt(task)) for number, task in tasks.items())


class Keeping(Workshop):
    """Tracks only the stretches that the checkpoint lacks, and holds none of them in memory."""

    def __init__(self, checkpoint: Checkpoint, workers: Workers) -> None:
        self._checkpoint, self._workers = checkpoint, workers

    def outcomes(
        self, stretches: Sequence[Stretch], callback: Callback | None
    ) -> Iterator[Outcome]:
        names = [f"frames-{each.frames[0]:04}-{each.frames[-1]:04}" for each in stretches]
        tasks = {k: each for k, each in enumerate(stretches) if not self._is_kept(names[k])}
        done, total = len(stretches) - len(tasks), len(stretches)
        progress = self._workers.progress or (lambda done, total: None)
        log.info("The film has %d stretches, of which %d are done.", total, done)
        progress(done, total)
        unkept: dict[int, Outcome | Exception] = {}
        with closing(self._workers.finished(tasks)) as finished:
            for number, outcome in finished:
                if isinstance(outcome, Tracked):
                    self._save(names[number], outcome)
                else:
                    unkept[number] = outcome
                done += 1
                verdict = "done" if isinstance(outcome, Tracked) else "failed"
                log.info("[%d/%d] %s: %s.", done, total, names[number], verdict)
                progress(done, total)
        for number, name in enumerate(names):
            if isinstance(found := unkept.get(number) or self._load(name), Exception):
                raise found
            yield found

    def _is_kept(self, name: str) -> bool:
        if not self._checkpoint.holds(name):
            return False
        try:
            self._load(name)
        except errors.InputError:
            log.info("The saved stretch %s is damaged, and will be tracked again.", name)
            return False
        return True

    def _save(self, name: str, tracked: Tracked) -> None:
        if not self._checkpoint.holds("*"):
            self._checkpoint.begin()
        arrays = {key: array for key, array in flow.pack(tracked.flow).items() if array is not None}
        doubts = [(type(warning).__name__, str(warning)) for warning in tracked.warnings]
        self._checkpoint.save(name, arrays | {"doubts": np.array(doubts, str)})

    def _load(self, name: str) -> Tracked:
        with self._checkpoint.open(name) as arrays:
            doubts = (getattr(errors, kind)(text) for kind, text in arrays["doubts"].tolist())
            return Tracked(flow.unpack(arrays), tuple(doubts))
