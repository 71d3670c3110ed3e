"""Track a long film in overlapping stretches, each of which fits into memory."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..fem.vector import VectorField
from ..inference.tasks import as_finished, check_executor
from ..model.checks import Array
from ..model.errors import DriftWarning, InputError, WeakDataWarning
from ..model.film import Film
from .result.flow import Flow
from .result.join import Joining, said_once

logger = logging.getLogger(__name__)

# The most frames of a stretch, and how many it shares with the next. A fit is poor at its ends.
LONGEST, OVERLAP = 48, 8
# Frames beyond a pause help a fit little, so a stretch has at most so many runs between pauses.
MOST_RUNS = 8
# An interval of more than so many times both of its neighbours is a pause.
PAUSE = 4.5
# The most pixels in all frames of a stretch. Four frames of 1080p are just within it.
MOST_VALUES = 8.5e6
# The bytes that the joined flow may take for each of them, and that frames sent ahead may in all.
KEPT_BYTES, SENT_BYTES = 100, 2e9

Callback = Callable[[int, VectorField], object]


class Tracked(NamedTuple):
    flow: Flow
    warnings: tuple[DriftWarning, ...]
    """Those of the flow, which have not been issued yet."""


Fit = Callable[[Film, int, Callback | None], Tracked]
"""Of some frames, the first one's number in the whole film, and a callback. It can be pickled.

It issues no warning, and returns also a flow that has not converged.
"""


class Untracked(NamedTuple):
    """Frames that cannot be tracked, as before the dye has come."""

    reason: str


Outcome = Tracked | Untracked


@dataclass(frozen=True)
class Stretch:
    """A task that fits some frames. It holds no others, since it may travel to a worker."""

    fit: Fit
    film: Film
    frames: range

    def __call__(self, callback: Callback | None = None) -> Outcome:
        logger.info("Tracking the frames %d to %d.", self.frames[0], self.frames[-1])
        try:
            return self.fit(self.film, self.frames.start, callback)
        except InputError as error:
            return Untracked(str(error))


class Workshop:
    """Where the stretches are tracked: here, one after another, or on an executor."""

    def __init__(self, executor: Executor | None = None) -> None:
        check_executor(executor)
        self._executor = executor

    def outcomes(
        self, stretches: Sequence[Stretch], callback: Callback | None
    ) -> Iterator[Outcome]:
        """In order. The callback's iterations count on from one stretch to the next."""
        steps = 0
        shared = None if self._executor is None else _in_order(stretches, self._executor)
        for stretch in stretches:
            if shared is None:
                outcome = stretch(callback and partial(_counting_on, callback, steps))
            else:
                outcome = next(shared)
            if isinstance(outcome, Tracked):
                steps += outcome.flow.iterations
                if shared and callback:
                    callback(steps, outcome.flow.velocity)
            yield outcome


def track_in_stretches(
    film: Film,
    fit: Fit,
    executor: Executor | Workshop | None = None,
    *,
    steady: bool | None = None,
    callback: Callback | None = None,
) -> Tracked:
    """One flow for a film of any length. `steady` is what the user has stated."""
    workshop = executor if isinstance(executor, Workshop) else Workshop(executor)
    if len(parts := cut(film)) == 1:
        return fit(film, 0, callback)

    stretches = [Stretch(fit, film[part.start : part.stop], part) for part in parts]
    joining = Joining(film.times, KEPT_BYTES * max(map(len, parts)) * film.mask.size)
    said: list[tuple[range, Iterable[tuple[str, DriftWarning]]]] = []
    for outcome, frames in zip(workshop.outcomes(stretches, callback), parts, strict=True):
        if isinstance(outcome, Tracked):
            joining.add(outcome.flow)
            topics = outcome.flow.topics[len(outcome.flow.faults) :]
            said.append((frames, zip(topics, outcome.warnings, strict=True)))
        else:
            reason = outcome.reason
            said.append(
                (frames, [(reason, WeakDataWarning(f"Nothing could be tracked. {reason}"))])
            )
    if not joining.parts:
        raise InputError(reason)
    warnings = tuple(said_once(said, "Frames {frames}: {text}"))
    return Tracked(replace(joining.flow(steady), warnings=tuple(map(str, warnings))), warnings)


def cut(film: Film) -> list[range]:
    """The frames of each stretch. They overlap, except where they meet at a pause."""
    longest = int(np.clip(MOST_VALUES / film.mask.size, 3, LONGEST))
    if len(film) <= longest:
        return [range(len(film))]
    runs = _runs(film.times)
    most_runs = math.ceil(len(runs) / math.ceil(len(runs) / MOST_RUNS))
    groups: list[list[range]] = []
    for piece in (piece for run in runs for piece in _pieces(run, longest)):
        last = groups[-1] if groups else []
        if 0 < len(last) < most_runs and piece.stop - last[0].start <= longest:
            last.append(piece)
        else:
            groups.append([piece])
    return [range(group[0].start, group[-1].stop) for group in groups]


def _runs(times: Array) -> list[range]:
    """The frames between pauses, which are at least two."""
    intervals = np.diff(times)
    pauses = intervals[1:-1] > PAUSE * np.maximum(intervals[:-2], intervals[2:])
    return [range(*ends) for ends in pairwise([0, *np.flatnonzero(pauses) + 2, len(times)])]


def _pieces(run: range, longest: int) -> list[range]:
    """The fewest overlapping pieces of about one length."""
    overlap = max(OVERLAP * longest // LONGEST, 1)
    count = max(math.ceil((len(run) - overlap) / (longest - overlap)), 1)
    starts = [k * (len(run) - overlap) // count for k in range(count + 1)]
    return [run[start : following + overlap] for start, following in pairwise(starts)]


def _counting_on(callback: Callback, steps: int, iteration: int, velocity: VectorField) -> None:
    if iteration or not steps:
        callback(steps + iteration, velocity)


def _in_order(stretches: Sequence[Stretch], executor: Executor) -> Iterator[Outcome]:
    """Only some frames are sent ahead, since the film may be larger than the memory."""
    ahead = math.ceil(SENT_BYTES / stretches[0].film.frames.nbytes)
    finished = as_finished(enumerate(stretches), executor.submit, ahead)
    early: dict[int, Outcome | Exception] = {}
    for number in range(len(stretches)):
        while number not in early:
            early.update([next(finished)])
        if isinstance(answer := early.pop(number), Exception):
            raise answer
        yield answer
