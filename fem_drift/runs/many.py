"""Many data sets or films, one after another or on any executor."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ..film.result.flow import Flow
from ..film.track import track
from ..inference.tasks import Task, as_finished, attempt, check_executor
from ..model.errors import InputError
from ..model.film import Film
from ..snapshot.inversion import Data, Problems
from ..snapshot.reconstruct import reconstruct
from ..snapshot.result import Reconstruction

T = TypeVar("T")
Submit = Callable[[Task[Any]], Future[Any]]


def reconstruct_many(
    problem: Problems,
    datasets: Iterable[Data],
    *,
    executor: Executor | None = None,
    **options: Any,
) -> list[Reconstruction | Exception]:
    """`reconstruct` for each of several data sets.

    Args:
        problem: The problem that they share, or a list with that of each experiment.
        datasets: The data of each reconstruction. For several experiments, each is a list.
        executor: Any `concurrent.futures.Executor`. Without one, they run one after another.
        **options: For `reconstruct`, such as `find`.

    Returns:
        For each data set in order, its `Reconstruction` or the exception that it raised.
    """
    if isinstance(datasets, str) or not isinstance(datasets, Iterable):
        raise InputError(f"datasets must be a list of Samples or Fields, not {datasets!r:.60}.")
    return _each([partial(reconstruct, problem, data, **options) for data in datasets], executor)


def track_many(
    films: Iterable[Film], *, executor: Executor | None = None, **options: Any
) -> list[Flow | Exception]:
    """`track` for each of several films.

    Args:
        films: Such as the takes of an experiment.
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
    check_executor(executor)
    if executor is None:
        return [attempt(task) for task in tasks]
    with threadpool_limits(1):  # for workers that are threads of this process
        outcomes = dict(as_finished(enumerate(tasks), executor.submit, at_once=len(tasks)))
    return [outcomes[index] for index in range(len(tasks))]
