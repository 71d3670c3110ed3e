"""One channel for what the package has to say: its log, with warnings among the records."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..model.errors import DriftWarning

log = logging.getLogger("fem_drift")


class _Listener(logging.Handler):
    def __init__(self, hear: Callable[[logging.LogRecord], object]) -> None:
        super().__init__()
        self.hear = hear

    def emit(self, record: logging.LogRecord) -> None:
        self.hear(record)


@contextmanager
def overhearing(texts: list[str]) -> Iterator[None]:
    """Add to `texts` each warning that this thread logs. Whoever listens still hears it."""
    thread = threading.get_ident()

    def hear(record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING and record.thread == thread:
            texts.append(record.getMessage())

    log.addHandler(listener := _Listener(hear))
    try:
        yield
    finally:
        log.removeHandler(listener)


@contextmanager
def listening(hear: Callable[[logging.LogRecord], object]) -> Iterator[None]:
    """Pass each record from INFO up to `hear`, and to no one else."""
    handlers, level, propagate = log.handlers, log.level, log.propagate
    log.handlers, log.propagate = [_Listener(hear)], False
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(action="always", category=DriftWarning):
            warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
            yield
    finally:
        log.handlers, log.propagate = handlers, propagate
        log.setLevel(level)
