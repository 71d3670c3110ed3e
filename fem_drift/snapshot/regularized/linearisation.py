"""The forward map near one point: all that a Gauss–Newton step needs to know of it."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...fem.time.evolution import History
from ...fem.time.sensitivity import Sensitivity
from ...model.checks import Array
from ...model.errors import InputError
from ...model.samples import Samples
from ..diagnosis import SLIGHT
from ..experiment import Experiment
from ..noise import estimate_noise
from ..regression.posterior import Posterior
from ..regression.prior import Choice, Design
from ..regression.sketch import Noise, Sketch
from ..unknowns.calibration import Calibration, Gain
from .model import Model, Point

# The residual is exact, so an error of the derivative only slows the steps, by about as much.
SENSITIVITY_TOLERANCE = 1e-3
# A derivative is kept while it predicts the change in the samples to this share, or to a
# quarter of the noise of a single one.
STILL_LINEAR = 5e-3
# An unknown that changes the data by less than this share is lost in the solver's own error.
INVISIBLE = 1e-8
# An estimate of the mesh's error is itself uncertain by this share.
MESH_DOUBT = 0.5


def waves_for(rank: int) -> int:
    return int(np.clip(6 * rank, 1200, 4000))


class Linearisation:
    """`rows` is the effect of each parameter on the components of the samples along a sketch.

    The sketch spans the effects of the constants, of about `rank` fields, and of the mesh's errors.
    Their estimate leaves the share `remainder` of them.
    """

    def __init__(
        self,
        model: Model,
        point: Point,
        levels: Array,
        rank: int,
        mesh_errors: list[Array],
        remainder: float,
    ) -> None:
        self.model, self.point, self.rank = model, point, rank
        experiments, layout = model.inversion.experiments, model.layout
        self.blocks = model.blocks(point.medium, waves_for(rank))
        self._mesh_errors, self._remainder = model.kept(mesh_errors), remainder
        self._gains = model.calibration(point.parameters)[0]
        directions = layout.directions(layout.decoded(point.parameters))
        self._count = sum(direction.matrix.shape[1] for direction in directions)
        frames = [_frame_variance(experiment) for experiment in experiments]
        self._derivatives = [
            Sensitivity(u, directions, SENSITIVITY_TOLERANCE, initial=frame > 0)
            for u, frame in zip(point.evolutions, frames, strict=True)
        ]
        self.work = sum(derivative.work for derivative in self._derivatives)
        """Nodes times solves, for one direction."""
        self._calibrations = [self._calibration(k) for k in range(len(experiments))]

        trials, each = self._trials(), list(zip(experiments, model.tiles, strict=True))
        readers, effects = [], []
        for k, ((experiment, tiles), derivative) in enumerate(
            zip(each, self._derivatives, strict=True)
        ):
            readers.append(self._gains[k] * experiment.data.reader(tiles, derivative.courses))
            states = derivative(trials).reshape(-1, trials.shape[1])
            others = np.hstack([self._calibrations[k], self._mesh_errors[k]])
            effects.append(np.hstack([readers[k] @ states, tiles.matrix @ others]))
        self.sketch = Sketch(model.tiles, levels, spanned := np.vstack(effects))
        self._mimicked = self.sketch.overlap(spanned[:, : trials.shape[1]], self._mesh_components)
        """The variance of each component, from those mesh errors that a medium could mimic."""

        self.rows = np.zeros((len(self.sketch), layout.size))
        self._of_frames = np.zeros((len(self.sketch),) * 2)
        for k, columns in enumerate(self.sketch.directions):
            loads = (readers[k].T @ columns).reshape(-1, layout.space.size, len(self.sketch))
            by_medium, by_frame = self._derivatives[k].adjoint(loads)
            self.rows[:, : self._count] += by_medium.T
            self.rows[:, self._count :] += columns.T @ (
                model.tiles[k].matrix @ self._calibrations[k]
            )
            if frames[k]:
                self._of_frames += frames[k] * by_frame.T @ (layout.space.mass @ by_frame)
        self._check_visible(levels)

    def _trials(self) -> Array:
        """Changes of the medium to try, as columns."""
        fields = sum(block.waves is not None for block in self.blocks)
        columns = []
        for block in (block for block in self.blocks if block.span.stop <= self._count):
            own = block.trials(self.rank // max(fields, 1))
            columns.append(np.pad(own, ((block.span.start, self._count - block.span.stop), (0, 0))))
        return np.hstack(columns)

    def _calibration(self, k: int) -> Array:
        """The effects of all gains and offsets on the samples of experiment k."""
        layout, readings = self.model.layout, self.model.kept(self.point.readings)[k]
        effects = np.zeros((readings.size, layout.size - self._count))
        for unknown in (u for u in layout.unknowns if isinstance(u, Calibration)):
            column = layout.spans[unknown].start - self._count + k
            effects[:, column] = readings if isinstance(unknown, Gain) else 1
        return effects

    def _check_visible(self, levels: Array) -> None:
        inversion = self.model.inversion
        sizes = [np.linalg.norm(e.data.samples.values) for e in inversion.experiments]
        sought = (self.rows[:, b.span] @ b.constants for b in self.blocks if not b.price)
        if not sum(map(np.linalg.norm, sought)) > INVISIBLE * np.linalg.norm(sizes / levels):
            raise InputError(
                f"The data say nothing about {inversion.sought}: u is flat, or zero, wherever that "
                "would affect the samples. The initial state or the boundary values must vary, "
                "and for a flow they must vary along it."
            )

    def residuals(self, point: Point) -> list[Array]:
        """What is left of the samples, had the mesh no error."""
        pairs = zip(self.model.kept(point.misses), self._mesh_errors, strict=True)
        return [miss - errors.sum(axis=1) for miss, errors in pairs]

    def effects(self, change: Array) -> list[Array]:
        """Those of a change of the parameters on the samples."""
        effects = []
        for k, experiment in enumerate(self.model.inversion.experiments):
            derivative = self._derivatives[k]
            history = History(derivative.courses, derivative(change[: self._count, None])[..., 0])
            of_calibration = self._calibrations[k] @ change[self._count :]
            effects.append(self._gains[k] * experiment.data.read(history) + of_calibration)
        return effects

    def holds_at(self, point: Point, levels: Array) -> bool:
        effects = self.effects(point.parameters - self.point.parameters)
        parts = zip(self.residuals(self.point), self.residuals(point), effects, levels, strict=True)
        norm = np.linalg.norm
        return all(
            norm(a - b - e) <= STILL_LINEAR * norm(a - b) + level / 4 for a, b, e, level in parts
        )

    def likelihood(self, point: Point) -> "Likelihood":
        """With the noise that the residuals show here, and that of the mesh and first frames."""
        # The data count for no more than the mesh can give, unless it does match them better.
        pairs = zip(self.model.kept(point.misses), self._mesh_errors, strict=True)
        misses, errors = np.transpose([[np.sum(a**2) / len(a) for a in pair] for pair in pairs])
        left = self._remainder**2 * misses / (np.maximum(errors, misses) + 1e-300)
        floors = np.maximum(self.model.floors, np.sqrt(left * errors))
        noise = self.sketch.noise(self.residuals(point), floors)
        of_mesh = left.max() * self._mimicked * np.eye(len(self.sketch))
        noise = noise._replace(covariance=noise.covariance + of_mesh)
        mesh, whiten = MESH_DOUBT * self._mesh_components, self._whitening(noise)
        experiments = zip(self.model.inversion.experiments, noise.variances, strict=True)
        excused = sum(
            len(e.data) * np.var(SLIGHT * e.data.samples.values) / v[-1] for e, v in experiments
        )
        excused += np.sum((whiten @ mesh.T / MESH_DOUBT) ** 2)
        # The mesh's error may dwarf the noise, so it is whitened on its own.
        axes, sizes, _ = np.linalg.svd(whiten @ mesh.T, full_matrices=False)
        whiten -= axes * (1 - (1 + sizes**2) ** -0.5) @ (axes.T @ whiten)
        design = Design(self.blocks, whiten @ self.rows)
        return Likelihood(self.sketch, noise, whiten, design, excused)

    def mesh_shifts(self, noise: Noise, choice: Choice) -> Array:
        """As columns, how far the remainder of the mesh's errors may move the parameters."""
        whiten = self._whitening(noise)
        posterior = Posterior(Design(self.blocks, whiten @ self.rows), choice)
        return self._remainder * posterior.mean(whiten @ self._mesh_components.T)

    def _whitening(self, noise: Noise) -> Array:
        values, axes = np.linalg.eigh(noise.covariance + self._of_frames)
        return axes.T / np.sqrt(values)[:, None]

    @cached_property
    def _mesh_components(self) -> Array:
        by_axis = zip(*(errors.T for errors in self._mesh_errors), strict=True)
        return np.reshape([self.sketch.components(e) for e in by_axis], (-1, len(self.sketch)))


class Likelihood(NamedTuple):
    sketch: Sketch
    noise: Noise
    whiten: Array
    """It makes the errors of the components white, and of variance one."""
    design: Design
    excused: float
    """The χ² of errors that say nothing against the problem: the mesh's, and very slight ones."""

    def components(self, residuals: Sequence[Array]) -> Array:
        return self.whiten @ self.sketch.components(residuals)

    def misfit(self, residuals: Sequence[Array]) -> float:
        """χ²."""
        return float(
            np.sum(self.components(residuals) ** 2) + self.sketch.rest(residuals, self.noise)
        )


def _frame_variance(experiment: Experiment) -> float:
    """White noise in a measured first frame gives its load this times M as a covariance."""
    frame, space = experiment.system.problem.initial, experiment.system.space
    if not isinstance(frame, Samples):
        return 0.0
    squared = estimate_noise(frame) ** 2 if frame.noise is None else np.mean(frame.noise**2)
    return float(squared * space.volume / min(len(frame), 2 * space.weights.size))
