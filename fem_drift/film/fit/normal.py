"""The normal equations (JᵀJ / φ + S⁻¹) δ = Jᵀr / φ − S⁻¹x, solved by conjugate gradients.

x are the coefficients, S their prior variances, r the residuals and φ their dispersion. Each law
adds its own residuals and their jacobian to r and J.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..terms.law import Law
from ..terms.series import Series
from ..terms.term import Channel, Coefficients, Term, is_scalar
from ..terms.velocity import MEAN_FLOW
from .blocks import Block, Information
from .evidence import Evidence
from .jacobian import Jacobian
from .model import UNIFORM, Model

# A law binds some sums of waves and leaves others free, so a preconditioner that knows single waves
# does best with this share of its diagonal.
STIFFNESS = 0.1
# The pixels in all frames of a small film.
SMALL = 2**19
# The operations for each of them that the preconditioner may cost: at least, by whether they show
# particles, and at most. Where these tell alike of all places, single waves are nearly independent.
LEAST_WORK, MOST_WORK = {False: 1000, True: 200}, 3000


class Effort(NamedTuple):
    tolerance: float
    """The iteration ends when about this share of a variance is left for each unknown."""
    most: int

    def affordable(self, pixels: int) -> "Effort":
        """For an iteration that is always cut short. A small film can afford more of it."""
        return self._replace(most=round(self.most * np.clip((SMALL / pixels) ** 0.5, 0.65, 2.5)))


# For a solve that shows what a term is worth.
AUDIT = Effort(1e-4, 12)
# For the variance of one number.
ONE_NUMBER = Effort(0.01, 10)


class Solution(NamedTuple):
    change: Coefficients
    energy: float
    """δᵀAδ"""
    unmet: Coefficients
    """What is left of the loads."""


@dataclass(frozen=True, eq=False)
class NormalEquations:
    jacobian: Jacobian
    informations: dict[Term, Information]
    laws: Sequence[Law]
    model: Model
    """It gives x and S."""

    def under(self, model: Model) -> "NormalEquations":
        """With another model's priors."""
        return replace(self, model=model)

    def prepared(self) -> "NormalEquations":
        """With the preconditioner built, so that threads can share it."""
        _ = self.freedom
        return self

    def extended(self, model: Model) -> "NormalEquations":
        """For a model with more terms, which are zero so far."""
        new = [term for term in model.parts if term not in self.informations]
        more = informations(self.jacobian, new)
        kept = {term: part for term, part in self.model.parts.items() if term not in new}
        return replace(self, informations=self.informations | more, model=model.having(kept))

    def without(self, *terms: Term) -> "NormalEquations":
        """For all but these terms."""
        rest = {term: known for term, known in self.informations.items() if term not in terms}
        return replace(self, informations=rest)

    def holding(self, *terms: Term) -> "NormalEquations":
        """The same, with the preconditioner that has been built."""
        others = self.without(*terms)
        vars(others).update(
            _blocks={term: self._blocks[term] for term in others.informations}, freedom=self.freedom
        )
        return others

    @property
    def dispersion(self) -> float:
        return self.jacobian.dispersion

    @cached_property
    def _variances(self) -> Coefficients:
        return {term: self.model.variances(term) for term in self.informations}

    @cached_property
    def _blocks(self) -> dict[Term, Block]:
        variances, rng = dict(self._variances), np.random.default_rng(0)
        for law in self.laws:
            for term, probe in law.transposed(
                rng.standard_normal(law.residuals.shape, np.float32)
            ).items():
                diagonal = self.model.bases[term].spectrum.averaged(probe**2, np.ones(probe.shape))
                variances[term] = 1 / (1 / variances[term] + STIFFNESS * diagonal)
        level = self.model.level
        work = 4 * self.informations[MEAN_FLOW].overlap ** 3
        work = np.clip(work, LEAST_WORK[level.particles], MOST_WORK) * (level.frames.size + 10**5)
        return {
            t: Block(self.informations[t], variances[t], self.dispersion, work) for t in variances
        }

    def _total(
        self, scores: Coefficients, by_law: Sequence[Array], prior: Coefficients
    ) -> Coefficients:
        """Jᵀr / φ + S⁻¹x, given Jᵀr for the film, the laws' residuals and x."""
        total = {t: scores[t] / self.dispersion + prior[t] / s for t, s in self._variances.items()}
        for law, residuals in zip(self.laws, by_law, strict=True):
            for term, load in law.transposed(residuals).items():
                total[term] += load
        return total

    def times(self, changes: Coefficients) -> Coefficients:
        jacobian = self.jacobian
        seen = {term: change[self._blocks[term].seen] for term, change in changes.items()}
        scores = {term: np.zeros_like(change) for term, change in changes.items()}
        for term, part in jacobian.transposed(jacobian.weighed(jacobian(seen)), seen, seen).items():
            scores[term][self._blocks[term].seen] = part
        return self._total(scores, [law(changes) for law in self.laws], changes)

    def loads(self) -> Coefficients:
        scores = self.jacobian.scores(self.jacobian.prediction.residuals, self.informations)
        back = {term: -values for term, values in self.model.coefficients.items()}
        return self._total(scores, [law.residuals for law in self.laws], back)

    def random_loads(self, rng: np.random.Generator) -> Coefficients:
        """With the matrix as their covariance, so that the solution has the posterior's."""
        noise = (
            rng.standard_normal(self.model.level.frames.shape, np.float32) * self.dispersion**0.5
        )
        prior = {term: rng.standard_normal(s.shape) * s**0.5 for term, s in self._variances.items()}
        by_law = [rng.standard_normal(law.residuals.shape, np.float32) for law in self.laws]
        return self._total(
            self.jacobian.transposed(self.jacobian.weighed(noise, 0.5), prior), by_law, prior
        )

    @cached_property
    def freedom(self) -> float:
        """The effective degrees of freedom of the velocity, and one."""
        flows = (block for term, block in self._blocks.items() if term.channel is Channel.VELOCITY)
        return 1 + float(sum(np.vdot(*block.leverages) for block in flows))

    @cached_property
    def complexity(self) -> float:
        return self.cost(*self.informations)

    def cost(self, *terms: Term) -> float:
        """To the marginal likelihood: (xᵀS⁻¹x + log det(1 + SJᵀJ / φ)) / 2 for these terms."""
        coefficients = self.model.coefficients
        squares = sum(np.sum(coefficients[t] ** 2 / self._variances[t]) for t in terms)
        return float(squares / 2 + sum(map(self._occam, terms)))

    def _occam(self, term: Term) -> float:
        counts, shares = self._blocks[term].leverages
        return -float(np.vdot(counts, np.log1p(-np.minimum(shares, 1 - 1e-9)))) / 2

    @property
    def spatial_freedom(self) -> float:
        """The same for the mean flow alone."""
        return 1 + float(np.vdot(*self._blocks[MEAN_FLOW].leverages))

    def whitened(self, residuals: Array) -> Array:
        """Independent, and in standard deviations."""
        return self.jacobian.weighed(residuals, 0.5) / self.dispersion**0.5

    def effect(self, change: Array) -> Array:
        """Of a change of the velocity, on the whitened residuals."""
        return self.whitened(self.jacobian.of_fields({Channel.VELOCITY: change}))

    def size(self, change: Array) -> float:
        """Of the same, in standard deviations of what the data determine."""
        return float(np.linalg.norm(self.effect(change)) / self.freedom**0.5)

    def deviation(self, term: Term) -> float:
        """Of a single number, were all else known."""
        return float(np.sqrt(self.dispersion / (self.informations[term].diagonal.item() + 1e-30)))

    def covariances(self, term: Term) -> Coefficients:
        """Of a single number with every coefficient. It costs a solve."""
        loads = {other: np.zeros(s.shape) for other, s in self._variances.items()}
        loads[term] += (load := self.freedom**0.5 / self.deviation(term))  # as a draw's in size
        return {t: change / load for t, change in self.solve(loads, ONE_NUMBER).change.items()}

    def solve(self, loads: Coefficients, effort: Effort) -> Solution:
        solution = {term: np.zeros_like(load) for term, load in loads.items()}
        direction, before, energy = solution, 1.0, 0.0
        for iteration in range(effort.most):
            smoothed = {term: self._blocks[term].solve(load) for term, load in loads.items()}
            product = _dot(loads, smoothed)
            if product <= effort.tolerance * (energy + self.freedom) * (iteration > 0):
                break
            direction = _added(smoothed, product / before, direction)
            image = self.times(direction)
            length, before = product / _dot(direction, image), product
            solution, loads = _added(solution, length, direction), _added(loads, -length, image)
            energy += length * product
        return Solution(solution, energy, loads)

    def improved(self, start: Coefficients, loads: Coefficients, effort: Effort) -> Coefficients:
        """The solution, from a `start` that is not zero."""
        return _added(start, 1, self.solve(_added(loads, -1, self.times(start)), effort).change)

    def dropping(self, gone: Coefficients, effort: Effort = AUDIT) -> tuple[Coefficients, float]:
        """How the other terms would make up for these coefficients, and the evidence that is lost.

        Unlike `evidence`, this knows that terms can stand in for each other. It costs a solve.
        """
        pulls = self.times({t: gone.get(t, np.zeros(s.shape)) for t, s in self._variances.items()})
        others = self.holding(*gone)
        change, regained, _ = others.solve(
            {term: pulls[term] for term in others.informations}, effort
        )
        return change, (_dot(gone, pulls) - regained) / 2 - sum(map(self._occam, gone))

    def inimitable(self, effect: Array) -> Array:
        """An effect on the residuals, less what the model's terms mimic of it."""
        jacobian = self.jacobian
        pulls = jacobian.transposed(jacobian.weighed(effect / self.dispersion), self.informations)
        return effect - jacobian(self.solve(pulls, AUDIT).change)

    def evidence(self, term: Term, solution: Solution) -> Evidence:
        """Of a term in the model."""
        block, spectrum = self._blocks[term], self.model.bases[term].spectrum
        # What the data hardly see, the iteration has left to the preconditioner.
        rest = block.solve(solution.unmet[term]) * (1 - block.leverages.shares) ** 8
        coefficients = self.model.coefficients[term] + solution.change[term] + rest
        found = Evidence.of_present(spectrum, coefficients, block.variances, block.leverages)
        if term is MEAN_FLOW:
            found.counts[UNIFORM] = 0
        return found


