"""Input files for the command, and two ways to run it."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from matplotlib.figure import Figure

from fem_drift import cases
from fem_drift.cli import main
from fem_drift.fem.simulate import simulate
from fem_drift.io import results
from fem_drift.runs.demo import PROBLEM_FILE

QUICK = "--method monotone --mesh 6 --noise 0"


class Ended(NamedTuple):
    status: int
    out: str
    err: str


@cache
def table(drift):
    """Rows of x, y and u(T) for the paper's problem, on 25 × 25 points."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, 25)] * 2))
    return np.c_[x, y, simulate(cases.PROBLEM, drift, mesh=24)(x, y)]


def write_data(path, rows):
    Path(path).parent.mkdir(exist_ok=True)
    np.savetxt(path, rows, delimiter=",", header="x,y,u", comments="")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """Work in a folder with problem.toml, and with one.csv and two.csv for the drifts 1 and 2."""
    monkeypatch.chdir(tmp_path)
    # The overview has tests of its own, and would take most of the time of these.
    monkeypatch.setattr(results, "plot", lambda result: Figure(figsize=(1, 1)))
    Path("problem.toml").write_bytes(PROBLEM_FILE)
    write_data("one.csv", table(1))
    write_data("two.csv", table(2))


def run(line):
    """Run the command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main(line.split())
    return Ended(stop.value.code, out.getvalue(), err.getvalue())


@contextmanager
def started(line):
    """Run the command in a process and a process group of its own."""
    command = [sys.executable, "-m", "fem_drift", *line.split()]
    # A job in the background ignores Ctrl-C. The command would inherit that, but not a handler.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(
            command, stderr=subprocess.PIPE, encoding="utf-8", start_new_session=True
        )
    finally:
        signal.signal(signal.SIGINT, handler)
    with process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def dask_client(workers, folder, threads=1):
    """Of a cluster on free ports of the loopback address, whose workers are in another `folder`."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": threads}
    with (
        distributed.LocalCluster(
            n_workers=workers, scheduler_kwargs={"dashboard": False}, **local
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.run(os.chdir, folder)
        yield client


def wait_for(condition):
    """The condition's first true value. The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return value


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_bytes())


def snapshot(folder):
    """All that lies below `folder`, with the content of the files."""
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def dye(velocities, rows=32, columns=40):
    """Noisy frames of dye that diffuses, and moves by each velocity in turn. Lowest y first."""
    rng = np.random.default_rng(0)
    waves, phases = rng.normal(0, 0.25, (2, 40)), rng.uniform(0, 2 * np.pi, 40)
    points = np.dstack(np.meshgrid(np.arange(columns), np.arange(rows)))
    frames = [
        np.cos((points - shift) @ waves + phases) @ np.exp(-0.1 * time * (waves**2).sum(axis=0))
        for time, shift in enumerate(np.cumsum([(0, 0), *velocities], axis=0))
    ]
    return rng.normal(frames, 0.1)
