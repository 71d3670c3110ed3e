"""A model: some terms, each with its coefficients and its prior."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..data.pyramid import Level
from ..terms.camera import CHANGING_LIGHT, DARK
from ..terms.series import Series
from ..terms.term import Basis, Channel, Coefficients, Term
from ..terms.velocity import MEAN_FLOW

# The places of a uniform flow among the mean flow's coefficients: −v and then u.
UNIFORM = 0, (0, 1), (1, 0)


class Part(NamedTuple):
    coefficients: Array
    table: Array | None = None
    """The prior's log-variances, if the data choose them."""


class Bases(dict[Term, Basis]):
    """Each term's basis on one level, made when it is first needed."""

    def __init__(self, level: Level) -> None:
        self.level = level

    def __missing__(self, term: Term) -> Basis:
        return self.setdefault(term, term.basis(self.level))

    def series(self, term: Term) -> Series:
        basis = self[term]
        assert isinstance(basis, Series)
        return basis


@dataclass(frozen=True, eq=False)
class Model:
    bases: Bases
    parts: Mapping[Term, Part]
    given: Mapping[Channel, float] = field(default_factory=dict)
    """The numbers that are fixed."""

    @property
    def level(self) -> Level:
        return self.bases.level

    @property
    def coefficients(self) -> Coefficients:
        return {term: part.coefficients for term, part in self.parts.items()}

    def having(self, parts: Mapping[Term, Part]) -> "Model":
        return replace(self, parts={**self.parts, **parts})

    def without(self, *terms: Term) -> "Model":
        return replace(self, parts={t: part for t, part in self.parts.items() if t not in terms})

    def admits(self, term: Term) -> bool:
        """Whether the film and the other terms allow for this one."""
        level = self.level
        if term.is_flexible and (level.binning > 1 or level.is_fine):
            return False
        if level.particles and term.channel in (Channel.SOURCE, Channel.LIGHT, Channel.FLICKER):
            return False
        if level.ground is not None and term is CHANGING_LIGHT:  # it could paint a whole plume
            return False
        is_long_enough = level.timeline.intervals(term.in_a_row) >= term.least_intervals
        return is_long_enough and self._supports(term)

    def _supports(self, term: Term) -> bool:
        return not term.needs or any(other in self.parts for other in term.needs)

    def adding(self, term: Term, table: Array) -> "Model":
        """With a term that is zero so far, under this prior."""
        parts = {term: Part(np.zeros(self.bases[term].shape), table)}
        if term in DARK.needs and DARK not in self.parts:
            parts[DARK] = Part(np.zeros((1, 1)))
        return self.having(parts)

    def lacking(self, *terms: Term) -> "Model":
        """Without these terms, and those that need them."""
        rest = self.without(*terms)
        return rest.without(*(term for term in rest.parts if not rest._supports(term)))

    def going_with(self, term: Term) -> Coefficients:
        """The coefficients that the model would lose with this term."""
        rest = self.lacking(term).parts
        gone = {other: values for other, values in self.coefficients.items() if other not in rest}
        return gone | {DARK: 0 * gone[DARK]} if DARK in gone else gone  # it acts through the light

    def scaled(self, term: Term, logarithms: Array) -> "Model":
        """With a term's prior variances raised by the exponentials of these."""
        coefficients, table = self.parts[term]
        assert table is not None
        return self.having({term: Part(coefficients, table + logarithms)})

    def moved(self, changes: Coefficients) -> "Model":
        parts = self.parts
        return self.having(
            {t: Part(parts[t].coefficients + c, parts[t].table) for t, c in changes.items()}
        )

    def towards(self, other: "Model", share: float) -> "Model":
        """Its coefficients move, and its priors stay."""
        mine = self.coefficients
        return self.moved(
            {
                term: share * (values - mine[term])
                for term, values in other.coefficients.items()
                if term in mine
            }
        )

    def on(self, level: Level) -> "Model":
        """On a finer level, where each series has more waves."""
        bases, parts = Bases(level), {}
        for term, (coefficients, table) in self.parts.items():
            more = [
                (0, new - old)
                for new, old in zip(bases[term].shape, coefficients.shape, strict=True)
            ]
            parts[term] = Part(np.pad(coefficients, more), table)
        return Model(bases, parts, self.given)

    def variances(self, term: Term) -> Array:
        """Of the prior, for each coefficient."""
        coefficients, table = self.parts[term]
        if table is None:
            return np.full(coefficients.shape, term.deviation) ** 2.0
        variances = np.exp(self.bases[term].spectrum.at(table))
        if term is MEAN_FLOW:  # a uniform flow says nothing of the size of eddies
            variances[UNIFORM] = 4 * np.sum(coefficients[UNIFORM] ** 2) + self.level.binning**2
        return variances

    def fields(self, coefficients: Coefficients) -> dict[Channel, Array]:
        """The sum of the terms in each channel, with the axes (frame, component, y, x)."""
        fields: dict[Channel, Array] = {}
        for term, values in coefficients.items():
            own = self.bases[term].values(values)
            fields[term.channel] = fields[term.channel] + own if term.channel in fields else own
        return fields

    @cached_property
    def _fields(self) -> dict[Channel, Array]:
        return self.fields({t: c for t, c in self.coefficients.items() if t not in self.flows})

    def __getitem__(self, channel: Channel) -> Array:
        """Any channel but the velocity."""
        return self._fields.get(
            channel, np.full((1, 1, 1, 1), self.given.get(channel, 0), np.float32)
        )

    def has(self, channel: Channel) -> bool:
        return channel in self._fields

    @cached_property
    def flows(self) -> dict[Term, Series]:
        """The velocity's terms."""
        bases = {term: self.bases[term] for term in self.parts}
        return {t: b for t, b in bases.items() if isinstance(b, Series) and b.is_velocity}

    @property
    def steady(self) -> bool:
        return not any(series.changing for series in self.flows.values())

    def velocity(
        self,
        times: Array,
        x: Array,
        y: Array,
        blur: Array | None = None,
        of: Coefficients | None = None,
    ) -> Array:
        """b on a grid, once only if it is steady: of this model, or `of` other coefficients."""
        coefficients = of or self.coefficients
        first, *rest = (s.on(times, x, y, blur)(coefficients[t]) for t, s in self.flows.items())
        return sum(rest, first)

    def mean_velocities(self, x: Array, y: Array) -> Array:
        """Over each interval. The frames tell no more than these."""
        linked = self.level.timeline.linked
        parts = (s.over_intervals(x, y)(self.coefficients[t]) for t, s in self.flows.items())
        return sum(parts, np.zeros((linked.size, 1, 1, 1), np.float32))[linked]

    @cached_property
    def typical_speed(self) -> float:
        """The root mean square speed, as a scale for priors. So it is never zero."""
        velocities = self.mean_velocities(*(axis[::4] for axis in self.level.grid.axes))
        return float(np.sqrt(2 * np.mean(velocities**2))) + 1e-3
