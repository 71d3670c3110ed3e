"""Which terms are in the model: those that are stated, and those whose evidence is high enough.

A term comes in on trial, and stays if the marginal likelihood then rises by enough.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ...model.checks import Array
from ..terms import DIVERGING, OPTIONAL, RIVALS, SHOWN_BY_PASSING, STANDING_IN, SUSPECT, VERSATILE
from ..terms.camera import BACKGROUND, CHANGING_LIGHT, LEVELS, LIGHT, SHAKE
from ..terms.dye import CHANGING_SOURCE, DIFFUSIVITY, SOURCE
from ..terms.term import Coefficients, Term
from ..terms.velocity import CHANGE
from .hunches import hunches, inertia, suggested
from .model import Model, Part
from .offers import TRIAL, Offer, compactness, offers
from .shake import camera_moves, is_gliding
from .step import Solved

# The evidence that a term must have after so many steps.
PROOF, PROBATION = 30.0, 3
# A term takes the place of its rival if it explains the same this many times as well.
RIVAL = 1.25
# A versatile term must explain this many times as much as a plain one.
VERSATILITY = 3
# A term that has left so often stays out, lest it come and go for ever.
MOST_EXITS = 2
# Once so many terms have failed to mend a rough fit, no more are tried.
MOST_FAILURES = 4
# The deviations by which a number must be off; what the transport's own error is worth in κ or C,
# in pixels and intervals; and the share by which a given number may be off in any case.
SIGNIFICANT, PIXELS_OWN, ROUGHLY = 5.0, 0.02, 0.25
# The deviations of a step from which the flow is far from found.
FAR = 5.0
# Any term lowers a misfit a little that is the model's own error. In so rough a fit a term must
# explain this share of it, after so many steps.
SHARE, SETTLING = 0.03, 5
# A term is slight if it explains less than this share of the misfit.
SLIGHT = 0.1


class Choice:
    def __init__(
        self, stated: Mapping[Term, bool], given: Mapping[Term, float], is_steadied: bool = False
    ) -> None:
        self.is_steadied = is_steadied
        """Whether the camera's moves are out of the frames. Only a background can tell more."""
        # What is stated is at first left to the data too, since other terms could hide an error.
        self.is_steady, self._given = stated.get(CHANGE) is False, given
        self.stated = {term: is_in for term, is_in in stated.items() if is_in or term is not CHANGE}
        self.contradicted: list[Term] = []
        """The given numbers that the film would put far from there, and a change ruled out."""
        self.refused = 0.0
        """The speed of any part of the flow that a rough fit could not tell from its errors."""
        self._exits, self._ages = Counter[Term](), Counter[Term]()
        self._tried, self._left = set[tuple[Term, int]](), set[tuple[Term, int]]()
        self._proved = set[Term]()
        self._is_rough = False

    def presuming(self, model: Model) -> Model:
        """On a new level, with the terms that the frames themselves suggest."""
        for term, part in suggested(model).items():
            if term in self._open(model):
                model = self._with(model, term, part.table).having({term: part})
        return model

    def revised(self, model: Model, solved: Solved, at_rest: bool) -> Model:
        """With a term less, or one for another, or one more; or else the same model."""
        self._ages.update(solved.evidence.keys())
        self._is_rough = solved.is_rough
        revised = (
            self._dismissing(model, solved)
            or self._pruning(model, solved, (t for t in model.parts if self._ages[t] == SETTLING))
            or (self._replacing(model, solved) if at_rest else None)
            or self._admitting(model, solved, at_rest)
            or model
        )
        new = revised.parts.keys() - model.parts.keys()
        if new & {CHANGE, CHANGING_SOURCE}:
            revised = self._making_way(revised, solved)
        if CHANGING_SOURCE in new and SOURCE in self._open(revised):  # it has a mean too
            table = revised.parts[CHANGING_SOURCE].table
            assert table is not None
            revised = self._with(revised, SOURCE, table[:1])
        return revised

    def _making_way(self, model: Model, solved: Solved) -> Model:
        """Without the slight terms that may have stood in for a change. They can come back."""
        if not (earlier := STANDING_IN.intersection(self._chosen(solved), model.parts)):
            return model
        change, evidence = solved.equations.dropping(_own(model, *earlier))
        if evidence > SLIGHT * np.count_nonzero(solved.residuals) / 2:
            return model
        return _lacking(model.moved(change), *earlier)

    def closed(self, model: Model, solved: Solved) -> Model:
        """Without the terms that have not proved themselves, now that time is up."""
        if doubted := self.doubted(solved):
            return self._without(model, *doubted)
        young = [term for term in model.parts if self._ages[term] < SETTLING]
        self._ages.update(young * SETTLING)
        return self._pruning(model, solved, young) or model

    def fixing(self, model: Model, solved: Solved) -> Model:
        """With the given numbers, and steady if that was stated."""
        is_proved = CHANGE in solved.evidence and CHANGE not in self.doubted(solved)
        if self.is_steady and is_proved:
            self.contradicted.append(CHANGE)
            self.ban(CHANGE, SHAKE)
            model = _lacking(model, CHANGE, SHAKE)
        if not (free := [term for term in self._given if term in model.parts]):
            return model
        for term in free:
            given, chance = self._given[term], SIGNIFICANT * solved.equations.deviation(term)
            allowed = (chance + PIXELS_OWN + ROUGHLY * abs(given)) * solved.wrongness**0.5
            if abs(model.coefficients[term].item() - given) > allowed:
                self.contradicted.append(term)
        return replace(model.without(*free), given={t.channel: self._given[t] for t in free})

    def ban(self, *terms: Term) -> None:
        self._exits.update(terms * MOST_EXITS)

    def doubted(self, solved: Solved) -> list[Term]:
        """The terms that have yet to prove themselves."""
        unproved = (term for term in self._chosen(solved) if term not in self._proved)
        return [term for term in unproved if solved.evidence[term] < _proof(term, solved)]

    def _chosen(self, solved: Solved) -> list[Term]:
        return [term for term in solved.evidence if term in OPTIONAL and term not in self.stated]

    def _dismissing(self, model: Model, solved: Solved) -> Model | None:
        due = [term for term in self.doubted(solved) if self._ages[term] >= PROBATION]
        # Slight changes of many waves add up to more than each shows, and a background counts as
        # noise until it is fitted. So these get a hearing.
        heard = [term for term in due if term is BACKGROUND or due == [CHANGE]]
        self._proved.update(term for term in heard if not self._audited(model, solved, term))
        if failed := [term for term in due if term not in self._proved]:
            return self._without(model, *failed)
        if self._ages[SHAKE] > 1 and is_gliding(model):
            self.ban(SHAKE)
            self._exits[CHANGE], self._tried = 0, set()
            return model.without(SHAKE)
        return None

    def _pruning(self, model: Model, solved: Solved, terms: Iterable[Term]) -> Model | None:
        """A rough fit may never come to rest, so its terms are audited on the way."""
        due = set(terms) if solved.roughness else ()
        audits = (self._audited(model, solved, t) for t in self._chosen(solved) if t in due)
        return next(filter(None, audits), None)

    def _replacing(self, model: Model, solved: Solved) -> Model | None:
        chosen = self._chosen(solved)
        may_shake = CHANGE in chosen and SHAKE in self._open(model)
        if may_shake and (table := camera_moves(model)) is not None:
            return self._with(_lacking(model, CHANGE), SHAKE, table)
        for term in chosen if chosen != [CHANGE] else ():  # nothing else could stand in for that
            if better := self._audited(model, solved, term) or self._rivalled(model, solved, term):
                return better
        return None

    def _audited(self, model: Model, solved: Solved, term: Term) -> Model | None:
        """The model without this term, if the others can stand in for it."""
        change, evidence = solved.equations.dropping(_own(model, term))
        proof = _proof(term, solved) * (solved.persistence if term in SUSPECT else 1)
        share = 0 if term is LEVELS else SHARE * solved.roughness  # that only corrects κ
        if evidence > max(proof, share * np.count_nonzero(solved.residuals) / 2):
            return None
        return self._without(model.moved(change), term)

    def _rivalled(self, model: Model, solved: Solved, term: Term) -> Model | None:
        """The model with its rival in its place, if that explains the same more simply."""
        rival = RIVALS.get(term) if model.level.binning == 1 else None
        if rival not in self._open(model.without(term)) or self._exits[rival]:
            return None
        if term is SOURCE and CHANGING_SOURCE in model.parts:
            return None
        residuals = solved.residuals + solved.equations.derivative(_own(model, term))
        found = {offer.term: offer for offer in offers(solved.equations, residuals, [term, rival])}
        # A background has all the detail that a source has, so that can only win by being compact.
        most = found[term].strength if term is BACKGROUND and term in found else np.inf
        merits = {t: min(o.strength, most) * compactness(model, o) ** 0.5 for t, o in found.items()}
        if merits.get(rival, 0) <= RIVAL * merits.get(term, np.inf):
            return None
        return self._with(self._without(model, term), rival, found[rival].table)

    def _admitting(self, model: Model, solved: Solved, at_rest: bool) -> Model | None:
        if wanted := [
            term for term in OPTIONAL if self.stated.get(term) and term not in model.parts
        ]:
            first, *_ = offers(solved.equations, solved.residuals, wanted, -np.inf)
            return self._with(model, first.term, first.table)
        if self._is_rough and len(+self._exits) >= MOST_FAILURES:
            return None
        candidates = self._open(model)
        versatile = [term for term in candidates if term in VERSATILE]
        best = _best(solved, [term for term in candidates if term not in VERSATILE])
        if best and best.term in DIVERGING and LEVELS in versatile:  # three numbers may do as well
            best = _best(replace(solved, gain=0), [LEVELS]) or best
        if at_rest and not (sharpens(solved) or self.contradicted):  # these must stay in view
            other = _best(solved, versatile)
            if other and not (best and VERSATILITY * best.strength > other.strength):
                best = other
        guesses = dict(hunches(model, solved)) if at_rest else {}
        if best:  # but light that changes would also stand in for light that does not
            guesses = (
                {LIGHT: guesses[LIGHT]} if best.term is CHANGING_LIGHT and LIGHT in guesses else {}
            )
        for term, table in guesses.items():
            if term in candidates and (term, model.level.binning) not in self._tried:
                self._tried.add((term, model.level.binning))
                return self._with(model, term, table)
        if best:
            return self._with(model, best.term, best.table)
        return self._changing(model, solved) if at_rest and model.level.binning == 1 else None

    def _changing(self, model: Model, solved: Solved) -> Model | None:
        """With a change that is too slight to prove itself, if inertia vouches for it."""
        if CHANGE in model.parts or model.level.timeline.intervals(in_a_row=True) < 2:
            return None
        if self.is_steady or CHANGE in self._proved or (table := inertia(model, solved)) is None:
            return None
        model = self._with(model, CHANGE, table)
        self._proved.add(CHANGE)
        return model

    def _open(self, model: Model) -> list[Term]:
        """The terms that may come in."""
        level, is_hidden = model.level, model.steady and BACKGROUND in model.parts
        is_marked = BACKGROUND in model.parts and level.binning == 1
        return [
            term
            for term in OPTIONAL
            if not (term in model.parts or term in self.stated or term.deviation)
            and level.timeline.intervals(term.in_a_row) >= term.least_intervals
            and _is_supported(term, model)
            and not (term is SOURCE and is_hidden)
            and not (term is SHAKE and self.is_steadied and not is_marked)
            and not (term in SHOWN_BY_PASSING and level.is_plume)
            and not (term in VERSATILE and (level.binning > 1 or level.is_sharp))
            and (term, level.binning) not in self._left
            and self._exits[term] < (1 if self._is_rough else MOST_EXITS)
        ]

    def _with(self, model: Model, term: Term, table: Array | None) -> Model:
        self._ages[term] = 0
        self._proved.discard(term)
        parts = {term: Part(np.zeros(model.bases[term].shape), table)}
        for other in OPTIONAL:
            if term in other.needs and other.deviation and other not in model.parts:
                parts[other] = Part(np.zeros(model.bases[other].shape))
        return model.having(parts)

    def _without(self, model: Model, *terms: Term) -> Model:
        if model.level.binning == 1:
            self._exits.update(terms)
            if self._is_rough and (flows := model.flows.keys() & terms):
                self.refused = max(self.refused, model.speed(flows))
        else:  # finer pixels may yet show what binned ones do not
            self._left.update((term, model.level.binning) for term in terms)
        return _lacking(model, *terms)