@lru_cache(2)
def white_noise(shape: tuple[int, ...], seed: int) -> Array:
    """The same at every step, so that the steps can come to rest."""
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def informations(jacobian: Jacobian, terms: Sequence[Term]) -> dict[Term, Information]:
    found, white = {}, white_noise(jacobian.model.level.frames.shape, 0)
    for term, probe in jacobian.transposed(jacobian.weighed(white, 0.5), terms).items():
        basis = jacobian.model.bases[term]
        density, response = None, np.ones(1)
        if isinstance(basis, Series):
            density, response = (
                jacobian.density(term.channel),
                np.asarray(jacobian.response(term.channel, basis)),
            )
        squares = probe**2
        if is_scalar(basis):  # one probe would say little of a few numbers
            units = np.eye(probe.size)[:, None]
            squares[:] = [
                np.sum(jacobian.weighed(jacobian({term: unit}), 0.5) ** 2, dtype=float)
                for unit in units
            ]
        found[term] = Information(basis, squares, density, response)
    return found


def _dot(first: Coefficients, second: Coefficients) -> float:
    return float(sum(np.vdot(first[term], second[term]) for term in first))


def _added(first: Coefficients, factor: float, second: Coefficients) -> Coefficients:
    return {term: first[term] + factor * second[term] for term in first}
