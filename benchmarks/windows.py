"""The command on eight windows of a film, with one process and with two."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import report, side_by_side

WINDOWS, FRAMES, SIDES = 8, 12, (112, 256)


def turning_dye(side: int) -> np.ndarray:
    """Waves that diffuse in a uniform flow, which turns by an eighth with each window."""
    rng = np.random.default_rng(0)
    waves, phases = rng.normal(0, 0.2, (2, 60)), rng.uniform(0, 2 * np.pi, 60)
    points = np.dstack(np.meshgrid(np.arange(side), np.arange(side)))
    angles = np.repeat(np.arange(WINDOWS), FRAMES) * np.pi / 4
    frames = [
        np.cos((points - shift) @ waves + phases) @ np.exp(-0.1 * time * (waves**2).sum(axis=0))
        for time, shift in enumerate(np.c_[np.cos(angles), np.sin(angles)].cumsum(axis=0))
    ]
    return rng.normal(frames, 0.2)


def main() -> None:
    for side in SIDES:
        compare(side)


def compare(side: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "dye.npy"), turning_dye(side))
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        line = f"-m fem_drift track dye.npy -o windows --window {FRAMES} --jobs".split()
        runs = (partial(run, [sys.executable, *line, jobs]) for jobs in "12")
        (one, _), (two, _) = side_by_side(*runs, repeats=3)
    measure = f"8 windows of {side} × {side}: speed-up with --jobs 2"
    report(measure, one / two, "≥ 1.6", f"{one:.3g} s to {two:.3g} s")


if __name__ == "__main__":
    main()