def sharpens(solved: Solved) -> bool:
    """Whether the film asks for a negative κ, by more than chance and the interpolation would."""
    equations, kappa = solved.equations, solved.free_diffusivity
    if kappa > -PIXELS_OWN * (1 + 4 * equations.model.level.slope**4):
        return False
    return -kappa > SIGNIFICANT * equations.deviation(DIFFUSIVITY)


def _best(solved: Solved, terms: list[Term]) -> Offer | None:
    if solved.size > FAR:  # only what does not move can be told while the flow is on its way
        terms = [term for term in terms if term in (BACKGROUND, LIGHT)]
    if not terms:
        return None
    found = offers(solved.equations, solved.residuals, terms, gain=solved.gain)
    return next((o for o in found if o.evidence / TRIAL > _proof(o.term, solved) / PROOF), None)


def _proof(term: Term, solved: Solved) -> float:
    is_binned = solved.equations.model.level.binning > 1
    return PROOF * (1 if is_binned else solved.wrongness ** SUSPECT.get(term, 0))


def _is_supported(term: Term, model: Model) -> bool:
    return not term.needs or any(other in model.parts for other in term.needs)


def _lacking(model: Model, *terms: Term) -> Model:
    """These terms, and those that need them."""
    model = model.without(*terms)
    return model.without(*(term for term in model.parts if not _is_supported(term, model)))


def _own(model: Model, *terms: Term) -> Coefficients:
    """The coefficients that would go with these terms."""
    rest = _lacking(model, *terms).parts
    return {other: values for other, values in model.coefficients.items() if other not in rest}
