"""The errors on the paper's three cases, exact and with noise."""

import time
from collections.abc import Callable

import numpy as np
from timing import REFERENCE, families, samples

import fem_drift as fd
from fem_drift import cases
from fem_drift.fem.bounded import nearest_within
from fem_drift.fem.linalg import Inverse
from fem_drift.fem.space import Space

DELTAS = (2e-4, 2e-3, 2e-2, 6e-2)
SEEDS = range(3)


def measure(case: str, datasets: list[fd.Samples], **options: object) -> str:
    """The mean error and the mean seconds of CPU time."""
    start = time.process_time()
    results = [fd.reconstruct(cases.PROBLEM, data, **options) for data in datasets]
    seconds = (time.process_time() - start) / len(datasets)
    error = np.mean([cases.relative_error(r.drift, cases.DRIFTS[case]) for r in results])
    return f"{error:.2e} ({seconds:.1f} s)"


def best_approximations(space: Space, drift: Callable, background: Callable, jump: float) -> list:
    """Of the true drift: in the whole space, and among what overshoots by a tenth at most."""
    shares = (np.arange(600) + 0.5) / 600
    x, y = np.reshape(np.meshgrid(*(a + (b - a) * shares for a, b in space.box)), (2, -1))
    probes, _ = space.probes(x, y)
    free = Inverse(probes.T @ probes)(probes.T @ drift(x, y))
    base, room = background(*space.basis.doflocs), np.full(space.mesh.nelements, 0.1)
    bounded = base + jump * nearest_within(space, (free - base) / jump, -room, 1 + room)
    return [space.field(free), space.field(bounded)]


def ringing() -> None:
    print("The square, the character and twelve random inclusions: the worst overshoot, and the")
    print("errors over that of the best approximation, for the best within a tenth and for ours")
    posed = [
        (cases.PROBLEM, samples(case), cases.DRIFTS[case], lambda x, y: 1, 0.4)
        for case in ("square", "character")
    ]
    for problem, drift, *levels in map(families.inclusion, range(12)):
        posed.append((problem, families.snapshot(problem, drift), drift, *levels))
    meshes = (59, 1), (20, 1), (12, 1), (30, 2), (10, 2), (6, 2)
    for options in [{}, *({"method": fd.Monotone(), "mesh": n, "degree": p} for n, p in meshes)]:
        worst, ratios = 0, []
        for problem, data, drift, *levels in posed:
            found = fd.reconstruct(problem, data, **options).drift
            worst = max(worst, families.overshoot(found, *levels))
            best = best_approximations(Space(found.basis.mesh, found.degree), drift, *levels)
            least, *errors = (cases.relative_error(q, drift, 600) for q in (*best, found))
            ratios.append(np.divide(errors, least))
        spans = (f"{column.min():.3f} to {column.max():.3f}," for column in np.transpose(ratios))
        print(f"  {worst:.3f},", *spans, "with", options or "every default", flush=True)
    for digits in (7, 6):
        shares = [
            families.overshoot(fd.reconstruct(problem, families.rounded(data, digits)).drift, *rest)
            for problem, data, _, *rest in posed
        ]
        print(f"  {digits} digits: {np.median(shares):.2f} as a rule, {max(shares):.2f} at worst")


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
