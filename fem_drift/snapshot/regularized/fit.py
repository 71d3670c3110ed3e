"""Fit the model to the samples by Gauss–Newton steps with a line search.

Each step replaces the forward map by its derivative, takes the noise and the prior from that
linear model, and heads for the model's most probable parameters. On the way the fit sets outliers
aside, refines a default mesh, and frees what was stated if the data contradict it.
"""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ...inference.loop import Step
from ...model.checks import Array
from ...model.errors import InputError
from ..inversion import Contradiction, Inversion, Iterate
from ..methods import Regularized
from ..regression.posterior import DIRECTIONS_PER_PARAMETER, Posterior
from ..regression.prior import Choice, choose, contradicted
from ..regression.sketch import rank_for
from ..screening import judged
from ..unknowns import Velocity
from ..unknowns.layout import Layout
from . import resolution
from .bounds import parameter_bounds
from .inputs import sensor_errors, series_errors
from .linearisation import Likelihood, Linearisation, waves_for
from .model import Model, Point, doubted_numbers
from .optimum import Blocky, Smooth
from .start import scanned

logger = logging.getLogger(__name__)

# A step is measured by its effect on the data, in standard deviations of the noise.
TOLERANCE = 0.05
# A large residual makes Gauss–Newton crawl. Where a step is more than half the last one, it is
# enough that it moves each determined parameter by a quarter of its standard deviation.
SLOW, NEGLIGIBLE = 0.5, 0.25
# A step may lose this share of the gain that the linear model promises. It is halved until it
# does not, down to a thousandth.
SUFFICIENT, HALVINGS = 0.7, 10
# Under a wrong model the choices can cycle. They stand after this many steps that have not
# brought the misfit down to this share.
CHOICES, PROGRESS = 6, 0.95
# The directions of a field's first sketch. Steps show where a smooth field is faint, so a blocky
# fit wants twice the directions, up to a rank from which the smooth fit's own is enough.
FIRST_RANK, BLOCKY_RANK = 48, 128
# Uniform values are only a start for fields, and get no more steps than this.
START_STEPS = 12


def fit_steps(
    inversion: Inversion,
    method: Regularized,
    start: Mapping[str, Any],
    may_free: bool,
    may_refine: bool,
) -> Iterator[Step[Iterate]]:
    if method.prior == "blocky" and any(_is_constrained(u) for u in inversion.unknowns):
        raise InputError("A blocky prior knows no walls and no divergence. Use the smooth one.")
    layout = inversion.layout
    bounds = parameter_bounds(layout, inversion.by_name(method.bounds, "bounds"))
    vector = layout.decoded(np.clip(layout.encoded(layout.vector(start)), *bounds))
    noises = [experiment.noise for experiment in inversion.experiments]
    yield Step(Iterate(inversion, layout, vector, noises))
    if all(np.ptp(layout.rows(vector, unknown), axis=1).max() == 0 for unknown in layout.unknowns):
        inversion, start = uniform_start(inversion, layout.values(vector), method, may_refine)
        yield Step(Iterate(inversion, inversion.layout, inversion.layout.vector(start), noises))
    else:
        start = layout.values(vector)
    yield from Descent(
        Model(inversion, doubted_numbers(inversion)), start, method, may_free, may_refine
    )


def uniform_start(
    inversion: Inversion, start: Mapping[str, Any], method: Regularized, may_refine: bool
) -> tuple[Inversion, Mapping[str, Any]]:
    """Roughly the best uniform values, and the mesh and the outliers that go with them."""
    unknowns = inversion.unknowns
    model = Model(replace(inversion, unknowns=tuple(unknown.simplest() for unknown in unknowns)))
    layout, bounds = model.layout, inversion.by_name(method.bounds, "bounds")
    parameters = layout.encoded(layout.vector(start))
    model = _judged(model, model.at(parameters, _spreads(model)))
    parameters = np.clip(scanned(model, parameters), *parameter_bounds(layout, bounds))
    inversion, values = model.inversion, layout.values(layout.decoded(parameters))
    if not all(unknown.uniform for unknown in unknowns):
        descent = Descent(model, values, Regularized(bounds=bounds), False, may_refine)
        for step in islice(descent, START_STEPS):
            inversion, values = (
                step.iterate.inversion,
                step.iterate.layout.values(step.iterate.vector),
            )
            if step.size is not None and step.size < 1:
                break
    return replace(inversion, unknowns=unknowns), values


