"""The paper's reconstruction with hIPPYlib 3.2, for `peer.py`. Prints one line of JSON.

It is generous to hIPPYlib: the prior is tuned on the truth, tuning and compilation are not
timed, and the time stepping keeps one factorisation where hIPPYlib's own class does not.
"""

import argparse
import json
import logging
import time
import warnings

import dolfin as dl
import hippylib as hp
import numpy as np
import scipy.sparse as sp
from hippylib import ADJOINT, PARAMETER, STATE
from scipy.interpolate import RectBivariateSpline
from scipy.sparse.linalg import splu

TRUTH = {
    "smooth": lambda x, y: 1 + np.sin(np.pi * x) * np.sin(np.pi * y),
    "square": lambda x, y: 1 + 0.4 * ((abs(x - 0.6) <= 0.18) & (abs(y - 0.4) <= 0.18)),
}
# Prior (gamma, delta/gamma, Robin boundary term) for unit noise variance. TUNED ON THE TRUTH.
TUNED = {
    ("smooth", 0.0): (1e-4, 50, 1),
    ("smooth", 2e-2): (1e-2, 50, 1),
    ("square", 2e-3): (1.5e-3, 50, 1),
}


def csr(form):
    A = dl.as_backend_type(dl.assemble(form)).mat()
    return sp.csr_matrix(A.getValuesCSR()[::-1], shape=A.size)


def rows(v):
    return np.array([d.get_local() for d in v.data])


def store(v, U):  # much faster than TimeDependentVector.set_local
    for d, u in zip(v.data, U, strict=True):
        dl.as_backend_type(d).vec().setArray(u)


class Drift(hp.PDEProblem):
    """Backward Euler with one LU per parameter value; Gauss-Newton blocks only.
    (hp.TimeDependentPDEVariationalProblem assembles and factorises at every step.)"""

    def __init__(self, V, steps):
        self.V, self.times = V, np.linspace(0, 1, steps + 1)
        u, v, X = dl.TrialFunction(V), dl.TestFunction(V), dl.SpatialCoordinate(V.mesh())
        x, y = V.tabulate_dof_coordinates().T
        self.u0, self.fixed = np.exp(x), abs(y - 0.5) > 0.5 - 1e-12
        self.keep = sp.diags(1.0 - self.fixed)  # zeroes the Dirichlet rows
        self.M = self.keep @ csr(u * v * dl.dx) * steps
        self.A0 = (
            self.M
            + self.keep @ csr((dl.dot(dl.grad(u), dl.grad(v)) + 5 * u * v) * dl.dx)
            + sp.diags(1.0 * self.fixed)
        )
        f = dl.assemble(5 * dl.sin(np.pi * X[0]) * dl.sin(np.pi * X[1]) * v * dl.dx).get_local()
        g = dl.assemble(dl.exp(X[0]) * dl.FacetNormal(V.mesh())[0] * v * dl.ds).get_local()
        self.load = self.keep @ f + np.outer(np.exp(self.times), np.where(self.fixed, self.u0, g))
        self.q = dl.Function(V)
        self.drift_form = dl.Form(self.q * u.dx(0) * v * dl.dx)
        # u_x is constant on each cell, so sum_n (psi u_x^n, p^n) needs no assembly per step.
        w = dl.TestFunction(dl.FunctionSpace(V.mesh(), "DG", 0))
        self.Dx = csr(u.dx(0) * w * dl.dx)
        self.cells = np.array([V.dofmap().cell_dofs(c) for c in range(V.mesh().num_cells())])

    def generate_state(self):
        u = hp.TimeDependentVector(self.times)
        u.initialize(self.V)
        return u

    def generate_parameter(self):
        return dl.Function(self.V).vector()

    def drift(self, m):
        self.q.vector().set_local(m.get_local())
        return self.keep @ csr(self.drift_form)

    def march(self, out, rhs, u0, adjoint=False):
        U, u, n = np.zeros_like(rhs), u0, len(rhs)
        U[0], M = u0, self.M.T if adjoint else self.M
        for k in range(n - 1, 0, -1) if adjoint else range(1, n):
            U[k] = u = self.lu.solve(M @ u + rhs[k], "T" if adjoint else "N")
        store(out, U)

    def solveFwd(self, out, x):  # Newton-CG always linearises at its latest forward solve
        self.lu = splu((self.A0 + self.drift(x[PARAMETER])).tocsc(), "MMD_AT_PLUS_A", 0.0)
        self.march(out, self.load, self.u0)

    def solveAdj(self, out, x, rhs):
        self.solveIncremental(out, rhs, True)

    def solveIncremental(self, out, rhs, is_adj):
        self.march(out, rows(rhs), 0 * self.u0, is_adj)

    def setLinearizationPoint(self, x, gauss_newton_approx):
        self.U = np.ascontiguousarray(rows(x[STATE]).T)
        self.Ux = self.Dx @ self.U

    def evalGradientParameter(self, x, out):
        self.setLinearizationPoint(x, True)
        self.apply_ij(PARAMETER, ADJOINT, x[ADJOINT], out)

    def apply_ij(self, i, j, d, out):
        if (i, j) == (ADJOINT, PARAMETER):
            store(out, (self.drift(d) @ self.U).T)
        elif (i, j) == (PARAMETER, ADJOINT):
            W = np.einsum("cn,ckn->ck", self.Ux, (self.keep @ rows(d).T)[self.cells])
            W = (W + W.sum(1, keepdims=True)) / 12  # P1 element mass matrix / area
            out.set_local(np.bincount(self.cells.ravel(), W.ravel()))
        else:
            raise NotImplementedError("Gauss-Newton only")


