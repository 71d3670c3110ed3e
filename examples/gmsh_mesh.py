"""Recover the smooth drift with P1 elements on unstructured meshes from Gmsh.

Usage: python examples/gmsh_mesh.py [FOLDER]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift import cases
from fem_drift.io.fields import write_fields
from fem_drift.plots import draw

MESHES = Path(__file__).resolve().parents[1] / "meshes"
folder = Path(sys.argv[1] if sys.argv[1:] else "results/gmsh_mesh")

state = fd.simulate(cases.PROBLEM, cases.smooth, mesh=99)
x, y = state.basis.mesh.p
data = fd.Samples(x, y, state(x, y))

figure = Figure(figsize=(12, 3.5), layout="compressed")
for axes, size in zip(figure.subplots(1, 3), ("coarse", "medium", "fine"), strict=True):
    # The keys of the problem's boundaries are the names of the file's physical curves.
    mesh = fd.read_mesh(MESHES / f"square_{size}.msh")
    result = fd.reconstruct(cases.PROBLEM, data, mesh=mesh, degree=1)

    error = cases.relative_error(result.drift, cases.smooth)
    print(f"{size}: error {error:.2e} on {mesh.nelements} triangles")
    write_fields(folder / f"{size}.vtu", {"drift": result.drift, "state": result.state})
    draw(axes, result.drift, f"Drift on the {size} mesh", limits=(1, 2), unit="q")
    axes.triplot(*mesh.p, mesh.t.T, color="white", linewidth=0.3)
figure.savefig(folder / "meshes.png")
