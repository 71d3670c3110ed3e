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

PROBLEM_FILE = (
    f"""\
# u_t - diffusivity * (u_xx + u_yy) + q u_x + potential * u = source, on the unit square.
source = "{cases.PROBLEM.source}"
potential = {cases.PROBLEM.potential:g}
diffusivity = {cases.PROBLEM.diffusivity:g}
final_time = {cases.PROBLEM.final_time:g}
initial = "{cases.PROBLEM.initial}"

# Each side has u (dirichlet) or its outward normal derivative (neumann).
[boundaries]
""".encode()
    + b"".join(
        f'{side} = {{ {type(condition).__name__.lower()} = "{condition.value}" }}\n'.encode()
        for side, condition in cases.PROBLEM.boundaries.items()
    )
)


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
        taken = list(result_paths(results, "reconstruction"))
    if taken:
        raise InputError(f"The demo would overwrite {taken[0]}. Name another folder for it.")
    write_files(folder, [(path.name, content) for path, content in contents.items()])
    return problem, data, results


def _holds_result_of(results: Path, problem: Path, data: Path) -> bool:
    inputs = read_summary(results).get("inputs", {})
    return all(
        path.exists() and inputs.get(name) == digest(path)
        for name, path in {"problem": problem, "data": data}.items()
    )
