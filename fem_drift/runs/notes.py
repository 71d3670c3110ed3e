"""One channel for what the package has to say: its log, with warnings among the records."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..model.errors import DriftWarning

log = logging.getLogger("fem_drift")


@contextmanager
def listening(hear: Callable[[logging.LogRecord], object]) -> Iterator[None]:
    """Pass each record from INFO up to `hear`, and to no one else."""

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            hear(record)

    handlers, level, propagate = log.handlers, log.level, log.propagate
    log.handlers, log.propagate = [Listener()], False
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(action="always", category=DriftWarning):
            warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
            yield
    finally:
        log.handlers, log.propagate = handlers, propagate
        log.setLevel(level)
