"""The two places where the command finds workers: local processes, and a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from ..model.errors import InputError
from .many import Submit, Task
from .notes import log

CONNECT_SECONDS = 10


@contextmanager
def local_processes() -> Iterator[Submit]:
    """Give each task an idle process, or a new one. All end when this process does, or leaves.

    Each has a pool of its own, because a pool fails all its tasks when one process dies.
    """
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    latest: dict[ProcessPoolExecutor, Future[Any]] = {}

    def submit(task: Task[Any]) -> Future[Any]:
        for pool in [pool for pool, future in latest.items() if future.done()]:
            with suppress(BrokenExecutor):
                latest[pool] = pool.submit(task)
                return latest[pool]
        pool = stack.enter_context(ProcessPoolExecutor(1, context, _hang_on, (lifeline,)))
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # for the process to inherit
        try:
            latest[pool] = pool.submit(task)
        finally:
            signal.signal(signal.SIGINT, handler)
        return latest[pool]

    with ExitStack() as stack, lifeline, held:
        yield submit


def _hang_on(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end as soon as the parent lets go of the other end."""

    def watch() -> None:
        with suppress(OSError):
            lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster(address: str) -> Iterator[tuple[Submit, int]]:
    """A way to submit tasks to a Dask scheduler, and the number of its workers' threads."""
    try:
        from distributed import Client
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install distributed"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). "
            "Give the address that `dask scheduler` prints, as in tcp://127.0.0.1:8786."
        ) from None
    executor, ended = client.get_executor(pure=False), threading.Event()

    def submit(task: Task[Any]) -> Future[Any]:
        if client.status != "running":
            raise CancelledError
        return executor.submit(task)

    # Dask would log a lost scheduler with tracebacks. The runs that it fails say so.
    with silence_logging_cmgr(logging.CRITICAL), client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # the samples must travel
        threading.Thread(target=_watch, args=(client, address, ended), daemon=True).start()
        try:
            yield submit, sum(client.nthreads().values())
        finally:
            ended.set()


def _watch(client: Any, address: str, ended: threading.Event) -> None:
    """Say that nothing is being done, each time that the wait for a worker has doubled."""
    seconds = 0
    with suppress(Exception):  # the scheduler is lost
        while not ended.wait(1):
            seconds = 0 if client.nthreads() else seconds + 1
            if seconds > 1 and seconds.bit_count() == 1:
                text = "The cluster has had no workers for %d s. Waiting for one: dask worker %s"
                log.warning(text, seconds, address)
