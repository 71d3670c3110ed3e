"""From the fit's parameters to the samples, and what may be wrong with all that was stated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ...fem.medium import Medium
from ...fem.time.evolution import Evolution
from ...fem.time.krylov import TOLERANCE
from ...model.checks import Array
from ...model.quantity import Quantity
from ..inversion import Inversion
from ..regression.prior import Block
from ..regression.sketch import MOST_TILES
from ..regression.tiles import Tiles
from ..unknowns import Diffusivity, Drift, Potential, Unknown, Velocity
from ..unknowns.calibration import Calibration, Gain, Offset
from ..unknowns.drift import Crossflow
from ..unknowns.layout import Layout

# A rougher forward solution would spoil the derivative that is taken along it.
ROUGHEST = 1e-4
# No noise is taken to be below this share of the data's norm, the forward solver's own error.
SOLVER_ERROR = 1e-9
# A constant could conceivably be this many strides from where the search found it. One that
# was stated is thought to be within a stride.
BROAD = 10
# The gain in χ² that puts a statement beyond doubt. Where bleaching and a wrong gain would do
# alike, the medium is the likelier cause.
PRICE, PRICE_OF_CALIBRATION = 25.0, 32.0


class Point(NamedTuple):
    """Some parameters, and all that follows from them."""

    parameters: Array
    medium: Medium
    evolutions: list[Evolution]
    readings: list[Array]
    """u at all samples of each experiment, outliers too."""
    misses: list[Array]
    """Those samples, minus what the instrument would read."""


@dataclass(frozen=True, eq=False)
class Model:
    inversion: Inversion
    doubted: tuple[Unknown, ...] = ()
    """Numbers that were stated, but are held against the data."""

    @cached_property
    def layout(self) -> Layout:
        return Layout((*self.inversion.unknowns, *self.doubted), self.inversion.stated)

    @cached_property
    def tiles(self) -> list[Tiles]:
        experiments = self.inversion.experiments
        return [e.data.tiles(MOST_TILES // len(experiments)) for e in experiments]

    @cached_property
    def floors(self) -> Array:
        """The least noise of each experiment."""
        stated = [e.stated_noise or 0 for e in self.inversion.experiments]
        return np.maximum(stated, self._solver_errors)

    def at(self, parameters: Array, levels: Array) -> Point:
        """The solutions are only as accurate as samples with these `levels` of noise can tell."""
        medium = self.layout.medium(self.layout.decoded(parameters))
        visible = 0.1 * SOLVER_ERROR * np.min(levels / self._solver_errors)
        evolutions = self.inversion.evolve(medium, float(np.clip(visible, TOLERANCE, ROUGHEST)))
        data = [experiment.everything for experiment in self.inversion.experiments]
        readings = [each.read(u.history) for each, u in zip(data, evolutions, strict=True)]
        parts = zip(data, readings, *self.calibration(parameters), strict=True)
        misses = [each.samples.values - gain * u - offset for each, u, gain, offset in parts]
        return Point(parameters, medium, evolutions, readings, misses)

    @cached_property
    def _solver_errors(self) -> Array:
        sizes = [np.linalg.norm(e.data.samples.values) for e in self.inversion.experiments]
        return SOLVER_ERROR * np.array(sizes) + 1e-100

    def kept(self, values: Sequence[Array]) -> list[Array]:
        """Of values at all samples, those that are no outliers."""
        return [v[~e.outliers] for e, v in zip(self.inversion.experiments, values, strict=True)]

    def calibration(self, parameters: Array) -> Array:
        """The gains and the offsets."""
        both = np.outer([Gain.neutral, Offset.neutral], np.ones(len(self.inversion.experiments)))
        for unknown in self.doubted:
            if isinstance(unknown, Calibration):
                both[int(isinstance(unknown, Offset))] = parameters[self.layout.spans[unknown]]
        return both

    def strides(self, medium: Medium) -> list[float]:
        return [u.stride(medium, self.inversion.duration) for u in self.layout.unknowns]

    def blocks(self, medium: Medium, waves: int) -> list[Block]:
        """The prior of each unknown, with so many `waves` in a field."""
        blocks = []
        for unknown, stride in zip(self.layout.unknowns, self.strides(medium), strict=True):
            constants, field = self._prior(unknown, waves)
            price = PRICE_OF_CALIBRATION if isinstance(unknown, Calibration) else PRICE
            span, price = self.layout.spans[unknown], price * (unknown in self.doubted)
            reach = stride if price else BROAD * stride
            blocks.append(Block(unknown.name, span, reach * constants, field, stride, price))
        return blocks

    def centre(self, parameters: Array, waves: int) -> Array:
        """The constants that are nearest to the parameters, and all that is doubted as stated."""
        centre = self.layout.encoded(self.layout.vector({}))
        for unknown in self.inversion.unknowns:
            constants, span = self._prior(unknown, waves)[0], self.layout.spans[unknown]
            centre[span] = (
                constants @ (parameters[span] @ constants) / self.layout.shapes[unknown][1]
            )
        return centre

    @cached_property
    def _prior(self):  # type: ignore[no-untyped-def]
        return cache(lambda unknown, waves: unknown.prior(self.inversion.space, waves))


def doubted_numbers(inversion: Inversion) -> tuple[Unknown, ...]:
    """All that is stated as the same everywhere, and the calibration of the data."""
    stated, dimension = inversion.stated, inversion.space.dimension
    sought = set(inversion.entries)
    numbers: list[Unknown] = []
    for kind in (
        Diffusivity,
        Potential,
        Crossflow if Drift().entries(1)[0] in sought else Velocity,
    ):
        entries = kind().entries(dimension)
        given = (stated[entry] for entry in entries)
        if entries and sought.isdisjoint(entries) and all(map(_is_uniform, given)):
            numbers.append(kind(uniform=True))
    spreads = tuple(experiment.spread or 1.0 for experiment in inversion.experiments)
    return *numbers, Gain(sizes=(1.0,) * len(spreads)), Offset(sizes=spreads)


def _is_uniform(coefficient: object) -> bool:
    return not isinstance(coefficient, Quantity) and np.ptp(coefficient) == 0  # type: ignore[call-overload]
