"""Reconstructions made by hand, whose values are known at every point."""

import numpy as np
from skfem import MeshTri

from fem_drift.fem.field import Field, lagrange_basis
from fem_drift.model.samples import Samples
from fem_drift.snapshot.methods import Regularized
from fem_drift.snapshot.result import Reconstruction


def drift(x, y):
    return 1 + x * y + 2 * x**2


def state(x, y):
    return 3 + x - y**2


def frame():
    """The unit square, with a hole from 0.25 to 0.5 along both axes."""
    mesh = MeshTri.init_tensor(*[np.linspace(0, 1, 5)] * 2)
    centres = mesh.p[:, mesh.t].mean(axis=1)
    mesh = mesh.remove_elements(np.flatnonzero(np.all(np.abs(centres - 0.375) < 0.125, axis=0)))
    groups = {'in <&> "let"': lambda p: p[0] == 0, "7": lambda p: p[1] == 1}
    return mesh.with_boundaries(groups).with_subdomains({"east": lambda p: p[0] > 0.5})


def nodal(function, basis):
    return Field(basis, function(*basis.doflocs))


def result(*, degree=2, steps=2, **changes):
    """Iterate n lies `steps` − n above `drift`, and the state lies 0.25 above the data."""
    basis = lagrange_basis(frame(), degree)
    final = drift(*basis.doflocs)
    x, y = basis.mesh.p
    attributes = {
        "iterates": tuple(Field(basis, final + steps - n) for n in range(steps + 1)),
        "state": nodal(state, basis),
        "uncertainty": nodal(lambda x, y: 0.1 + x, basis),
        "method": Regularized(prior="blocky", bounds=(0, None), max_iterations=7),
        "converged": True,
        "stop_reason": "The steps fell below 1e-9 & stayed <there>, at a cost of $1 or $\\2.",
        "data": Samples(x, y, state(x, y) - 0.25),
        "misfit": 0.25,
        "noise": 0.125,
        "weight": 3.5,
        "time_steps": 40,
        "warnings": ("The misfit is twice the noise σ.",),
    }
    return Reconstruction(**attributes | changes)


def diverged():
    basis = lagrange_basis(frame(), 2)
    wild = np.resize([1e308, -1e308, 1.0, np.inf, np.nan], basis.N)
    return result(
        iterates=(
            nodal(drift, basis),
            Field(basis, np.resize(wild[:3], basis.N)),
            Field(basis, wild),
        ),
        state=Field(basis, np.full(basis.N, np.nan)),
        uncertainty=None,
        converged=False,
        misfit=np.nan,
    )
