"""A whole reconstruction against one plain forward solve."""

from dataclasses import replace
from functools import partial
from time import process_time

import numpy as np
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementTriP1, FacetBasis, LinearForm, MeshTri
from skfem.helpers import dot, grad
from timing import families, report, side_by_side

import fem_drift as fd
from fem_drift import cases

STEPS = 100
FAMILY = {
    "the paper's smooth drift": (cases.PROBLEM, cases.smooth),
    "a swirl": (cases.PROBLEM, "2 + 3*sin(2*pi*x)*cos(2*pi*y)"),
    "random, gentle": families.smooth_problem(1),
    "random, strong": families.strong_problem(4),
    "random, strong, with an inlet": families.strong_problem(5),
    "the paper's square": (cases.PROBLEM, cases.square),
    "T = 0.2": (replace(cases.PROBLEM, final_time=0.2), cases.smooth),
    "T = 0.03": (replace(cases.PROBLEM, final_time=0.03), cases.smooth),
}


def plain_forward_solve(cells: int) -> fd.Field:
    """The paper's smooth case as a scikit-fem user would write it: one splu, backward Euler."""
    line = np.linspace(0, 1, cells + 1)
    mesh = MeshTri.init_tensor(line, line)
    basis = Basis(mesh, ElementTriP1())

    @BilinearForm
    def operator(u, v, w):
        return dot(grad(u), grad(v)) + cases.smooth(*w.x) * grad(u)[0] * v + 5 * u * v

    mass = STEPS * BilinearForm(lambda u, v, _: u * v).assemble(basis)
    matrix = mass + operator.assemble(basis)
    source = LinearForm(lambda v, w: 5 * np.sin(np.pi * w.x).prod(axis=0) * v).assemble(basis)
    sides = FacetBasis(mesh, ElementTriP1())
    flux = LinearForm(lambda v, w: np.exp(w.x[0]) * w.n[0] * v).assemble(sides)
    x, y = basis.doflocs
    fixed, free = np.flatnonzero((y == 0) | (y == 1)), np.flatnonzero((y > 0) & (y < 1))
    factors, coupling = splu(matrix[free][:, free].tocsc()), matrix[free][:, fixed]
    state = np.exp(x)
    for time in np.arange(1, STEPS + 1) / STEPS:
        load = mass @ state + source + np.exp(time) * flux
        state[fixed] = np.exp(time + x[fixed])
        state[free] = factors.solve(load[free] - coupling @ state[fixed])
    return fd.Field(basis, state)


def reconstruct(
    data: fd.Samples, cells: int, degree: int = 1, problem: fd.Problem = cases.PROBLEM
) -> fd.Reconstruction:
    fresh = fd.Samples(data.x, data.y, data.values)  # with its grid not yet recognised
    return fd.reconstruct(problem, fresh, mesh=cells, degree=degree)


def main() -> None:
    for cells, points, target, repeats in ((59, 100, 1.5, 9), (256, 257, 0.65, 1)):
        for name, (problem, drift) in FAMILY.items():
            data = families.snapshot(problem, drift, points)
            (ours, result), (theirs, _) = side_by_side(
                partial(reconstruct, data, cells, problem=problem),
                partial(plain_forward_solve, cells),
                repeats=repeats,
                clock=process_time,
            )
            error = cases.relative_error(result.drift, drift)
            detail = f"{ours:.3g} s against {theirs:.3g} s, error {error:.1e}"
            report(f"{cells} cells, {name}", ours / theirs, f"≤ {target}", detail)