def grid(s):
    return np.column_stack([c.ravel() for c in np.meshgrid(s, s)])  # row index = y


def build(data, gamma, ratio, robin, steps):
    V = dl.FunctionSpace(dl.UnitSquareMesh(59, 59), "P", 1)
    one = dl.interpolate(dl.Constant(1), V).vector()
    prior = hp.BiLaplacianPrior(
        V, gamma, gamma * ratio, mean=one, robin_bc=bool(robin), solver_type="lu", lu_method="petsc"
    )
    B = hp.assemblePointwiseObservation(V, grid(np.linspace(0, 1, len(data))))
    misfit = hp.DiscreteStateObservation(B, noise_variance=data.size / 1e4)
    misfit.d.set_local(data.ravel())
    return hp.Model(Drift(V, steps), prior, hp.MisfitTD([misfit], [1.0]))


def invert(model, rtol, max_iter, callback=None):
    p = hp.ReducedSpaceNewtonCG_ParameterList()
    p["rel_tolerance"], p["max_iter"], p["GN_iter"], p["print_level"] = rtol, max_iter, max_iter, -1
    solver = hp.ReducedSpaceNewtonCG(model, p, callback)
    solver.solve([None, model.prior.mean.copy(), None])
    return solver


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("case", choices=TRUTH)
    parser.add_argument("delta", type=float)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    dl.set_log_level(40)
    logging.disable(logging.WARNING)
    data = np.load(given.data)["grid100"]
    data += given.delta * abs(data).max() * np.random.default_rng(0).uniform(-0.5, 0.5, data.shape)
    if given.delta == 0:  # on the nodes, exact data are free of P1's interpolation error
        old, new = np.linspace(0, 1, 100), np.linspace(0, 1, 60)
        data = RectBivariateSpline(old, old, data)(new, new)
    settings = data, *TUNED[given.case, given.delta], 100
    invert(build(*settings), 1e-6, 1)  # compiles the forms

    log, start = [], time.process_time()
    model = build(*settings)
    invert(
        model, 1e-6, 30, lambda _, x: log.append((time.process_time() - start, x[PARAMETER].copy()))
    )
    seconds = time.process_time() - start

    points = grid((np.arange(400) + 0.5) / 400)
    at_points = hp.assemblePointwiseObservation(model.problem.V, points)
    truth = TRUTH[given.case](*points.T)
    history = [
        (when, np.linalg.norm((at_points * drift).get_local() - truth) / np.linalg.norm(truth))
        for when, drift in log
    ]
    print(json.dumps({"seconds": seconds, "history": history}))


if __name__ == "__main__":
    main()
