"""What all runs of one command share: the problem, the mesh, and how to read their data."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from skfem import MeshTri

from ..fem.region import mesh_box
from ..io.meshes import read_mesh
from ..io.problems import read_problem
from ..io.samples import read_samples
from ..model.checks import bounding_box
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.samples import Samples
from .checkpoints import Sources


@dataclass(frozen=True)
class Study:
    """A problem file, a mesh and a start, read; and how to read the data for them."""

    problem: Problem
    mesh: int | MeshTri | None
    reading: dict[str, Any]
    """The keywords of `read_samples`."""
    sources: Sources
    start: str | Samples | None = None

    @classmethod
    def read(
        cls, problem: Path, mesh: int | Path | None, start: str | Path | None = None, **reading: Any
    ) -> "Study":
        sources = Sources()
        triangles = sources.read("mesh", mesh, read_mesh)
        region = bounding_box(*triangles.p) if isinstance(mesh, Path) else None
        stated = sources.read("problem", problem, lambda file: read_problem(file, region=region))
        sources.inputs.update(reading)
        # The options for reading describe the data, not the start.
        first = sources.read("start", start, cls(stated, triangles, {}, sources).drift)
        return cls(stated, triangles, reading, sources, first)

    def drift(self, path: Path) -> Samples:
        """As `samples`, but a field named drift needs no asking for."""
        if self.reading.get("field") is None:
            with suppress(InputError):
                return replace(self, reading=self.reading | {"field": "drift"}).samples(path)
        return self.samples(path)

    def samples(self, path: Path) -> Samples:
        return read_samples(path, domain=mesh_box(self.problem, self.mesh), **self.reading)
