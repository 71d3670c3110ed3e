"""What all runs of one command share: the problem, the mesh, and how to read their data."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from skfem import MeshTri

from ..fem.region import mesh_box
from ..io.meshes import read_mesh
from ..io.problems import problem_files, read_problem
from ..io.samples import read_samples
from ..model.checks import bounding_box
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.samples import Samples
from .checkpoints import Inputs, digest


@dataclass(frozen=True)
class Study:
    """A problem file and a mesh, read; and how to read the data for them."""

    problem: Problem
    mesh: int | MeshTri | None
    field: str | int | None
    first_row: str | None
    files: list[Path]
    inputs: Inputs

    @classmethod
    def read(
        cls,
        problem_file: Path,
        mesh: int | Path | None = None,
        field: str | int | None = None,
        first_row: str | None = None,
    ) -> "Study":
        files = problem_files(problem_file)
        inputs: Inputs = {
            "problem": digest(files),
            "mesh": mesh,
            "field": field,
            "first_row": first_row,
        }
        if not isinstance(mesh, Path):
            return cls(read_problem(problem_file), mesh, field, first_row, files, inputs)
        triangles = read_mesh(mesh)
        problem = read_problem(problem_file, region=bounding_box(*triangles.p))
        inputs["mesh"] = digest([mesh])
        return cls(problem, triangles, field, first_row, [*files, mesh], inputs)

    def drift(self, path: Path) -> Samples:
        """As `samples`, but a field named drift needs no asking for."""
        if self.field is None:
            with suppress(InputError):
                return replace(self, field="drift").samples(path)
        return self.samples(path)

    def samples(self, path: Path) -> Samples:
        region = mesh_box(self.problem, self.mesh)
        return read_samples(path, field=self.field, domain=region, first_row=self.first_row)
