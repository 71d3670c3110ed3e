"""The errors on the paper's three cases, exact and with noise."""

import time

import numpy as np
from timing import REFERENCE, families, samples

import fem_drift as fd
from fem_drift import cases

DELTAS = (2e-4, 2e-3, 2e-2, 6e-2)
SEEDS = range(3)


def measure(case: str, datasets: list[fd.Samples], **options: object) -> str:
    """The mean error and the mean seconds of CPU time."""
    start = time.process_time()
    results = [fd.reconstruct(cases.PROBLEM, data, **options) for data in datasets]
    seconds = (time.process_time() - start) / len(datasets)
    error = np.mean([cases.relative_error(r.drift, cases.DRIFTS[case]) for r in results])
    return f"{error:.2e} ({seconds:.1f} s)"


def ringing() -> None:
    print("The worst overshoot: the square, the character and twelve random inclusions")
    posed = [(cases.PROBLEM, samples(c), lambda x, y: 1, 0.4) for c in ("square", "character")]
    for problem, drift, *levels in map(families.inclusion, range(12)):
        posed.append((problem, families.snapshot(problem, drift), *levels))
    meshes = (59, 1), (20, 1), (12, 1), (30, 2), (10, 2), (6, 2)
    for options in [{}, *({"method": fd.Monotone(), "mesh": n, "degree": p} for n, p in meshes)]:
        worst = max(
            families.overshoot(fd.reconstruct(problem, data, **options).drift, *levels)
            for problem, data, *levels in posed
        )
        print(f"  {worst:.3f} with", options or "every default")


def few_digits() -> None:
    print("Rounded data with every default: the worst error of four problems, and the mean time")
    for family in (families.smooth_problem, families.strong_problem):
        posed = [(*family(seed), families.snapshot(*family(seed))) for seed in range(4)]
        for digits in (17, 8, 7, 6, 5, 4):
            errors, start = [], time.process_time()
            for problem, drift, exact in posed:
                result = fd.reconstruct(problem, families.rounded(exact, digits))
                errors.append(cases.relative_error(result.drift, drift, cells=200))
            seconds = (time.process_time() - start) / len(posed)
            print(f"  {family.__name__} {digits:>2} digits {max(errors):.1e} ({seconds:.1f} s)")


def main() -> None:
    print("Exact grid100: Monotone with P1 on 59 cells and with P2 on 30, then every default")
    settings = [{"method": fd.Monotone(), "mesh": n, "degree": p} for n, p in ((59, 1), (30, 2))]
    for case in cases.DRIFTS:
        print(f"  {case:<11}", *(measure(case, [samples(case)], **s) for s in [*settings, {}]))
    ringing()
    few_digits()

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
