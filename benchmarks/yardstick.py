"""A whole reconstruction against one plain forward solve."""

from functools import partial

import numpy as np
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementTriP1, FacetBasis, LinearForm, MeshTri
from skfem.helpers import dot, grad
from timing import report, samples, side_by_side

import fem_drift as fd
from fem_drift import cases

STEPS = 100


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


def reconstruct(data: fd.Samples, cells: int, degree: int = 1) -> fd.Reconstruction:
    fresh = fd.Samples(data.x, data.y, data.values)  # with its grid not yet recognised
    return fd.reconstruct(cases.PROBLEM, fresh, mesh=cells, degree=degree)


def main() -> None:
    for cells, key, target, repeats in ((256, "grid257", 0.75, 5), (59, "grid100", 2.0, 21)):
        data = samples("smooth", key)
        (ours, result), (theirs, state) = side_by_side(
            partial(reconstruct, data, cells), partial(plain_forward_solve, cells), repeats=repeats
        )
        report(
            f"{cells} cells: time over the yardstick's",
            ours / theirs,
            f"≤ {target}",
            f"{ours:.3g} s, drift error {cases.relative_error(result.drift, cases.smooth):.1e}; "
            f"yardstick {theirs:.3g} s, state error {cases.relative_error(state, data):.1e}",
        )
