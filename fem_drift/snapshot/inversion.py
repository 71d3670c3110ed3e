"""What both methods start from, and what they give at each step."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from skfem import Mesh

from ..fem.field import Field
from ..fem.medium import Entry, Medium
from ..fem.region import MeshLike, even_cells, make_mesh, mesh_box
from ..fem.simulate import check_problem, evolve
from ..fem.space import Space
from ..fem.time.evolution import Evolution
from ..fem.time.krylov import TOLERANCE
from ..model.checks import Array, Box, bounding_box, describe, number
from ..model.errors import DriftWarning, InputError, suggestion
from ..model.problem import Problem
from ..model.samples import Samples
from .data import FEWEST_SAMPLES, as_samples, within_box
from .experiment import Experiment, tie
from .orientation import check_orientation
from .screening import screen, without_codes
from .unknowns import Drift, Find, Unknown, checked_unknowns
from .unknowns.layout import Layout

Problems = Problem | Sequence[Problem]
Data = Samples | Field | Sequence[Samples | Field]


@dataclass(frozen=True, eq=False)
class Inversion:
    """Experiments on one mesh and one medium, and what is sought of that medium."""

    experiments: tuple[Experiment, ...]
    unknowns: tuple[Unknown, ...]
    stated: Medium
    time_steps: int | None
    cells: tuple[int, ...] | None
    """Along each axis, if the mesh is a box's."""

    @property
    def space(self) -> Space:
        return self.stated.space

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.unknowns, self.stated)

    @property
    def entries(self) -> list[Entry]:
        """The coefficients that are sought."""
        return [e for unknown in self.unknowns for e in unknown.entries(self.space.dimension)]

    @property
    def duration(self) -> float:
        return max(experiment.system.duration for experiment in self.experiments)

    @property
    def sought(self) -> str:
        """The unknowns, in words."""
        return " and ".join(f"the {unknown.name}" for unknown in self.unknowns)

    def on(self, mesh: Mesh, cells: tuple[int, ...] | None, degree: int = 0) -> "Inversion":
        """The same on another mesh of the region, and perhaps with another degree."""
        space = Space(mesh, degree or self.space.degree)
        experiments = tuple(experiment.on(space) for experiment in self.experiments)
        stated = Medium.of(experiments[0].system.problem, space)
        return replace(self, experiments=experiments, stated=stated, cells=cells)

    def evolve(self, medium: Medium, tolerance: float = TOLERANCE) -> list[Evolution]:
        return [evolve(e.system, medium, self.time_steps, tolerance) for e in self.experiments]

    def uses_krylov(self, experiment: Experiment) -> bool:
        system = experiment.system
        return not (self.time_steps or system.problem.steady or system.separated.inseparable)

    def by_name(self, given: Any, argument: str) -> Mapping[str, Any]:
        """An argument that may be a mapping from the unknowns' names, as such a mapping."""
        names = [unknown.name for unknown in self.unknowns]
        if given is None:
            return {}
        if not isinstance(given, Mapping):
            if names[1:] and Drift.name not in names:
                raise InputError(
                    f"With several unknowns, {argument} must be a mapping from their names: "
                    f"{', '.join(names)}."
                )
            return {Drift.name if names[1:] else names[0]: given}
        for name in given:
            if name not in names:
                raise InputError(
                    f"{argument} names {name!r:.60}, which is not sought."
                    f"{suggestion(str(name), names)} The names are {', '.join(names)}."
                )
        return given


class Iterate(NamedTuple):
    """A medium, with what the method knows of it."""

    inversion: Inversion
    layout: Layout
    vector: Array
    noises: Sequence[float]
    """One for each experiment."""
    evolutions: Sequence[Evolution] | None = None
    errors: Callable[[], Array] | None = None
    """Columns whose outer products sum to the covariance of the fit's parameters."""
    weight: float | None = None
    contradictions: Sequence["Contradiction"] = ()
    resolved: bool = False
    """Whether the mesh's error is known to be harmless."""

    def __str__(self) -> str:
        parts = ((u.name, self.layout.rows(self.vector, u)) for u in self.layout.unknowns)
        return ", ".join(
            f"{name} {rows.item():.5g}"
            if rows.size == 1
            else f"{name} from {rows.min():.5g} to {rows.max():.5g}"
            for name, rows in parts
        )


class Contradiction(NamedTuple):
    """Something that was stated, and that the data do not bear out."""

    name: str
    stated: Any
    found: Any
    rivals: frozenset[str]
    """What else could be wrong in its place."""


