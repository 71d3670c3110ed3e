"""What all runs of one command share: the problems, the mesh, and how to read their data."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from skfem import Mesh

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
    mesh: int | Mesh | None
    reading: dict[str, Any]
    """The keywords of `read_samples`."""
    sources: Sources
    start: Any = None
    further: tuple[tuple[Problem, Samples], ...] = ()
    """The other experiments."""

    @classmethod
    def read(
        cls,
        problem: Path,
        mesh: int | Path | None,
        start: Mapping[str, Sequence[str | Path]] | None = None,
        further: Sequence[tuple[Path, Path]] = (),
        **reading: Any,
    ) -> "Study":
        """`start` has a formula or a file for each component of some unknowns."""
        sources = Sources()
        cells = sources.read("mesh", mesh, read_mesh)
        region = bounding_box(*cells.p) if isinstance(mesh, Path) else None
        stated = sources.read("problem", problem, partial(read_problem, region=region))
        sources.inputs.update(reading)
        study, others, first = cls(stated, cells, reading, sources), [], {}
        for number, (file, data) in enumerate(further, 2):
            other = sources.read(
                f"problem {number}", file, partial(read_problem, region=region or stated.domain)
            )
            others.append((other, sources.read(f"data {number}", data, study.samples)))
        for name, parts in (start or {}).items():
            # The options for reading describe the data, not the start.
            reader = partial(replace(study, reading={}).field, name=name)
            label = "start" if len(start or ()) == len(parts) == 1 else f"start of the {name} {{}}"
            values = [
                sources.read(label.format(k), part, reader) for k, part in enumerate(parts, 1)
            ]
            first[name] = values if values[1:] else values[0]
        return replace(study, start=first or None, further=tuple(others))

    def field(self, path: Path, name: str = "drift") -> Samples:
        """As `samples`, but a field of this name needs no asking for."""
        if self.reading.get("field") is None:
            with suppress(InputError):
                return replace(self, reading=self.reading | {"field": name}).samples(path)
        return self.samples(path)

    def samples(self, path: Path) -> Samples:
        has_region = self.problem.domain is not None or isinstance(self.mesh, Mesh)
        region = mesh_box(self.problem, self.mesh) if has_region else None
        return read_samples(path, domain=region, **self.reading)
