"""How time and memory grow with the unknowns and the samples."""

import gc
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline
from timing import alone, report, samples, side_by_side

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


def main() -> None:
    meshes = ((257, 0, 3, {"mesh": cells, "degree": 1}) for cells in (160, 506))
    tenfold("10 × unknowns, 160 to 506 cells", 18, *meshes)
    memory("GB for a million unknowns", 6, 257, 0, 1, {"mesh": 999, "degree": 1})
    for method in (fd.Monotone(), fd.Regularized()):
        images = ((side, 2e-3, 2, {"method": method}) for side in SIDES)
        tenfold(f"10 × samples: {type(method).__name__}", 12, *images)
    table_reader()
    moving_edge()
    options = {"method": fd.Regularized(), "mesh": 122}
    memory("GB to fit 10⁶ samples with 60,025 unknowns", 4, 1000, 2e-3, 1, options)
