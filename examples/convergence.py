"""Measure the orders of the state and of the drift: on a line, in the plane and in a solid.

Swap `solution` and `drift` for your own. The source is derived from them. K needs a solution whose
slope along x keeps its sign.

Usage: python examples/convergence.py [FOLDER]
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift.cases import relative_error
from fem_drift.io.fields import write_fields

KAPPA, C = 1.0, 2.0


def solution(x, y, z, t):
    return (1 + t) * np.exp(x) + np.sin(2 * x + 3 * y - z + t) / 5


def drift(x, y, z):
    return 1.5 + np.sin(3 * x + 1) * np.cos(2 * y + z) + x * y


def derivative(axis: int, order: int, *at: np.ndarray) -> np.ndarray:
    """Of the solution, by central differences of order six."""
    steps, h = np.arange(-3, 4), 0.03
    weights = np.linalg.inv(np.vander(steps, increasing=True))[order] * order / h**order
    moved = ([*at[:axis], at[axis] + h * step, *at[axis + 1 :]] for step in steps)
    return sum(weight * solution(*point) for weight, point in zip(weights, moved, strict=True))


def source(dimension: int, *at: np.ndarray) -> np.ndarray:
    laplacian = sum(derivative(axis, 2, *at) for axis in range(dimension))
    carried = drift(*at[:3]) * derivative(0, 1, *at)
    return derivative(3, 1, *at) - KAPPA * laplacian + carried + C * solution(*at)


def changing(function: Callable, dimension: int) -> Callable:
    """A function of x, y, z and t, where the axes that the region lacks are zero."""
    return {
        1: lambda x, t: function(x, 0, 0, t),
        2: lambda x, y, t: function(x, y, 0, t),
        3: lambda x, y, z, t: function(x, y, z, t),
    }[dimension]


def steady(function: Callable, dimension: int) -> Callable:
    return {
        1: lambda x: function(x, 0, 0),
        2: lambda x, y: function(x, y, 0),
        3: lambda x, y, z: function(x, y, z),
    }[dimension]


folder = Path(sys.argv[1] if sys.argv[1:] else "results/convergence")
squares = [
    fd.read_mesh(Path(__file__).resolve().parents[1] / "meshes" / f"square_{size}.msh")
    for size in ("coarse", "medium")
]
# Each region's dimension, its samples along a side, and its meshes.
REGIONS = {"line": (1, 400, [4, 8, 16]), "plane": (2, 80, squares), "solid": (3, 24, [2, 4])}

figure = Figure(figsize=(12, 7), layout="constrained")
columns = figure.subplots(2, 3, sharey="row").T
for (region, (d, count, meshes)), panels in zip(REGIONS.items(), columns, strict=True):
    problem = fd.Problem(
        initial=changing(solution, d),
        source=changing(partial(source, d), d),
        boundaries={"rest": fd.Dirichlet(changing(solution, d))},
        diffusivity=KAPPA,
        potential=C,
        final_time=1,
        domain=[(0, 1)] * d,
    )
    exact = {"state": steady(partial(solution, t=1), d), "drift": steady(drift, d)}
    points = np.reshape(np.meshgrid(*[np.linspace(0, 1, count)] * d), (d, -1))
    data = fd.Samples.at(points, exact["state"](*points))

    for degree in (1, 2):
        method, runs = fd.Monotone(accelerate=True, plain=True), []
        for mesh in meshes:
            options = {"mesh": mesh * (3 - degree) if d == 3 else mesh, "degree": degree}
            state = fd.simulate(problem, exact["drift"], **options)
            runs.append(
                {
                    "state": state,
                    "drift": fd.reconstruct(problem, data, method=method, **options).drift,
                }
            )
        write_fields(folder / f"p{degree}_{region}.vtu", runs[-1])

        sizes = [run["state"].basis.mesh.nelements ** (-1 / d) for run in runs]
        for (name, axes), norm in product(zip(exact, panels, strict=True), ("L2", "H1")):
            errors = [relative_error(run[name], exact[name], 120, norm=norm) for run in runs]
            label = (
                f"P{degree}, {norm}: slope {np.polyfit(np.log(sizes), np.log(errors), 1)[0]:.2f}"
            )
            print(f"{region}, {name}, {label}")
            axes.loglog(sizes, errors, f"C{degree}{'o-' if norm == 'L2' else 's--'}", label=label)
            axes.set(title=f"The {name}: {region}", xlabel="Mesh size h", ylabel="Relative error")
            axes.set_xticks(sizes, [f"{size:.2g}" for size in sizes])
            axes.set_xticks([], minor=True)
            axes.legend(fontsize="small")
figure.savefig(folder / "convergence.png")
