"""Measure the order of convergence of the state and of the drift, for a manufactured solution.

Usage: python examples/convergence.py [FOLDER]
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift.cases import relative_error
from fem_drift.io.fields import write_fields

MESHES = Path(__file__).resolve().parents[1] / "meshes"
folder = Path(sys.argv[1] if sys.argv[1:] else "results/convergence")

# Choose u and q, and let the equation, with κ = 1 and C = 2, give the source.
RAMP, PHASE = "(1 + t)*exp(x)", "(2*x + 3*y + t)"
U = f"({RAMP} + sin{PHASE}/5)"
U_T = f"(exp(x) + cos{PHASE}/5)"
U_X = f"({RAMP} + 2*cos{PHASE}/5)"
LAPLACIAN = f"({RAMP} - 13*sin{PHASE}/5)"
Q = "(1.5 + sin(3*x + 1)*cos(2*y) + x*y)"


def final_state(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 2 * np.exp(x) + np.sin(2 * x + 3 * y + 1) / 5


problem = fd.Problem(
    source=f"{U_T} - {LAPLACIAN} + {Q}*{U_X} + 2*{U}",
    potential=2,
    final_time=1,
    initial=U,
    boundaries={"left": fd.Neumann(f"-{U_X}"), "right": fd.Neumann(U_X), "rest": fd.Dirichlet(U)},
)
x, y = np.meshgrid(np.linspace(0, 1, 100), np.linspace(0, 1, 100))
data = fd.Samples(x, y, final_state(x, y))

families = {
    "structured": [8, 16, 32],
    "unstructured": [
        fd.read_mesh(MESHES / f"square_{size}.msh") for size in ("coarse", "medium", "fine")
    ],
}
figure = Figure(figsize=(10, 4.4), layout="constrained")
panels = dict(zip(("state", "drift"), figure.subplots(1, 2, sharey=True), strict=True))

for degree, (family, meshes) in product((1, 2), families.items()):
    sizes, errors = [], {"state": [], "drift": []}
    for mesh in meshes:
        state = fd.simulate(problem, Q, mesh=mesh, degree=degree)
        drift = fd.reconstruct(problem, data, mesh=mesh, degree=degree).drift
        sizes.append(np.sqrt(2 / state.basis.mesh.nelements))
        errors["state"].append(relative_error(state, final_state, cells=150))
        errors["drift"].append(relative_error(drift, Q, cells=150))
    write_fields(folder / f"p{degree}_{family}.vtu", {"state": state, "drift": drift})

    for name, axes in panels.items():
        slope = np.polyfit(np.log(sizes), np.log(errors[name]), 1)[0]
        label = f"P{degree}, {family}: slope {slope:.2f}"
        print(f"{name}, {label}")
        axes.loglog(sizes, errors[name], "o-" if family == "structured" else "s--", label=label)

for name, axes in panels.items():
    axes.set(title=f"The {name}", xlabel="Mesh size h", ylabel="Relative L² error")
    axes.set_xticks([1 / 32, 1 / 16, 1 / 8], ["1/32", "1/16", "1/8"])
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
figure.savefig(folder / "convergence.png")
