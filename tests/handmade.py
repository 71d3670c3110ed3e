"""Results made by hand, whose values are known at every point."""

import numpy as np
from skfem import MeshTri

from fem_drift.fem.field import Field, lagrange_basis
from fem_drift.fem.vector import VectorField
from fem_drift.film.result.flow import Check, Estimate, Flow
from fem_drift.film.result.migration import motion_of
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
    attributes |= changes
    final, data, spread = (attributes.pop(name) for name in ("state", "data", "uncertainty"))
    with np.errstate(all="ignore"):
        fitted = final.extended(data.x, data.y)
    return Reconstruction(
        history=tuple({"drift": iterate} for iterate in attributes.pop("iterates")),
        deviations={} if spread is None else {"drift": spread},
        states=(final,),
        datasets=(data,),
        fitted=(fitted,),
        **attributes,
    )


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


def velocity(x, y):
    return np.array([2 + x * y, 1 - y**2 / 2])


def spread(x, y):
    """Small, but for the right-hand edge."""
    return np.array([0.01 + 0.01 * y, 0.02 + 40 * (x > 0.9)])


def flow(**changes):
    """`velocity` on 13 × 9 oblong pixels, of which one lies in the hole of `frame()`."""
    basis = lagrange_basis(frame(), 2)
    x, y, times = np.linspace(0, 1, 13), np.linspace(0, 1, 9), np.array([5, 5.1, 5.25, 5.3])
    mask = np.maximum(abs(x - 0.375), abs(y[:, None] - 0.375)) > 0.12
    centres = 0.15 + 0.3 * np.arange(3)[:, None, None]
    spots = np.exp(-((x - centres) ** 2 + (y[:, None] - centres) ** 2) / 0.02)
    frames = np.where(mask, spots, np.nan).astype(np.float32)

    def vector(function):
        return VectorField(*(Field(basis, part) for part in function(*basis.doflocs)))

    attributes = {
        "velocity": vector(velocity),
        "uncertainty": vector(spread),
        "diffusivity": Estimate(4e-4, 6e-6),
        "decay": Estimate(0.0, 0.0),
        "incompressible": True,
        "misfit": 0.25,
        "noise": 0.125,
        "converged": True,
        "stop_reason": "The steps fell below 1e-9.",
        "iterations": 7,
        "faults": ("a still background", "flicker"),
        "warnings": ("The misfit is twice the noise σ, at a cost of $1 or $\\2.",),
        "x": x,
        "y": y,
        "times": times,
        "mask": mask,
        "units": ("µm", "h"),
        "residual": np.where(mask, 0.25 + 0.1 * x, np.nan),
        "check": Check(times[1:], frames, 0.9 * frames),
    }
    motion = motion_of(attributes["velocity"], attributes["uncertainty"], x, y, times[0])
    return Flow(**{"motion": motion} | attributes | changes)
