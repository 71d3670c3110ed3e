"""A problem on a mesh, with the data that its state is to match."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fem.space import Space
from ..fem.system import System
from ..fem.time.evolution import Evolution
from ..model.checks import Array
from ..model.errors import DriftWarning
from ..model.problem import Problem
from ..model.samples import Samples
from ..model.series import distinct
from ..model.timeline import timeline
from .data import keep_inside
from .noise import estimate_noise
from .observations import Observations

# A sample counts as inside up to this share of an edge beyond it, as on a curved wall.
SAMPLE_REACH = 0.05


@dataclass(frozen=True, eq=False)
class Experiment:
    system: System
    everything: Observations
    """Outliers too, since a better fit may take them back."""
    outliers: np.ndarray
    roughness: float
    """The noise that the samples show by themselves."""
    stated_noise: float | None
    warnings: tuple[DriftWarning, ...] = ()
    """What was found amiss in the data."""

    @cached_property
    def data(self) -> Observations:
        return self.everything.only(~self.outliers)

    @property
    def noise(self) -> float:
        return self.roughness if self.stated_noise is None else self.stated_noise

    @cached_property
    def spread(self) -> float:
        """The range of the data."""
        return float(np.ptp(self.data.samples.values))

    def residual(self, u: Evolution) -> Array:
        return self.data.residual(u.history)

    def noise_given(self, fitted: float) -> float:
        """The noise to report. Where samples are sparse a fit tells it better than roughness."""
        plausible = fitted < self.roughness * (1 + 3 / np.sqrt(len(self.data)))
        return fitted if plausible and self.stated_noise is None else self.noise

    def without(self, outliers: np.ndarray) -> "Experiment":
        """With these of all samples set aside."""
        if np.array_equal(outliers, self.outliers):
            return self
        roughness = estimate_noise(self.everything.only(~outliers).samples)
        return replace(self, outliers=outliers, roughness=roughness)

    def on(self, space: Space) -> "Experiment":
        """The same on another mesh of the region."""
        old = self.system
        probes, _ = space.probes(self.everything.places, reach=1.0)
        system = System(old.problem, space, old.times, old.start)
        return replace(self, system=system, everything=replace(self.everything, probes=probes))

    def with_problem(self, problem: Problem) -> "Experiment":
        old = self.system
        return replace(self, system=System(problem, old.space, old.times, old.start))

    def snapshots(self) -> list["Experiment"]:
        """An experiment for each of its times."""
        old, found = self.system, []
        for moment, time in enumerate(old.times) if old.times.size > 1 else ():
            data = self.data.only(self.data.moment == moment)
            system = System(old.problem, old.space, np.array([time]), old.start)
            data, none = replace(data, moment=0 * data.moment), np.zeros(len(data), dtype=bool)
            found.append(replace(self, system=system, everything=data, outliers=none))
        return found or [self]


def tie(problem: Problem, samples: Samples, space: Space, noise: float | None) -> Experiment:
    """Put the problem and its samples on the mesh and on one clock."""
    timed = samples.times is not None and not problem.steady
    problem, start, times = timeline(problem, samples.times if timed else None, samples.epoch)
    times = np.broadcast_to(times - start, len(samples))
    places, place = distinct(samples.points) if timed else (samples.points, np.arange(len(samples)))
    probes, inside = space.probes(places, SAMPLE_REACH)
    within = inside[place]
    samples, times = keep_inside(samples, within), times[within]
    place = (np.cumsum(inside) - 1)[place[within]]

    # What serves as the initial state or as a boundary value cannot also test the medium.
    useful = times > 0
    system = System(problem, space, np.unique(times[useful]), start)
    given = np.zeros(space.size)
    for side in system.loads.fixed:
        given[side.nodes] += side.is_series
    useful &= (np.abs(probes @ given) < 1 - 1e-6)[place]
    moment = system.times.searchsorted(times)
    data = Observations(samples, places[:, inside], probes, place, moment).only(useful)

    if noise is None and (own := data.samples.noise) is not None:
        noise = float(np.sqrt(np.mean(own**2)))
    none = np.zeros(len(data), dtype=bool)
    return Experiment(system, data, none, estimate_noise(data.samples), noise)
