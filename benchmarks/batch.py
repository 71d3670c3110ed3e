"""The command on 16 data sets, with one process and with two."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import report, samples, side_by_side

COMMAND = [sys.executable, "-m", "fem_drift"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        run([*COMMAND, "demo", "."])
        names = [f"{seed}.npy" for seed in range(16)]
        for seed, name in enumerate(names):
            np.save(Path(folder, name), samples("smooth", delta=2e-3, seed=seed).grid.values)
        batch = [*COMMAND, "reconstruct", "problem.toml", *names, "-o", "batch", "--jobs"]
        (one, _), (two, _) = side_by_side(*(partial(run, [*batch, n]) for n in "12"), repeats=3)
    report(
        "16 data sets: speed-up with --jobs 2", one / two, "≥ 1.6", f"{one:.3g} s to {two:.3g} s"
    )
