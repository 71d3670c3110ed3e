"""The input files of `fem-drift demo`: the paper's problem with its data, or a film."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import cases
from ..fem.field import Field, lagrange_basis
from ..fem.simulate import simulate
from ..io.atomic import check_writable, write_files
from ..io.fields import encode_csv
from ..io.results import read_summary, result_paths
from ..model.errors import InputError
from ..model.film import Film
from .checkpoints import Inputs, digest
from .tracking import film_digests
from .video import video_files

# The paper's data have 100 × 100 points.
CELLS = 99
# The counts of a 12-bit camera.
DARK_LEVEL, FULL_DYE = 400, 3000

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
    is_rerun = problem.exists() and data.exists()
    inputs = {"problem": digest(problem), "data": digest(data)} if is_rerun else {}
    _write(contents, folder, _others(results, "reconstruction", inputs))
    return problem, data, results


def write_film_demo(folder: Path) -> tuple[Path, Path]:
    """Write a TIFF stack as ImageJ would. Return its path, and the folder for the results."""
    import tifffile

    path, results = folder / "film.tif", folder / "flow"
    check_writable(results)
    film, stream = cases.example_film(), io.BytesIO()
    counts = np.round(DARK_LEVEL + FULL_DYE * film.frames[:, ::-1]).astype(np.uint16)
    scales = {"axes": "TYX", "unit": "mm", "finterval": film.times[1] - film.times[0]}
    resolution = 1 / film.pixel[0], 1 / film.pixel[1]
    tifffile.imwrite(stream, counts, imagej=True, resolution=resolution, metadata=scales)
    inputs = {"frames": film_digests(Film(counts[:, ::-1]))["frames"]}
    _write({path: stream.getvalue()}, folder, _others(results, "flow", inputs))
    return path, results


def write_video_demo(folder: Path) -> list[Path]:
    """Write a colour video, its mask and its marks. Return their paths."""
    check_writable(folder)
    contents = {folder / name: content for name, content in video_files().items()}
    _write(contents, folder)
    return list(contents)


def _others(results: Path, kind: str, inputs: Inputs) -> list[Path]:
    """The files of a result that is not one of these `inputs`."""
    is_ours = inputs and inputs.items() <= read_summary(results).get("inputs", {}).items()
    return [] if is_ours else list(result_paths(results, kind))


def _write(contents: dict[Path, bytes], folder: Path, at_risk: Sequence[Path] = ()) -> None:
    """Replace no other files than the demo's own."""
    taken = [path for path in contents if path.exists() and path.read_bytes() != contents[path]]
    if taken := [*taken, *at_risk]:
        raise InputError(f"The demo would overwrite {taken[0]}. Name another folder for it.")
    write_files(folder, [(path.name, content) for path, content in contents.items()])
