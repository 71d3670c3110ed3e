"""fem-drift beside hIPPYlib, and the plot of error against time."""

import json
import subprocess
import time
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from timing import REFERENCE, report, samples, side_by_side
from yardstick import reconstruct

import fem_drift as fd
from fem_drift import cases

# An error of about 0.01. One iterate of the peer just misses that, and it counts.
GOAL = 1.1e-2
History = list[tuple[float, float]]
timed = partial(side_by_side, clock=time.process_time)


def run_peer(python: str, case: str, delta: float) -> tuple[float, History]:
    """Its seconds in all, and the time and error of each iterate."""
    script = Path(__file__).with_name("hippylib_peer.py")
    command = [python, str(script), str(REFERENCE / f"{case}.npz"), case, str(delta)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    found = json.loads(output.splitlines()[-1])
    return found["seconds"], found["history"]


def time_to_goal(cells: int) -> float:
    """As for the peer: the time of the first iterate whose error is below the goal."""
    data, log, start = samples("smooth"), [], time.process_time()
    fd.reconstruct(
        cases.PROBLEM, data, mesh=cells, callback=lambda _, q: log.append((time.process_time(), q))
    )
    return next(when - start for when, q in log if cases.relative_error(q, cases.smooth) < GOAL)


def main(python: str) -> History:
    _, exact = run_peer(python, "smooth", 0.0)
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
        theirs, history = run_peer(python, case, delta)
        method, data = fd.Regularized(prior=prior), samples(case, delta=delta)
        fit = partial(fd.reconstruct, cases.PROBLEM, data, method=method)
        [(ours, result)] = timed(fit, repeats=3)
        report(
            f"{case}, {50 * delta:g} % noise: times sooner than hIPPYlib",
            theirs / ours,
            "≥ 3",
            f"{ours:.3g} s, error {cases.relative_error(result.drift, cases.DRIFTS[case]):.3f}; "
            f"hIPPYlib {theirs:.3g} s, error {history[-1][1]:.3f}",
        )
    return exact


def plot(path: Path, peer: History | None) -> None:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes, data = figure.subplots(), samples("smooth", "grid257")
    for degree, meshes in ((1, (8, 16, 32, 64, 128, 256)), (2, (4, 8, 16, 32, 64))):
        runs = timed(*(partial(reconstruct, data, n, degree) for n in meshes), repeats=3)
        errors = [cases.relative_error(result.drift, cases.smooth) for _, result in runs]
        label = f"fem-drift, P{degree} on {meshes[0]} to {meshes[-1]} cells"
        axes.loglog([seconds for seconds, _ in runs], errors, "o-", label=label)
    if peer:
        axes.loglog(*zip(*peer, strict=True), ".-", label="hIPPYlib, by iteration")
    axes.set(xlabel="seconds of CPU time", ylabel="relative error of the drift")
    axes.set_title("The smooth case from exact samples")
    axes.legend()
    figure.savefig(path, dpi=110)
