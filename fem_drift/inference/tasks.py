"""Tasks on any executor, each of which ends in its value or its exception."""

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ..model.errors import InputError

T = TypeVar("T")
Task = Callable[[], T]


def check_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )


def attempt(task: Task[T]) -> T | Exception:
    try:
        return task()
    except Exception as error:
        return error


def as_finished(
    tasks: Iterable[tuple[int, Task[T]]], submit: Callable[[Task[Any]], Future[Any]], at_once: int
) -> Iterator[tuple[int, T | Exception]]:
    """Each task's number, and its value or its exception. At most `at_once` are under way."""
    running: dict[Future[Any], tuple[int, Task[T]]] = {}
    # Unlike `concurrent.futures.wait`, a callback also hears of a future that is cancelled.
    done: SimpleQueue[Future[Any]] = SimpleQueue()

    def collect(leaving: int) -> Iterator[tuple[int, T | Exception]]:
        while len(running) > leaving or not done.empty():
            try:
                future = done.get(timeout=1)  # on Windows, Ctrl-C ends no wait without a timeout
            except Empty:
                continue
            number, task = running.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # the executor's, since a task returns its own
                outcome = _explained(error, task)
            yield number, outcome

    try:
        for number, task in tasks:
            try:
                future = submit(partial(_on_worker, task))
            except Exception as error:
                yield number, _explained(error, task)
            else:
                running[future] = number, task
                future.add_done_callback(done.put)
            yield from collect(leaving=at_once - 1)
        yield from collect(leaving=0)
    finally:
        for future in running:
            future.cancel()


def _on_worker(task: Task[T]) -> T | Exception:
    """Run with one BLAS thread, since the other cores have workers of their own."""
    # The limit holds for a whole process, so it is not for one thread among many to set.
    alone = threading.current_thread() is threading.main_thread()
    limit: AbstractContextManager[Any] = threadpool_limits(1) if alone else nullcontext()
    with limit:
        return attempt(task)


def _explained(error: Exception, task: Task[Any]) -> Exception:
    if isinstance(error, pickle.PicklingError | AttributeError | TypeError):
        try:
            pickle.dumps(task)
        except Exception as cause:
            return InputError(
                f"The problem or an option cannot be pickled and sent to a worker ({cause}). "
                "Use formulas, or functions defined at the top level of a module, or threads."
            )
    return error
