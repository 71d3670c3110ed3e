"""How time and memory grow with the unknowns and the samples."""

import gc
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline
from timing import alone, report, samples, side_by_side, twins

import fem_drift as fd
from fem_drift import cases

SIDES = (316, 1000)  # ten times the samples


def image(side: int, delta: float) -> fd.Samples:
    (x, y), values = samples("smooth", "grid257").grid
    line = np.linspace(0, 1, side)
    finer = RectBivariateSpline(y, x, values, kx=5, ky=5)(line, line)
    return fd.Samples.from_grid(cases.add_noise(finer, delta))


def timed(side: int, delta: float, repeats: int, options: dict) -> tuple[float, float]:
    """The best seconds and the error of a reconstruction."""
    seconds = []
    for _ in range(repeats):
        data, start = image(side, delta), time.process_time()
        result = fd.reconstruct(cases.PROBLEM, data, **options)
        seconds.append(time.process_time() - start)
        error = cases.relative_error(result.drift, cases.smooth)
        del result
        gc.collect()  # so that the peak is that of one run
    return min(seconds), error


def tenfold(measure: str, target: int, small: tuple, large: tuple) -> None:
    ((before, error_before), _), ((after, error), peak) = alone(timed, *small), alone(timed, *large)
    detail = (
        f"{before:.3g} s to {after:.3g} s, error {error_before:.1e} to {error:.1e}, {peak:.2f} GB"
    )
    report(measure, after / before, f"≤ {target}", detail)


def memory(measure: str, target: int, *arguments: object) -> None:
    (seconds, error), peak = alone(timed, *arguments)
    report(measure, peak, f"≤ {target}", f"{seconds:.3g} s, error {error:.1e}")


def table_reader() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{side}.csv") for side in SIDES]
        for side, path in zip(SIDES, paths, strict=True):
            data = image(side, 2e-3)
            table = np.column_stack([data.x, data.y, data.values])
            np.savetxt(path, table, "%.9g", ",", header="x,y,u", comments="")
        reads = (partial(fd.read_samples, path) for path in paths)
        (before, _), (after, _) = side_by_side(*reads, repeats=5, clock=time.process_time)
    report("10 × samples: table reader", after / before, "≤ 12", f"{before:.3g} s to {after:.3g} s")


def moving_edge() -> None:
    sides = {"rest": fd.Dirichlet("x")}
    problem = fd.Problem(initial="x", source="50*(x + 0.3*y < t)", final_time=1, boundaries=sides)
    x, y = np.meshgrid(*2 * [np.linspace(0, 1, 20)])
    with warnings.catch_warnings(action="ignore", category=fd.ResolutionWarning):
        values = cases.add_noise(fd.simulate(problem, "1 + y", mesh=24)(x, y), 2e-2)
        start = time.process_time()
        drift = fd.reconstruct(problem, fd.Samples(x, y, values), mesh=12).drift
    seconds, error = time.process_time() - start, cases.relative_error(drift, "1 + y")
    report("seconds to fit with a source whose edge moves", seconds, "≤ 10", f"error {error:.3f}")


def fit_seconds(problems: object, data: object, find: list) -> float:
    start = time.process_time()
    fd.reconstruct(problems, data, find=find, mesh=12)
    return time.process_time() - start


def more_data() -> None:
    """Ten times the experiments, the snapshots and the readings."""
    twin, rng, find = twins.Twin(7, units=False), np.random.default_rng(0), [fd.Velocity()]
    problem, low, high = twin.problem(0, velocity=None), *np.transpose(twin.domain)[..., None]

    def experiments(count: int) -> float:
        noisy = [
            twin.snapshot(0, 3e-3).replaced(values=rng.normal(exact, noise)) for _ in range(count)
        ]
        return fit_seconds(
            [twin.problem(0, velocity=(0, twin.truth("velocity")[1])) for _ in noisy],
            noisy,
            [fd.Drift()],
        )

    def over_time(places: int, moments: int) -> float:
        points = np.tile(rng.uniform(low, high, (2, places)), moments)
        times = np.repeat(np.sort(rng.uniform(0.05, 1, moments)) * twin.final_time, places)
        values = np.einsum(
            "sk,sk->s",
            twin.states[0].shapes(*points),
            np.exp(np.outer(times, twin.states[0].rates[:, -1])),
        ).real
        return fit_seconds(
            problem, fd.Samples.at(points, rng.normal(values, noise), times=times), find
        )

    exact = twin.snapshot(0).values
    noise = 0.01 * np.ptp(exact)
    for name, target, run, few in (
        ("experiments, 1 to 10", 11, experiments, 1),
        ("snapshots, 10 to 100", 3, partial(over_time, 2000), 10),
        ("readings of 10 sensors, to 10,000", 3, partial(over_time, 10), 100),
    ):
        before, after = run(few), run(10 * few)
        report(f"10 × {name}", after / before, f"≤ {target}", f"{before:.3g} s to {after:.3g} s")


def main() -> None:
    meshes = ((257, 0, 3, {"mesh": cells, "degree": 1}) for cells in (160, 506))
    tenfold("10 × unknowns, 160 to 506 cells", 13, *meshes)
    memory("GB for a million unknowns", 6, 257, 0, 1, {"mesh": 999, "degree": 1})
    for method in (fd.Monotone(), fd.Regularized()):
        images = ((side, 2e-3, 2, {"method": method}) for side in SIDES)
        tenfold(f"10 × samples: {type(method).__name__}", 12, *images)
    more_data()
    table_reader()
    moving_edge()
    options = {"method": fd.Regularized(), "mesh": 122}
    memory("GB to fit 10⁶ samples with 60,025 unknowns", 4, 1000, 2e-3, 1, options)
