import multiprocessing
import os
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from dataclasses import replace
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest
from commands import dask_client, wait_for
from threadpoolctl import threadpool_info

from fem_drift import cases
from fem_drift.fem.simulate import simulate
from fem_drift.inference.tasks import as_finished
from fem_drift.model.errors import ConvergenceError, InputError
from fem_drift.model.samples import Samples
from fem_drift.runs.many import reconstruct_many
from fem_drift.snapshot.methods import Monotone

OPTIONS = {"method": Monotone(), "mesh": 6, "noise": 0}
SPAWN = multiprocessing.get_context("spawn")


@pytest.fixture(scope="module")
def datasets():
    """Data for the drifts 1 and 2, with too few samples between them."""
    x, y = np.meshgrid(*[np.linspace(0, 1, 25)] * 2)
    one, two = (Samples(x, y, simulate(cases.PROBLEM, q, mesh=24)(x, y)) for q in (1, 2))
    return [one, Samples([0, 1, 0], [0, 0, 1], [1, 2, 3]), two]


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, SPAWN) as pool:
        yield pool


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with dask_client(1, tmp_path_factory.mktemp("elsewhere"), threads=2) as client:
        yield client.get_executor()


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    return request.getfixturevalue(request.param)


def test_each_data_set_has_its_result_or_its_error(datasets):
    one, error, two = reconstruct_many(cases.PROBLEM, iter(datasets), **OPTIONS)
    assert (one.drift(0.5, 0.5), two.drift(0.5, 0.5)) == pytest.approx((1, 2), abs=0.02)
    assert isinstance(error, InputError)


def test_executors_give_the_serial_results(datasets, executor):
    serial = reconstruct_many(cases.PROBLEM, datasets, **OPTIONS)
    found = reconstruct_many(cases.PROBLEM, datasets, executor=executor, **OPTIONS)
    assert repr(found) == repr(serial)
    for index in (0, 2):
        assert found[index].drift.coefficients == pytest.approx(
            serial[index].drift.coefficients, abs=1e-12
        )


def test_an_error_keeps_its_last_state(datasets, executor):
    options = OPTIONS | {"method": Monotone(max_iterations=1)}
    (error,) = reconstruct_many(cases.PROBLEM, datasets[:1], executor=executor, **options)
    assert isinstance(error, ConvergenceError)
    assert (error.result.converged, error.result.iterations) == (False, 1)


def test_what_cannot_be_pickled_is_explained(datasets, processes):
    problem = replace(cases.PROBLEM, initial=lambda x, y: np.exp(x))
    (error,) = reconstruct_many(problem, datasets[:1], executor=processes, **OPTIONS)
    assert isinstance(error, InputError)
    assert "cannot be pickled" in str(error)
    assert "lambda" in str(error)


def test_a_worker_uses_one_blas_thread(processes):
    ((_, libraries),) = as_finished([(0, threadpool_info)], processes.submit, at_once=1)
    assert {library["num_threads"] for library in libraries} <= {1}


def test_a_broken_pool_keeps_what_has_finished():
    tasks = [partial(abs, -3), partial(os._exit, 1), partial(abs, -4)]
    with ProcessPoolExecutor(1, SPAWN) as pool:
        outcomes = dict(as_finished(enumerate(tasks), pool.submit, at_once=1))
    assert outcomes[0] == 3
    assert all(isinstance(outcomes[number], BrokenExecutor) for number in (1, 2))


def test_cancelled_work_does_not_hang(datasets):
    with ThreadPoolExecutor(1) as pool:

        def cancel(_iteration, _drift):
            wait_for(lambda: submitted.call_count == len(datasets))
            pool.shutdown(wait=False, cancel_futures=True)

        pool.submit = submitted = Mock(wraps=pool.submit)
        first, *others = reconstruct_many(
            cases.PROBLEM, datasets, executor=pool, callback=cancel, **OPTIONS
        )
    assert first.converged
    assert isinstance(others[0], CancelledError)


def test_arguments_of_the_wrong_kind_are_refused(datasets, threads):
    assert reconstruct_many(cases.PROBLEM, [], executor=threads) == []
    with pytest.raises(InputError, match="must be a list"):
        reconstruct_many(cases.PROBLEM, datasets[0])
    with pytest.raises(InputError, match="get_executor"):
        reconstruct_many(cases.PROBLEM, datasets, executor=2)
