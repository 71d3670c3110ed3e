"""The errors on the paper's three cases, exact and with noise."""

import time

import numpy as np
from timing import REFERENCE, samples

import fem_drift as fd
from fem_drift import cases

DELTAS = (2e-4, 2e-3, 2e-2, 6e-2)
SEEDS = range(3)


def measure(case: str, datasets: list[fd.Samples], **options: object) -> str:
    """The mean error and the mean seconds."""
    start = time.perf_counter()
    results = [fd.reconstruct(cases.PROBLEM, data, **options) for data in datasets]
    seconds = (time.perf_counter() - start) / len(datasets)
    error = np.mean([cases.relative_error(r.drift, cases.DRIFTS[case]) for r in results])
    return f"{error:.2e} ({seconds:.1f} s)"


def main() -> None:
    print("Exact grid100: Monotone with P1 on 59 cells and with P2 on 30, then every default")
    settings = [{"method": fd.Monotone(), "mesh": n, "degree": p} for n, p in ((59, 1), (30, 2))]
    for case in cases.DRIFTS:
        print(f"  {case:<11}", *(measure(case, [samples(case)], **s) for s in [*settings, {}]))

    print(f"P2 on 30 cells with noise of {[50 * delta for delta in DELTAS]} %, mean of three seeds")
    for method in (fd.Monotone(), fd.Regularized(), fd.Regularized(prior="blocky")):
        for case in cases.DRIFTS:
            noisy = ([samples(case, delta=delta, seed=seed) for seed in SEEDS] for delta in DELTAS)
            row = (measure(case, datasets, method=method, mesh=30) for datasets in noisy)
            print(f"  {method.name:<9}{case:<11}", *row, flush=True)

    print("The smooth case from sensors, with the default method")
    with np.load(REFERENCE / "smooth.npz") as arrays:
        points, values = arrays["sensors"], arrays["at_sensors"]
    print("  3000, exact    ", measure("smooth", [fd.Samples(*points, values)]))
    for count in (3000, 300):
        draws = (cases.add_noise(values, 2e-3, seed)[:count] for seed in SEEDS)
        datasets = [fd.Samples(*points[:, :count], noisy) for noisy in draws]
        print(f"  {count:>4}, 0.1 % noise", measure("smooth", datasets))
