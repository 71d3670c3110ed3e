"""A reconstruction with hIPPYlib 3.2, for `peer.py`: python hippylib_peer.py TASK.npz OUTPUT.npz.

It is generous to hIPPYlib: the prior is tuned on the truth, tuning and compilation are not
timed, and the time stepping keeps one factorisation where hIPPYlib's own class does not.
"""

import json
import logging
import sys
import time
import warnings

import dolfin as dl
import hippylib as hp
import numpy as np
import scipy.sparse as sp
from hippylib import ADJOINT, PARAMETER, STATE
from scipy.sparse.linalg import splu


def csr(form):
    A = dl.as_backend_type(dl.assemble(form)).mat()
    return sp.csr_matrix(A.getValuesCSR()[::-1], shape=A.size)


def rows(v):
    return np.array([d.get_local() for d in v.data])


def store(v, U):  # much faster than TimeDependentVector.set_local
    for d, u in zip(v.data, U, strict=True):
        dl.as_backend_type(d).vec().setArray(u)


class Transport(hp.PDEProblem):
    """Backward Euler with one LU per parameter value and experiment; Gauss-Newton blocks only.

    The experiments follow one another in one state, each with its own `steps` + 1 times.
    (hp.TimeDependentPDEVariationalProblem assembles and factorises at every step.)
    """

    def __init__(self, task):
        mesh, steps = dl.UnitSquareMesh(task["cells"], task["cells"]), task["steps"]
        self.V = V = dl.FunctionSpace(mesh, "P", 1)
        self.unknown, self.count = task["unknown"], len(task["experiments"])
        self.P = dl.VectorFunctionSpace(mesh, "P", 1) if self.unknown == "velocity" else V
        self.times = np.arange(self.count * (steps + 1), dtype=float)
        u, v, X = dl.TrialFunction(V), dl.TestFunction(V), dl.SpatialCoordinate(mesh)
        nodes, growth = V.tabulate_dof_coordinates().T, np.exp(np.linspace(0, 1, steps + 1))

        def formula(text, library=dl, at=X):
            names = {name: getattr(library, name) for name in ("sin", "cos", "exp")}
            zero = dl.Constant(0) if library is dl else 0 * at[0]
            return eval(text, names | {"pi": np.pi, "x": at[0], "y": at[1]}) + zero

        kappa, b = formula(task["diffusivity"]), dl.as_vector([*map(formula, task["velocity"])])
        self.mass = csr(u * v * dl.dx) * steps
        self.m, self.dm = dl.Function(self.P), dl.Function(self.P)
        diffusion, known = dl.dot(dl.grad(u), dl.grad(v)), formula(task["potential"]) * u * v
        if self.unknown == "diffusivity":  # by its logarithm, constant on each cell
            known += dl.dot(b, dl.grad(u)) * v
            own = dl.exp(self.m) * diffusion * dl.dx(degree=1)
        else:
            known += kappa * diffusion
            slope = dl.grad(u) if self.unknown == "velocity" else u.dx(0)
            own = dl.inner(self.m, slope) * v * dl.dx
        self.known, self.own = self.mass + csr(known * dl.dx), dl.Form(own)
        self.change = dl.Form(dl.derivative(own, self.m, self.dm))

        self.fixed, self.u0, self.loads = [], [], []
        for each in task["experiments"]:
            fixed = abs(nodes[int("top" in each["dirichlet"])] - 0.5) > 0.5 - 1e-12
            u0, slopes = formula(each["lift"], np, nodes), [*map(formula, each["slopes"])]
            flux = kappa * dl.dot(dl.as_vector(slopes), dl.FacetNormal(mesh))
            f = dl.assemble(formula(each["source"]) * v * dl.dx(mesh)).get_local()
            g = dl.assemble(flux * v * dl.ds(mesh)).get_local()
            self.loads.append(f * ~fixed + np.outer(growth, np.where(fixed, u0, g)))
            self.fixed.append(fixed)
            self.u0.append(u0)
        self.free = np.repeat(np.logical_not(self.fixed), steps + 1, axis=0).T

        # The gradient is constant on each cell, so the sums over time need no assembly.
        w = dl.TestFunction(dl.FunctionSpace(mesh, "DG", 0))
        self.slopes = [csr(u.dx(axis) * w * dl.dx) for axis in range(1 + (self.unknown != "drift"))]
        self.cells = np.array([V.dofmap().cell_dofs(c) for c in range(mesh.num_cells())])

    def generate_state(self):
        u = hp.TimeDependentVector(self.times)
        u.initialize(self.V)
        return u

    def generate_parameter(self):
        return dl.Function(self.P).vector()

    def march(self, out, loads, starts, adjoint=False):
        found = []
        for rhs, u, lu, fixed in zip(loads, starts, self.lus, self.fixed, strict=True):
            U, n, M = np.zeros_like(rhs), len(rhs), sp.diags(1.0 - fixed) @ self.mass
            U[0], M = u, M.T if adjoint else M
            for k in range(n - 1, 0, -1) if adjoint else range(1, n):
                U[k] = u = lu.solve(M @ u + rhs[k], "T" if adjoint else "N")
            found.append(U)
        store(out, np.vstack(found))

    def solveFwd(self, out, x):  # Newton-CG always linearises at its latest forward solve
        self.m.vector().set_local(x[PARAMETER].get_local())
        A = self.known + csr(self.own)
        matrices = (sp.diags(1.0 - fixed) @ A + sp.diags(1.0 * fixed) for fixed in self.fixed)
        self.lus = [splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0) for matrix in matrices]
        self.march(out, self.loads, self.u0)

    def solveAdj(self, out, x, rhs):
        self.solveIncremental(out, rhs, True)

    def solveIncremental(self, out, rhs, is_adj):
        self.march(out, np.split(rows(rhs), self.count), 0 * np.array(self.u0), is_adj)

    def setLinearizationPoint(self, x, gauss_newton_approx):
        self.U = np.ascontiguousarray(rows(x[STATE]).T)
        self.gradient = [slope @ self.U for slope in self.slopes]

    def evalGradientParameter(self, x, out):
        self.setLinearizationPoint(x, True)
        self.apply_ij(PARAMETER, ADJOINT, x[ADJOINT], out)

    def apply_ij(self, i, j, d, out):
        if (i, j) == (ADJOINT, PARAMETER):
            self.dm.vector().set_local(d.get_local())
            return store(out, (self.free * (csr(self.change) @ self.U)).T)
        if (i, j) != (PARAMETER, ADJOINT):
            raise NotImplementedError("Gauss-Newton only")
        p = self.free * rows(d).T
        if self.unknown == "diffusivity":
            pairs = zip(self.gradient, self.slopes, strict=True)
            W = sum(np.einsum("cn,cn->c", g, slope @ p) for g, slope in pairs) * len(self.cells)
            parts = [np.repeat(W * np.exp(self.m.vector()[:][self.cells].mean(axis=1)) / 3, 3)]
        else:
            at_corners = p[self.cells]
            parts = [np.einsum("cn,ckn->ck", g, at_corners) for g in self.gradient]
            parts = [(W + W.sum(1, keepdims=True)) / 12 for W in parts]  # P1's mass matrix / area
        by_node = np.transpose([np.bincount(self.cells.ravel(), W.ravel()) for W in parts])
        return out.set_local(by_node.ravel())


