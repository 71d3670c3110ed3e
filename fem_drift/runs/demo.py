"""The input files of `fem-drift demo`: the paper's problem, and data for its smooth drift."""

from pathlib import Path

from .. import cases
from ..fem.field import Field, lagrange_basis
from ..fem.simulate import simulate
from ..io.atomic import check_writable, write_files
from ..io.fields import encode_csv
from ..io.results import read_summary, result_paths
from ..model.errors import InputError
from .checkpoints import digest

# The paper's data have 100 × 100 points.
CELLS = 99

PROBLEM_FILE = b"""\
# u_t - diffusivity * (u_xx + u_yy) + q u_x + potential * u = source, on the unit square.
source = "5*sin(pi*x)*sin(pi*y)"
potential = 5
diffusivity = 1
final_time = 1
initial = "exp(x)"

# Each side has u (dirichlet) or its outward normal derivative (neumann).
[boundaries]
bottom = { dirichlet = "exp(t + x)" }
top = { dirichlet = "exp(t + x)" }
left = { neumann = "-exp(t)" }
right = { neumann = "exp(t + 1)" }
"""


def write_demo(folder: Path) -> tuple[Path, Path, Path]:
    """Write the problem file and the data. Return their paths, and the folder for the results."""
    problem, data, results = folder / "problem.toml", folder / "data.csv", folder / "results"
    check_writable(results)
    state = simulate(cases.PROBLEM, cases.smooth, mesh=CELLS)
    mesh = state.basis.mesh
    at_vertices = Field(lagrange_basis(mesh, 1), state.coefficients[state.basis.nodal_dofs[0]])
    contents = {problem: PROBLEM_FILE, data: encode_csv({"u": at_vertices})}

    taken = [path for path in contents if path.exists() and path.read_bytes() != contents[path]]
    if not taken and not _holds_result_of(results, problem, data):
        taken = list(result_paths(results))
    if taken:
        raise InputError(f"The demo would overwrite {taken[0]}. Name another folder for it.")
    write_files(folder, [(path.name, content) for path, content in contents.items()])
    return problem, data, results


def _holds_result_of(results: Path, problem: Path, data: Path) -> bool:
    inputs = read_summary(results).get("inputs", {})
    return all(
        path.exists() and inputs.get(name) == digest([path])
        for name, path in {"problem": problem, "data": data}.items()
    )
