"""The memory that a stretch of a film takes, which is known before the work."""

import os
from contextlib import suppress
from pathlib import Path

from ..model.errors import InputError

# The most that a fit takes for each pixel of each frame, and for each pixel of the picture.
BYTES_PER_VALUE, BYTES_PER_PIXEL = 500, 600
# Where a container states its limit, in the two versions of Linux's control groups.
LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def check_memory(frames: int, shape: tuple[int, ...]) -> None:
    """Refuse a stretch of so many frames that would not fit."""
    needed, there = shape[0] * shape[1] * (BYTES_PER_VALUE * frames + BYTES_PER_PIXEL), available()
    if needed > there:
        side = int((needed / there) ** 0.5) + 1
        raise InputError(
            f"{frames} frames of {shape[1]} × {shape[0]} pixels take up to {needed / 1e9:.2g} GB, "
            f"and this process may use {there / 1e9:.2g}. Use --bin {side} or film.binned({side}), "
            "or a part of the picture, with --region or film[:, rows, columns]."
        )


def available() -> float:
    """The least of the machine's bytes, the container's and the process's, as far as they tell."""
    limits = [float("inf")]
    with suppress(AttributeError, ImportError, ValueError):  # Windows tells none of them
        import resource

        limits += (
            os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
            resource.getrlimit(resource.RLIMIT_AS)[0],
        )
    for path in LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)
