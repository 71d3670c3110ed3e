"""fem-drift beside hIPPYlib."""

import json
import shlex
import subprocess
import tempfile
import time
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline
from timing import media, report, samples, side_by_side
from yardstick import reconstruct

import fem_drift as fd
from fem_drift import cases
from fem_drift.model.quantity import Quantity

# An error of about 0.01. One iterate of the peer just misses that, and it counts.
GOAL = 1.1e-2
PAPER = media.Medium("paper", ("0", "0"), "1", "5", media.THREE[:1])
# The peer's cells, steps, prior mean, and prior (gamma, delta / gamma). TUNED ON THE TRUTH.
TUNED = {
    "exact": (59, 100, 1, (1e-4, 50)),
    "smooth": (59, 100, 1, (1e-2, 50)),
    "square": (59, 100, 1, (1.5e-3, 50)),
    "crossflow": (24, 100, 0.7, (1e-2, 3)),
    "lens": (24, 100, 0.2, (6e-2, 10)),
}
History = list[tuple[float, float]]
timed = partial(side_by_side, clock=time.process_time)


def run_peer(
    python: str, medium: media.Medium, unknown: str, data: list, truth: object, tuned: tuple
) -> History:
    """The time and the error of each of its iterates."""
    task = asdict(medium) | dict(zip(("cells", "steps", "mean", "prior"), tuned, strict=True))
    task |= {"unknown": unknown, "experiments": task["experiments"][: len(data)]}
    points = np.reshape(np.meshgrid(*[(np.arange(200) + 0.5) / 200] * 2), (2, -1))
    true = [Quantity(part, "")(*points) for part in (truth if unknown == "velocity" else [truth])]
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "task.npz"), Path(folder, "found.npz")
        np.savez(files[0], task=json.dumps(task), data=data, points=points.T.copy())
        script = Path(__file__).with_name("hippylib_peer.py")
        subprocess.run([*shlex.split(python), script, *files], check=True)
        with np.load(files[1]) as found:
            errors = np.linalg.norm(found["values"] - true, axis=(1, 2)) / np.linalg.norm(true)
            return list(zip(found["seconds"], errors, strict=True))


def compare(name: str, history: History, ours: float, error: float) -> None:
    (theirs, last), least = history[-1], min(error for _, error in history)
    lucky = next(when for when, error in history if error <= 1.05 * least)
    detail = (
        f"{ours:.3g} s, error {error:.4f}; hIPPYlib {theirs:.3g} s, error {last:.4f}, "
        f"and within 5 % of its least, {least:.4f}, after {lucky:.3g} s"
    )
    report(f"{name}: time over hIPPYlib's", ours / theirs, "≤ 0.2", detail)


def time_to_goal(cells: int) -> float:
    """As for the peer: the time of the first iterate whose error is below the goal."""
    data, log, start = samples("smooth"), [], time.process_time()
    fd.reconstruct(
        cases.PROBLEM, data, mesh=cells, callback=lambda _, q: log.append((time.process_time(), q))
    )
    return next(when - start for when, q in log if cases.relative_error(q, cases.smooth) < GOAL)


def main(python: str) -> None:
    # On the nodes, exact data are free of P1's interpolation error.
    (x, y), values = samples("smooth").grid
    on_nodes = RectBivariateSpline(y, x, values)(*[np.linspace(0, 1, 60)] * 2)
    exact = run_peer(python, PAPER, "drift", [on_nodes], cases.smooth, TUNED["exact"])
    theirs = next(when for when, error in exact if error < GOAL)
    ours = sorted(time_to_goal(cells=4) for _ in range(11))[5]
    [(whole, result)] = timed(partial(reconstruct, samples("smooth"), 4, 2), repeats=11)
    report(
        "exact data: times sooner to 0.01 than hIPPYlib",
        theirs / ours,
        "≥ 100",
        f"{ours:.3g} s (whole call {whole:.3g} s), error "
        f"{cases.relative_error(result.drift, cases.smooth):.1e}; "
        f"hIPPYlib {theirs:.3g} s, last error {exact[-1][1]:.1e}",
    )
    for case, delta, prior in (("smooth", 2e-2, "smooth"), ("square", 2e-3, "blocky")):
        method, data = fd.Regularized(prior=prior), samples(case, delta=delta)
        truth = cases.DRIFTS[case]
        history = run_peer(python, PAPER, "drift", [data.grid.values], truth, TUNED[case])
        fit = partial(fd.reconstruct, cases.PROBLEM, data, method=method)
        [(ours, result)] = timed(fit, repeats=1)
        compare(
            f"{case}, {50 * delta:g} %", history, ours, cases.relative_error(result.drift, truth)
        )
    for medium, count, find in (
        (media.crossflow, 2, fd.Velocity()),
        (media.lens, 3, fd.Diffusivity()),
    ):
        for seed, cells in ((1, 24), (2, 24), (3, 24), (1, 59)):
            data, truth = medium.data(count, 1, seed), medium.truth[find.name]
            grids = [each.grid.values for each in data]
            history = run_peer(
                python, medium, find.name, grids, truth, (cells, *TUNED[medium.name][1:])
            )
            fit = partial(fd.reconstruct, medium.unknown(count, [find]), data, find=find)
            [(ours, result)] = timed(fit, repeats=1)
            compare(
                f"{medium.name} × {count}, {cells} cells",
                history,
                ours,
                medium.error(result, find.name),
            )
