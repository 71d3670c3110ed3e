"""Many data sets or films, one after another or on any executor."""

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ..fem.field import Field
from ..film.result.flow import Flow
from ..film.track import track
from ..model.errors import InputError
from ..model.film import Film
from ..model.problem import Problem
from ..model.samples import Samples
from ..snapshot.reconstruct import reconstruct
from ..snapshot.result import Reconstruction

T = TypeVar("T")
Task = Callable[[], T]
Submit = Callable[[Task[Any]], Future[Any]]


def reconstruct_many(
    problem: Problem,
    datasets: Iterable[Samples | Field],
    *,
    executor: Executor | None = None,
    **options: Any,
) -> list[Reconstruction | Exception]:
    """`reconstruct` for each of several data sets.

    Args:
        problem: The problem that they share.
        datasets: The states at the final time.
        executor: Any `concurrent.futures.Executor`. Without one, they run one after another.
        **options: For `reconstruct`.

    Returns:
        For each data set in order, its `Reconstruction` or the exception that it raised.
    """
    if isinstance(datasets, str) or not isinstance(datasets, Iterable):
        raise InputError(f"datasets must be a list of Samples or Fields, not {datasets!r:.60}.")
    return _each([partial(reconstruct, problem, data, **options) for data in datasets], executor)


def track_many(
    films: Iterable[Film], *, executor: Executor | None = None, **options: Any
) -> list[Flow | Exception]:
    """`track` for each of several films. Windows of one film give a flow that changes in time.

    Args:
        films: Such as `[film[k : k + 10] for k in range(0, len(film), 10)]`.
        executor: Any `concurrent.futures.Executor`. Without one, they run one after another.
        **options: For `track`.

    Returns:
        For each film in order, its `Flow` or the exception that it raised.
    """
    if isinstance(films, str) or not isinstance(films, Iterable):
        raise InputError(
            f"films must be a list of Films, such as [film[:10], film[10:]], not {films!r:.60}."
        )
    return _each([partial(track, film, **options) for film in films], executor)


def _each(tasks: Sequence[Task[T]], executor: Executor | None) -> list[T | Exception]:
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )
    if executor is None:
        return [attempt(task) for task in tasks]
    with threadpool_limits(1):  # for workers that are threads of this process
        outcomes = dict(as_finished(enumerate(tasks), executor.submit, at_once=len(tasks)))
    return [outcomes[index] for index in range(len(tasks))]


def attempt(task: Task[T]) -> T | Exception:
    try:
        return task()
    except Exception as error:
        return error


def as_finished(
    tasks: Iterable[tuple[int, Task[T]]], submit: Submit, at_once: int
) -> Iterator[tuple[int, T | Exception]]:
    """Each task's number, and its value or its exception. At most `at_once` are under way."""
    running: dict[Future[Any], tuple[int, Task[T]]] = {}
    # Unlike `concurrent.futures.wait`, a callback also hears of a future that is cancelled.
    done: SimpleQueue[Future[Any]] = SimpleQueue()

    def collect(leaving: int) -> Iterator[tuple[int, T | Exception]]:
        while len(running) > leaving or not done.empty():
            number, task = running.pop(future := done.get())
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
