"""Large solids: the time over one plain forward solve, and the memory."""

import time

import numpy as np
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementTetP2, MeshTet
from skfem.helpers import dot, grad
from timing import alone, media, report

import fem_drift as fd

STEPS = 100


def plain_forward_solve(cells: int) -> float:
    """The seconds for assembly, one splu and backward Euler, as a scikit-fem user writes them."""
    start = time.process_time()
    basis = Basis(MeshTet.init_tensor(*[np.linspace(0, 1, cells + 1)] * 3), ElementTetP2())
    mass = STEPS * BilinearForm(lambda u, v, _: u * v).assemble(basis)
    rest = BilinearForm(lambda u, v, _: dot(grad(u), grad(v)) + (grad(u)[0] + 5 * u) * v)
    matrix, (x, y, _) = mass + rest.assemble(basis), basis.doflocs
    free, state = np.flatnonzero((y > 0) & (y < 1)), np.exp(x)
    factors = splu(matrix[free][:, free].tocsc())
    for _ in range(STEPS):
        state[free] = factors.solve((mass @ state)[free])
    return time.process_time() - start


def by_k(cells: int) -> tuple[float, float]:
    start, cube = time.process_time(), media.cube
    method = fd.Monotone(accelerate=True, plain=True)
    result = fd.reconstruct(cube.problems(velocity=None), cube.data(), method=method, mesh=cells)
    return time.process_time() - start, cube.error(result, "drift")


def by_the_fit(cells: int) -> tuple[float, float]:
    start, solid, find = time.process_time(), media.solid, [fd.Velocity()]
    result = fd.reconstruct(solid.unknown(3, find), solid.data(3, 1), find=find, mesh=cells)
    return time.process_time() - start, solid.error(result, "velocity")


def main() -> None:
    plain, _ = alone(plain_forward_solve, 15)
    for name, run, target in (("K", by_k, 2), ("a fit of three snapshots", by_the_fit, 100)):
        (seconds, error), peak = alone(run, 15)
        detail = f"{seconds:.3g} s against {plain:.3g} s, error {error:.1e}, {peak:.2f} GB"
        report(f"29,791 unknowns: {name}", seconds / plain, f"≤ {target}", detail)
    (seconds, error), peak = alone(by_k, 29)
    report("GB for K with 205,379 unknowns", peak, "≤ 8", f"{seconds:.3g} s, error {error:.1e}")