class Task(NamedTuple):
    """The checked arguments of a reconstruction. The method chooses a mesh for them, if need be."""

    problems: list[Problem]
    samples: list[Samples]
    noises: list[float | None]
    warnings: list[list[DriftWarning]]
    unknowns: tuple[Unknown, ...]
    region: Box
    mesh: MeshLike
    degree: int
    time_steps: int | None
    may_free: bool
    """Whether what the data contradict is to be fitted too."""

    def pose(self, default: Sequence[int], factorisations: int = 1) -> Inversion:
        """Tie the data to a mesh, which has the `default` cells of P2 if the user gave none.

        The method holds so many `factorisations` at once, for each experiment.
        """
        held = factorisations * len(self.problems)
        mesh = make_mesh(self.problems[0], self.mesh, self.degree, default, held)
        space = Space(mesh, self.degree)
        cells = None
        if not isinstance(self.mesh, Mesh):
            own = (2 // self.degree * n for n in default)
            cells = tuple(own) if self.mesh is None else even_cells(self.region, self.mesh)
        experiments = []
        for problem, samples, noise, codes in zip(*self[:4], strict=True):
            experiment = screen(tie(problem, samples, space, noise))
            warnings = *codes, *experiment.warnings, *check_orientation(experiment)
            experiments.append(replace(experiment, warnings=warnings))
            if experiment.system.loads.free.size == 0:
                raise InputError(
                    "Every node of the mesh lies on a Dirichlet side. Use a finer mesh."
                )
        stated = _stated(self.problems, space, self.unknowns)
        inversion = Inversion(tuple(experiments), self.unknowns, stated, self.time_steps, cells)
        count, fewest = sum(len(e.data) for e in experiments), inversion.layout.size + 2
        if count < min(fewest, FEWEST_SAMPLES):
            raise InputError(
                f"There are too few samples: {count} lie in the region, and the least that "
                f"can be used is {min(fewest, FEWEST_SAMPLES)}. Measure at more points."
            )
        return inversion


def checked_task(
    problem: Problems,
    data: Data,
    find: Find = None,
    mesh: MeshLike = None,
    degree: int = 2,
    noise: float | Sequence[float | None] | None = None,
    time_steps: int | None = None,
) -> Task:
    unknowns = checked_unknowns(find)
    problems, datasets = _listed(problem), _listed(data)
    noises = _listed(noise, len(problems))
    for each in problems:
        check_problem(each, time_steps)
    samples = [as_samples(each) for each in datasets]
    if not 0 < len(problems) == len(samples) == len(noises):
        raise InputError(
            f"Each experiment needs its problem and its data, but the lists have the lengths "
            f"{len(problems)} and {len(samples)}"
            + (
                f", and that of the noise {len(noises)}."
                if isinstance(noise, list | tuple)
                else "."
            )
        )
    noises = [None if each is None else number(each, "noise", "zero or more") for each in noises]

    domains = list(dict.fromkeys(each.domain for each in problems if each.domain))
    if domains[1:]:
        raise InputError(
            f"The experiments must share one region, but they have {describe(domains[0])} and "
            f"{describe(domains[1])}. Give them one domain."
        )
    if mesh is None and isinstance(datasets[0], Field):
        own = datasets[0].basis.mesh
        mesh = own if domains in ([], [bounding_box(*own.p)]) else None
    if not domains and not isinstance(mesh, Mesh):
        domains = [((0.0, 1.0),) * samples[0].dimension]
    problems = [replace(each, domain=domains[0]) if domains else each for each in problems]
    region, fields = mesh_box(problems[0], mesh), not all(u.uniform for u in unknowns)
    make_mesh(problems[0], mesh, degree, [1] * len(region))  # to refuse a bad one at once
    samples, warnings = map(list, zip(*map(without_codes, samples), strict=True))
    samples = [within_box(each, region, fields) for each in samples]
    settings = mesh, degree, time_steps, find is None
    return Task(problems, samples, noises, warnings, unknowns, region, *settings)


def _listed(given: Any, count: int = 1) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given] * count


def _stated(problems: Sequence[Problem], space: Space, unknowns: Sequence[Unknown]) -> Medium:
    """The first problem's medium, with which the others must agree in all that is not sought."""
    first, *others = (Medium.of(problem, space) for problem in problems)
    sought = {entry for unknown in unknowns for entry in unknown.entries(space.dimension)}
    for entry in (e for e in first.entries if e not in sought):
        for count, other in enumerate(others, 2):
            one, two = first.at(entry), other.at(entry)
            if np.abs(one - two).max() > 1e-9 * np.abs(one).max():
                raise InputError(
                    f"The {entry.name} differs between the experiments 1 and {count}, but they "
                    "must share one medium. State the same in all, or add it to find."
                )
    return first