def grid(s):
    return np.column_stack([c.ravel() for c in np.meshgrid(s, s)])  # row index = y


def build(task, data, gamma, ratio):
    problem = Transport(task)
    mean = problem.generate_parameter()
    mean[:] = task["mean"]
    options = {"mean": mean, "robin_bc": True, "solver_type": "lu", "lu_method": "petsc"}
    prior = hp.BiLaplacianPrior(problem.P, gamma, gamma * ratio, **options)
    B = hp.assemblePointwiseObservation(problem.V, grid(np.linspace(0, 1, data.shape[1])))
    misfits = []
    for values in data:  # the noise of each is in proportion to its size
        variance = values.size / 1e4 * (abs(values).max() / abs(data[0]).max()) ** 2
        misfits.append(hp.DiscreteStateObservation(B, noise_variance=variance))
        misfits[-1].d.set_local(values.ravel())
    ends = problem.times[task["steps"] :: task["steps"] + 1]
    return hp.Model(problem, prior, hp.MisfitTD(misfits, list(ends)))


def invert(model, max_iter, callback=None):
    p = hp.ReducedSpaceNewtonCG_ParameterList()
    p["rel_tolerance"], p["max_iter"], p["GN_iter"], p["print_level"] = 1e-6, max_iter, max_iter, -1
    hp.ReducedSpaceNewtonCG(model, p, callback).solve([None, model.prior.mean.copy(), None])


def main():
    warnings.simplefilter("ignore")
    dl.set_log_level(40)
    logging.disable(logging.WARNING)
    with np.load(sys.argv[1]) as given:
        task, data, points = json.loads(given["task"].item()), given["data"], given["points"]
    invert(build(task, data, *task["prior"]), 1)  # compiles the forms

    log, start = [], time.process_time()
    model = build(task, data, *task["prior"])
    invert(model, 30, lambda _, x: log.append((time.process_time() - start, x[PARAMETER].copy())))

    at_points = hp.assemblePointwiseObservation(model.problem.P, points)
    values = np.array([(at_points * m).get_local().reshape(len(points), -1).T for _, m in log])
    values = np.exp(values) if task["unknown"] == "diffusivity" else values
    np.savez(sys.argv[2], seconds=[when for when, _ in log], values=values)


if __name__ == "__main__":
    main()
