"""Threads must not change what a fit finds."""

import threading
from contextvars import copy_context

import numpy as np
import pytest
from fluids import fluid
from threadpoolctl import threadpool_info, threadpool_limits

import fem_drift as fd
from fem_drift.film.data import cores


@pytest.fixture
def two_threads():
    with threadpool_limits(2):
        if min(pool["num_threads"] for pool in threadpool_info()) < 2:
            pytest.skip("NumPy may use only one thread")
        yield


def test_items_are_shared_and_keep_their_order(two_threads):
    def nested(item):
        return cores.each(lambda _: (item, threading.get_ident()), range(2))[1]

    with cores.all_cores():
        items, threads = zip(*cores.each(nested, range(7)), strict=True)
    assert items == tuple(range(7))
    assert len(set(threads)) == 2


def test_calls_that_overlap_give_blas_its_threads_back(two_threads):
    first, second = ((copy_context(), cores.all_cores()) for _ in range(2))
    for context, call in (first, second):
        context.run(call.__enter__)
    for (context, call), threads in ((first, 1), (second, 2)):
        context.run(call.__exit__, None, None, None)
        assert {pool["num_threads"] for pool in threadpool_info()} == {threads}


def test_an_overflow_is_raised_in_any_thread(two_threads):
    with cores.all_cores(), np.errstate(over="raise"), pytest.raises(FloatingPointError):
        cores.each(np.exp, [0.0, 1e3])


def test_two_threads_find_the_flow_that_one_does(two_threads, monkeypatch):
    monkeypatch.setattr(cores, "LEAST_VALUES", 0)
    film = fluid(shape=(48, 64), frames=5).film()
    shared = fd.track(film)
    with threadpool_limits(1):
        alone = fd.track(film)
    change = shared.on_pixels(shared.velocity) - alone.on_pixels(alone.velocity)
    assert np.all(np.abs(change) < alone.on_pixels(alone.uncertainty) / 2)
