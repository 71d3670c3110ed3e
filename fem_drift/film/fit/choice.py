"""Which terms are in the model: those that are stated, and those whose evidence is high enough."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..terms import BACKGROUND, CHANGING_SOURCE, OPTIONAL, RIVALS, SHAKE, SOURCE, SUSPECT, VERSATILE
from ..terms.dye import DIFFUSIVITY
from ..terms.term import Coefficients, Term
from ..terms.velocity import CHANGE, CHANGING_DIVERGENCE
from .derivative import Derivative
from .evidence import Evidence
from .hunches import hunches, jolts
from .model import Model, Part
from .noise import Noise
from .normal import Effort, informations
from .step import Solved, white_noise

# The evidence on which a term is tried, and that which it must have after so many steps. The first
# is lower, since what a missing term would explain counts as noise until it is in.
TRIAL, PROOF, PROBATION = 12.0, 30.0, 3
# A step leaves up to this share of its own gain undone, which other terms would seem to explain.
UNDONE = 0.1
# Binning makes errors of its own, which a term must stand out from by this factor.
BINNED = 4
# A term takes the place of another if it explains what that one does this many times as well.
RIVAL = 1.25
# A versatile term must explain this many times as much as a plain one.
VERSATILITY = 3
# A term that has left so often stays out, lest it come and go for ever.
MOST_EXITS = 2
# The deviations by which a number must be off; and what the transport's own error is worth in κ or
# C, in pixels and intervals.
SIGNIFICANT, PIXELS_OWN = 5.0, 0.02
# With up to so many intervals, a background is sought against the fleeting errors alone.
FEW = 4
# For the solve that shows what a term is worth.
AUDIT = Effort(1e-4, 12)


class Offer(NamedTuple):
    """What a term could do for a model that lacks it."""

    term: Term
    evidence: float
    strength: float
    """The same, were the noise known exactly. It ranks the terms."""
    table: Array
    coefficients: Array
    """A first guess."""


def offers(
    derivative: Derivative,
    residuals: Array,
    terms: Sequence[Term],
    least: float = TRIAL,
    gain: float = 0,
) -> list[Offer]:
    """Those whose evidence in these residuals is above the `least`, from the strongest on.

    `gain` is that of the step which left the residuals.
    """
    noise = Noise(derivative.prediction, residuals)
    margin = BINNED if derivative.model.level.binning > 1 else 1
    dispersion = margin * noise.dispersion(derivative.whitening)
    scores, found = derivative.scores(residuals, terms), []
    for term, information in informations(
        derivative, white_noise(residuals.shape, 0), terms
    ).items():
        share = _fleeting(derivative, residuals) if term is BACKGROUND else 1
        seen = Evidence.of_absent(scores[term], information, share * dispersion)
        if seen.of(table := seen.first_guess()) > least:  # else no smooth prior would do
            table = np.minimum(seen.likeliest(table, 8), 2 * np.log(term.largest))
            guess = scores[term] / (information.diagonal + 1e-30) * seen.shares(table)
            found.append(Offer(term, seen.of(table), seen.of(table, counted=False), table, guess))
    found = [
        offer
        for offer in found
        if offer.evidence > least and offer.strength > least + UNDONE * gain / margin
    ]
    return sorted(found, key=lambda offer: -offer.strength)


def _compactness(model: Model, offer: Offer) -> float:
    """One over the share of the picture that it fills. A needle is simpler than its plume."""
    squares = model.bases[offer.term].values(offer.coefficients).astype(float) ** 2
    return float(np.mean(squares**2) / (np.mean(squares) ** 2 + 1e-300))


def _fleeting(derivative: Derivative, residuals: Array) -> float:
    """The share of the residuals that is not still."""
    linked = residuals[derivative.prediction.timeline.linked]
    if len(linked) > FEW:
        return 1.0
    return min(float(np.var(linked, axis=0, ddof=1).mean() / np.mean(linked**2)), 1)


def sharpens(solved: Solved) -> bool:
    """Whether the film asks for a negative κ, by more than chance and the interpolation would."""
    equations, kappa = solved.equations, solved.free_diffusivity
    if kappa > -PIXELS_OWN * (1 + 4 * equations.model.level.slope**4):
        return False
    return -kappa > SIGNIFICANT * equations.deviation(DIFFUSIVITY)


def _proof(term: Term, solved: Solved) -> float:
    is_binned = solved.equations.model.level.binning > 1
    return PROOF * (1 if is_binned else solved.wrongness ** SUSPECT.get(term, 0))


class Choice:
    def __init__(self, stated: Mapping[Term, bool], given: Mapping[Term, float]) -> None:
        self._given, self._tried = given, set[tuple[Term, int]]()
        self.contradicted: list[Term] = []
        """The given numbers that the film would put far from there."""
        self.stated, self._exits, self._ages = stated, Counter[Term](), Counter[Term]()

    def revised(self, model: Model, solved: Solved, at_rest: bool) -> Model:
        """With a term less, or one more, or one for another; or else the same model."""
        self._ages.update(solved.evidence.keys())
        doubted = self.doubted(solved)
        if failed := [t for t in doubted if self._ages[t] >= PROBATION]:
            return self._without(model, *failed)
        derivative, chosen = solved.equations.derivative, self._chosen(solved)
        if wanted := [t for t in OPTIONAL if self.stated.get(t) and t not in model.parts]:
            first, *_ = offers(derivative, solved.residuals, wanted, -np.inf)
            return self._with(model, first.term, first.table)
        if (
            at_rest
            and CHANGE in chosen
            and SHAKE in self._open(model)
            and (table := jolts(model)) is not None
        ):
            return self._with(model.without(CHANGE, CHANGING_DIVERGENCE), SHAKE, table)
        if at_rest and chosen != [CHANGE]:  # nothing else could stand in for that
            for term in chosen:
                if revised := self._audited(model, solved, term):
                    return revised
        found = offers(
            derivative,
            solved.residuals,
            [t for t in self._open(model) if t not in VERSATILE],
            gain=solved.gain,
        )
        if at_rest and not (
            sharpens(solved) or self.contradicted
        ):  # and only if nothing plainer explains nearly as much
            versatile = offers(
                derivative,
                solved.residuals,
                [t for t in self._open(model) if t in VERSATILE],
                gain=solved.gain,
            )
            if versatile and not (
                found and VERSATILITY * found[0].strength > versatile[0].strength
            ):
                found = versatile
        found = [
            offer for offer in found if offer.evidence > TRIAL / PROOF * _proof(offer.term, solved)
        ]
        if found:
            return self._with(model, found[0].term, found[0].table)
        for term, table in hunches(model, solved) if at_rest else ():
            if term in self._open(model) and (term, model.level.binning) not in self._tried:
                self._tried.add((term, model.level.binning))
                return self._with(model, term, table)
        return model

    def fixing(self, model: Model, solved: Solved) -> Model:
        """With the given numbers. They were free so far, since other terms could hide an error."""
        if not (free := self._given.keys() & model.parts.keys()):
            return model
        for term in (term for term in self._given if term in free):
            allowed = (
                SIGNIFICANT * solved.equations.deviation(term)
                + PIXELS_OWN
                + abs(self._given[term]) / 4
            )
            if (
                abs(model.coefficients[term].item() - self._given[term])
                > allowed * solved.wrongness**0.5
            ):
                self.contradicted.append(term)
        return replace(model.without(*free), given={t.channel: v for t, v in self._given.items()})

    def closed(self, model: Model, solved: Solved) -> Model:
        """Without the terms that have not proved themselves, now that time is up."""
        return self._without(model, *doubted) if (doubted := self.doubted(solved)) else model

    def ban(self, *terms: Term) -> None:
        self._exits.update(terms * MOST_EXITS)

    def doubted(self, solved: Solved) -> list[Term]:
        """The terms that have yet to prove themselves."""
        return [
            term for term in self._chosen(solved) if solved.evidence[term] < _proof(term, solved)
        ]

    def _chosen(self, solved: Solved) -> list[Term]:
        return [term for term in solved.evidence if term in OPTIONAL and term not in self.stated]

    def _audited(self, model: Model, solved: Solved, term: Term) -> Model | None:
        """A better model, if the others can stand in for this term, or if one outside can."""
        derivative = solved.equations.derivative
        gone: Coefficients = {
            t: c
            for t, c in model.coefficients.items()
            if t is term or not _is_supported(t, model.without(term))
        }
        change, evidence = solved.equations.dropping(gone, AUDIT)
        if evidence < _proof(term, solved) * (solved.persistence if term in SUSPECT else 1):
            return self._without(model.moved(change), term)
        rival = RIVALS.get(term) if model.level.binning == 1 else None
        if rival not in self._open(model.without(term)) or self._exits[rival]:
            return None
        rivals = [term, rival]
        found = offers(derivative, solved.residuals + derivative(gone), rivals)
        merits = {offer.term: offer.strength * _compactness(model, offer) ** 0.5 for offer in found}
        if CHANGING_SOURCE in model.parts and SOURCE in merits:  # then the source has a mean too
            merits[SOURCE] *= VERSATILITY
        if merits.get(rival, 0) > RIVAL * merits.get(term, np.inf):
            better = next(offer for offer in found if offer.term is rival)
            return self._with(self._without(model, term), better.term, better.table)
        return None

    def _open(self, model: Model) -> list[Term]:
        """The terms that may come in."""
        level, is_hidden = model.level, model.steady and BACKGROUND in model.parts
        return [
            term
            for term in OPTIONAL
            if not (term in model.parts or term in self.stated or term.deviation)
            and level.timeline.intervals(term.in_a_row) >= term.least_intervals
            and _is_supported(term, model)
            and not (term is SOURCE and is_hidden)
            and not (level.binning > 1 and term in VERSATILE)
            and self._exits[term] < MOST_EXITS
        ]

    def _with(self, model: Model, term: Term, table: Array) -> Model:
        self._ages[term] = 0
        tables = {term: table} | {
            t: None for t in OPTIONAL if term in t.needs and t.deviation and t not in model.parts
        }
        return model.having(
            {t: Part(np.zeros(model.bases[t].shape), table) for t, table in tables.items()}
        )

    def _without(self, model: Model, *terms: Term) -> Model:
        if model.level.binning == 1:  # finer pixels may yet show what binned ones do not
            self._exits.update(terms)
        model = model.without(*terms)
        return model.without(*(term for term in model.parts if not _is_supported(term, model)))


def _is_supported(term: Term, model: Model) -> bool:
    return not term.needs or any(other in model.parts for other in term.needs)