class Descent:
    """The steps from a start, with all that the fit has learnt on the way."""

    def __init__(
        self,
        model: Model,
        start: Mapping[str, Any],
        method: Regularized,
        may_free: bool,
        may_refine: bool,
    ) -> None:
        self.method, self.may_free, self.may_refine = method, may_free, may_refine
        self.has_fields = not all(unknown.uniform for unknown in model.inversion.unknowns)
        self.rank, self.choice = FIRST_RANK * self.has_fields, Choice({})
        self.least, self.wrong, self.rivals = Choice({}), frozenset[str](), frozenset[str]()
        """The prior that the fields need even if all that was stated is wrong."""
        self.noises, self.determined, self.work = _spreads(model), 0.0, 0.0
        """The white noise of each experiment, as far as is known."""
        # A blocky fit is smooth until it is within the noise, which tells what the data resolve.
        self.rehearses = method.prior == "blocky" and self.has_fields
        self._begin(model, model.layout.encoded(model.layout.vector(start)))

    def _begin(self, model: Model, parameters: Array) -> None:
        """On a new mesh."""
        self.model, self.point = model, model.at(parameters, self.noises)
        self._centre = model.centre(parameters, waves_for(self.rank))
        is_wanted = self.may_refine or model.doubted
        self.finer = resolution.finer_models(model, self.may_refine) if is_wanted else []
        self.estimated_at = np.full(1, np.inf)
        self.linear: Linearisation | None = None
        self._penalise()

    def _penalise(self) -> None:
        layout, method, medium = self.model.layout, self.method, self.point.medium
        bounds = parameter_bounds(layout, self.model.inversion.by_name(method.bounds, "bounds"))
        units = layout.spread([unknown.unit(medium) for unknown in layout.unknowns])
        kind = (
            Blocky
            if method.prior == "blocky" and self.has_fields and not self.rehearses
            else Smooth
        )
        self.penalty = kind(layout, units, bounds, None if self.rehearses else method.weight)

    def __iter__(self) -> Iterator[Step[Iterate]]:
        choices, least, size = 0, np.inf, np.inf
        while True:
            if (misfit := float(np.prod(self.levels))) < PROGRESS * least:
                choices, least = 0, misfit
            chooses = (choices := choices + 1) <= CHOICES
            if chooses and size > 1:
                self._revise()
            is_fresh = self.linear is None
            linear = self.linear = self.linear or self._linearise()
            if is_fresh or (chooses and size > 1):
                likelihood = linear.likelihood(self.point)
                posterior = self._posterior(likelihood, self._data(likelihood), chooses)
            data, parameters = self._data(likelihood), self.point.parameters
            change = self.penalty.optimum(posterior, data, self.centre, parameters) - parameters
            last_size = size
            size = float(np.linalg.norm(likelihood.design.rows @ change) / self.choice.factor**0.5)
            share = self._search(likelihood, change, is_trusted=size <= TOLERANCE)
            if share == 0 and not is_fresh:
                self.linear, size = None, last_size
                continue

            tolerance = 1.0 if self.rehearses else TOLERANCE
            if share == 0 or size > SLOW * last_size:
                tolerance = max(tolerance, NEGLIGIBLE * posterior.determined() ** 0.5)
            iterate = self._iterate(likelihood, posterior, data)
            # More detail is worth its cost only once the linear model can be followed in full.
            if share == 1 and chooses and self._sharpen(posterior):
                choices, tolerance = 0, -np.inf
            yield Step(iterate, size, -np.inf if self.rehearses else tolerance)

            if self.rehearses and (share == 0 or size <= tolerance):
                self.rehearses, size = False, np.inf
                self._penalise()
            elif share == 0:
                return
            if tolerance < 0 or not linear.holds_at(self.point, self.levels):
                self.linear, size = None, np.inf if tolerance < 0 else size

    @property
    def centre(self) -> Array:
        """That of the prior. What was stated lies where a linear step would reach it."""
        layout, here = self.model.layout, self.point.parameters
        is_stated = layout.spread([unknown in self.model.doubted for unknown in layout.unknowns])
        return np.where(is_stated, here + layout.way_to(here, self._centre), self._centre)

    @property
    def levels(self) -> Array:
        """The size of each experiment's errors, by the present residuals."""
        model = self.model
        pairs = zip(model.kept(self.point.misses), model.inversion.experiments, strict=True)
        squares = np.array([np.mean((miss / e.data.pattern) ** 2) for miss, e in pairs])
        count = sum(len(experiment.data) for experiment in model.inversion.experiments)
        return np.maximum(np.sqrt(squares * count / max(count - self.determined, 1)), model.floors)

    def _revise(self) -> None:
        """Estimate the mesh's error, refine the mesh if need be, and judge the outliers."""
        while np.any(self.levels < self.estimated_at / 2):
            model, levels = self.model, self.levels
            self.mesh_errors = resolution.mesh_errors(model, self.finer, self.point, levels)
            self.estimated_at, self.linear = levels, None
            if (cells := self._better_cells(0)) is not None:
                self._refine(cells)
        model = _judged(self.model, self.point, self.mesh_errors)
        if model is not self.model:
            self.model, self.linear = model, None

    def _excess(self) -> Array:
        inversion = self.model.inversion
        noises = np.minimum(self.noises, [e.noise for e in inversion.experiments])
        noises = resolution.worthwhile(
            inversion, noises, 6 * self.work * max(self.rank, FIRST_RANK)
        )
        return resolution.excess(self.model.kept(self.mesh_errors), noises, self.levels)

    def _better_cells(self, determined: float) -> Array | None:
        if not (self.may_refine and self.finer):
            return None
        return resolution.better_cells(self.model.inversion, self._excess(), determined)

    def _refine(self, cells: Array) -> None:
        model = resolution.with_cells(self.model, cells)
        logger.info("Refining the mesh to %s cells.", " × ".join(f"{n:.0f}" for n in cells))
        self.work *= model.layout.space.size / self.model.layout.space.size
        self._begin(model, model.layout.adopted(self.model.layout, self.point.parameters))

    def _linearise(self) -> Linearisation:
        mesh = self.mesh_errors, resolution.remainder(self.model, self.finer)
        linear = Linearisation(self.model, self.point, self.levels, self.rank, *mesh)
        self.work = linear.work
        return linear

    def _data(self, likelihood: Likelihood) -> Array:
        """The data of the linear model: the components that its centre would leave."""
        assert self.linear is not None
        components = likelihood.components(self.linear.residuals(self.point))
        return components + likelihood.design.rows @ (self.point.parameters - self.centre)

    def _posterior(self, likelihood: Likelihood, data: Array, chooses: bool) -> Posterior:
        design = likelihood.design
        if chooses and self.model.doubted:
            everything = frozenset(unknown.name for unknown in self.model.doubted)
            self.least = choose(
                design, data, likelihood.noise, self.least._replace(freed=everything)
            )
            excused, present = likelihood.excused, self.point.parameters - self.centre
            wrong, self.rivals = contradicted(design, data, self.least, excused, present)
            # Where nothing is freed, a field soon hides what it makes up for.
            self.wrong = wrong if self.may_free else wrong | self.wrong
        if chooses:
            freed = self.wrong if self.may_free else frozenset()
            self.choice = choose(design, data, likelihood.noise, self.choice._replace(freed=freed))
        posterior = Posterior(design, self.choice)
        self.determined = posterior.determined()
        self.variances = likelihood.noise.scaled(self.choice.factor)
        self.noises = np.sqrt([each[0] for each in self.variances])
        return posterior

    def _search(self, likelihood: Likelihood, change: Array, is_trusted: bool) -> float:
        """Go a share of the way that lowers misfit plus penalty, if there is one, and return it.

        With any convex penalty, the linear model gains at least (2t − t²) `gain` at the share t.
        So it is enough that the true misfit exceeds that model's by less.
        """
        model, linear, point, levels = self.model, self.linear, self.point, self.levels
        assert linear is not None
        if is_trusted:
            self.point = model.at(point.parameters + change, self.noises)
            return 1.0
        residuals, effects = linear.residuals(point), linear.effects(change)
        gain = np.sum((likelihood.design.rows @ change) ** 2)
        longest = np.max(np.abs(change) / model.layout.spread(model.strides(point.medium)))
        for share in min(1.0, 1 / longest) / 2.0 ** np.arange(HALVINGS):
            with np.errstate(all="ignore"):  # a wild trial may overflow
                moved = np.clip(
                    model.layout.moved(point.parameters, share * change), *self.penalty.bounds
                )
                trial = model.at(moved, np.minimum(levels, self.noises))
                predicted = [r - share * e for r, e in zip(residuals, effects, strict=True)]
                excess = likelihood.misfit(linear.residuals(trial)) - likelihood.misfit(predicted)
            if excess <= SUFFICIENT * share * (2 - share) * gain:
                self.point = trial
                return share
        return 0.0

    def _sharpen(self, posterior: Posterior) -> bool:
        """Raise the rank and refine the mesh if the data determine more than those hold."""
        if not self.has_fields or len(posterior.signals) < self.rank:  # all directions are in
            return False
        inversion, rank = self.model.inversion, self.rank
        noises = resolution.worthwhile(inversion, self.noises, 2 * self.work * rank)
        determined = posterior.determined(np.min(noises / self.noises))
        wanted = DIRECTIONS_PER_PARAMETER * determined
        if self.method.prior == "blocky":
            wanted = max(wanted, min(2 * wanted, BLOCKY_RANK))
        self.rank = max(rank, rank_for(min(wanted, 2.7 * rank), self.model.layout.size))
        cells = self._better_cells(determined * inversion.space.size / self.model.layout.size)
        if cells is not None:
            self._refine(cells)
        return self.rank > rank or cells is not None

    def _iterate(self, likelihood: Likelihood, posterior: Posterior, data: Array) -> Iterate:
        model, point, linear = self.model, self.point, self.linear
        assert linear is not None
        freed = [unknown for unknown in model.doubted if unknown.name in self.wrong]
        mean, vector = self.centre + posterior.mean(data), model.layout.decoded(point.parameters)
        layout = Layout([*model.inversion.unknowns, *freed * self.may_free], model.inversion.stated)
        shown = model.layout.spread([u in layout.unknowns for u in model.layout.unknowns])

        stated, found = (model.layout.values(v) for v in (model.layout.vector({}), vector))
        contradictions = [
            Contradiction(u.name, stated[u.name], found[u.name], self.rivals) for u in freed
        ]

        def errors(levels: Array = self.noises) -> Array:
            changes = series_errors(model, point, levels)
            if likelihood.noise.shared:
                changes += sensor_errors(model, linear.residuals(point))
            of_series = [likelihood.components(change) for change in changes]
            passed_on = posterior.mean(np.reshape(of_series, (-1, len(data))).T)
            of_mesh = linear.mesh_shifts(likelihood.noise, posterior.choice)
            parts = posterior.errors(), passed_on, of_mesh, mean - point.parameters
            return np.column_stack(parts)[shown]

        pairs = zip(self.variances, model.tiles, strict=True)
        noises = [(each @ tiles.freedom / tiles.counts[0]) ** 0.5 for each, tiles in pairs]
        resolved = bool(self.finer) and self._excess().max() <= 1 / resolution.OF_NOISE
        details = point.evolutions, errors, self.penalty.weight, contradictions, resolved
        return Iterate(model.inversion, layout, vector[shown], noises, *details)


def _spreads(model: Model) -> Array:
    return np.array([e.spread for e in model.inversion.experiments]) + model.floors


def _judged(model: Model, point: Point, mesh_errors: list[Array] | None = None) -> Model:
    """With the outliers that the residuals show at this point."""
    before = model.inversion.experiments
    errors = [np.abs(each).sum(axis=1) for each in mesh_errors or [np.zeros((1, 1))] * len(before)]
    nearby = [each + resolution.OF_MISFIT * each.max() for each in errors]
    after = tuple(map(judged, before, point.misses, nearby))
    if all(a is b for a, b in zip(after, before, strict=True)):
        return model
    return replace(model, inversion=replace(model.inversion, experiments=after))


def _is_constrained(unknown: object) -> bool:
    return isinstance(unknown, Velocity) and not unknown.uniform and bool(unknown.objection_to_k())
