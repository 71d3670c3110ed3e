"""The memory that a job may take, so that one which cannot fit is refused before the work."""

import os
from contextlib import suppress
from pathlib import Path

# Where a container states its limit, in the two versions of Linux's control groups.
LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def available() -> float:
    """The least of the machine's bytes, the container's and the process's, as far as they tell."""
    limits = [address_space()]
    with suppress(AttributeError, ValueError):  # Windows tells none of them
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def address_space() -> float:
    """The process's own limit, which also counts what is reserved but never touched."""
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            return limit
    return float("inf")
