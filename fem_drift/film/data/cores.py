"""Share loops among the machine's cores. NumPy and the compiled kernels let threads run at once."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from itertools import pairwise
from threading import Lock
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

T = TypeVar("T")
R = TypeVar("R")

# On fewer values at a time, threads would spend their gain in waiting for Python's lock.
LEAST_VALUES = 2**14

_team: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("team", default=None)


class _SingleThreadedBlas:
    """BLAS has one limit for the whole process, so the last of overlapping users lifts it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = Lock(), 0, ExitStack()

    def __enter__(self) -> int:
        """The threads that it had."""
        with self._lock:
            if not self._users:
                self._threads = min((pool["num_threads"] for pool in threadpool_info()), default=1)
                self._limit.enter_context(threadpool_limits(1))
            self._users += 1
            return self._threads

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_single_threaded_blas = _SingleThreadedBlas()


@contextmanager
def all_cores() -> Iterator[None]:
    """As many as the user allows NumPy, as with OMP_NUM_THREADS.

    Its own threads are turned off meanwhile, since the matrices are too small for them.
    """
    with _single_threaded_blas as threads, ThreadPoolExecutor(threads) as pool:
        token = _team.set((pool, threads) if threads > 1 else None)
        try:
            yield
        finally:
            _team.reset(token)


def each(function: Callable[[T], R], items: Iterable[T], values: int = LEAST_VALUES) -> list[R]:
    """The function of each item, where a call works on about so many `values` at a time."""
    items, team = list(items), _team.get()
    if team is None or len(shares := bands(len(items), values)) == 1:
        return list(map(function, items))

    def work(share: slice) -> list[R]:
        _team.set(None)  # the others are busy
        return list(map(function, items[share]))

    others = [team[0].submit(copy_context().run, work, share) for share in shares[1:]]
    own = copy_context().run(work, shares[0])
    return own + [result for other in others for result in other.result()]


def bands(count: int, values: int) -> list[slice]:
    """A range, cut into a part for each thread that is worth it."""
    if (team := _team.get()) is None or values < LEAST_VALUES or count < 2:
        return [slice(0, count)]
    ends = np.linspace(0, count, min(team[1], count) + 1).astype(int)
    return [slice(*pair) for pair in pairwise(ends)]
