"""How numba compiles the loops. Its cache only saves time, so no fault of that may stop a run."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

from numba import njit

OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}

inner = njit(**OPTIONS)
"""For a function that only compiled ones call. Their cache holds it too."""
inlined = njit(inline="always", **OPTIONS)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that Python calls."""
    cached, uncached = njit(cache=True, **OPTIONS), inner(function)
    try:
        chosen = cached(function)
    except RuntimeError:  # no folder can be written to
        return uncached

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal chosen
        try:
            return chosen(*arguments)
        except Exception:  # damage can raise anything, and the loop's own error comes again
            chosen = uncached
        with suppress(OSError, RuntimeError):
            cached(function).recompile()  # empties the cache, for the next run to fill
        return uncached(*arguments)

    return call
