"""What the benchmarks share: the data, the clock and the table."""

import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import fem_drift as fd
from fem_drift import cases

TESTS = Path(__file__).parents[1] / "tests"
REFERENCE = TESTS / "data" / "reference"
sys.path.append(str(TESTS))
families, media, twins = map(import_module, ("families", "media", "twins"))


def samples(case: str, key: str = "grid100", delta: float = 0, seed: int = 0) -> fd.Samples:
    with np.load(REFERENCE / f"{case}.npz") as arrays:
        return fd.Samples.from_grid(cases.add_noise(arrays[key], delta, seed))


def side_by_side(
    *runs: Callable[[], Any], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> list[tuple[float, Any]]:
    """The median seconds and the result of each run. They take turns, after one warm-up."""
    results = [run() for run in runs]
    seconds: list[list[float]] = [[] for _ in runs]
    for _ in range(repeats):
        for run, taken in zip(runs, seconds, strict=True):
            start = clock()
            run()
            taken.append(clock() - start)
    return list(zip(map(statistics.median, seconds), results, strict=True))


def alone(run: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result of a run in a process of its own, and that process's peak memory in GB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, run, *arguments).result()


def _with_peak(run: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = run(*arguments)
    if sys.platform != "linux":
        return result, float("nan")
    status = Path("/proc/self/status").read_text()
    return result, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def report(measure: str, value: float, target: str, detail: str) -> None:
    print(f"{measure:<46}{value:>8.3g}  {target:<8}{detail}", flush=True)
