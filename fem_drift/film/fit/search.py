"""Which terms are in the model: a stepwise search on the marginal likelihood.

A term is added if a score test proposes it. It is dropped if, with the other terms free to stand
in for it, its evidence is below the price. It is swapped for a simpler rival that does as well.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from ..data.frames import Frames
from ..data.still import has_still_detail
from ..terms import OPTIONAL, RIVALS
from ..terms.camera import BACKGROUND, FLICKER, LIGHT, POSE
from ..terms.series import Series
from ..terms.term import Basis, Channel, Term
from ..terms.velocity import CHANGE, CHANGING_DIVERGENCE, DIVERGENCE
from .covariance import Covariance
from .model import Model
from .normal import AUDIT, NormalEquations
from .pose import is_credible, swayed
from .prediction import Prediction
from .proposals import proposals
from .start import usual_prior
from .step import TRANSPORT_ERROR, Solved, is_worse

# The evidence that a term must have where the model is right. A score test needs only a share of
# it, since what a missing term would explain counts as noise until it is in.
PRICE, TRIAL = 30.0, 0.4
# Any term lowers a misfit a little that is the model's own error, so it must explain this share.
SHARE = 0.05
# The steps in which a new term's prior and the noise adapt to it.
PROBATION = 3
# A rival does the same if it loses no more than this share of a term's evidence.
SAME = 0.1
# Sources are compact, and flexible terms could stand in for any other. So each must do this many
# times as well to be preferred.
HANDICAP = 3.0
# A large effect passes for noise in a score test. So these are tried whenever the model errs.
GUESSES = (CHANGE, FLICKER, DIVERGENCE, CHANGING_DIVERGENCE), (BACKGROUND, LIGHT)
# The deviations that chance does not explain.
SIGNIFICANT = 5.0
# The share by which a given number may be off in any case.
ROUGHLY = 0.25


class Search:
    def __init__(
        self, stated: Mapping[Term, bool], given: Mapping[Term, float], data: Frames
    ) -> None:
        self._has_still_detail = has_still_detail(data.finest)
        self._is_steadied = data.pose is not None
        """Whether the camera's moves are out of the frames. Only a background can tell more."""
        # What is stated is at first left to the data too, since other terms could hide an error.
        self._is_steady, self._given = stated.get(CHANGE) is False, given
        self.stated = {term: is_in for term, is_in in stated.items() if is_in or term is not CHANGE}
        self.contradicted: list[Term] = []
        """The given numbers that the film would put far from there, and a change ruled out."""
        self.begin_level()

    def begin_level(self) -> None:
        """Finer pixels may show what binned ones do not, so every term gets a new chance."""
        self._ages, self._tested = Counter[Term](), dict[Term, set[Term]]()
        self._dropped, self._banned = set[Term](), set[Term]()
        self._tried, self._swapped = set[Term](), dict[Term, Model | None]()
        """Both terms of each swap. The one that came in has the model before it."""

    def revised(self, model: Model, solved: Solved, at_rest: bool, may_add: bool) -> Model:
        """After one move of the search; or the same model if there is none to make."""
        self._ages = Counter({term: self._ages[term] + 1 for term in model.parts})
        due = [
            term
            for term in self.untested(model)
            if at_rest or self._ages[term] == PROBATION or not may_add
        ]
        if model.level.binning > 1 and self._has_still_detail:  # binned pixels would hide it
            due = [term for term in due if term is not BACKGROUND]
        if (pruned := self._pruned(model, solved, due, at_rest)) is not model or not may_add:
            return pruned
        return self._extended(model, solved, at_rest)

    def untested(self, model: Model) -> list[Term]:
        """The terms that have not yet proved themselves beside all the others."""
        chosen = (term for term in OPTIONAL if term in model.parts and term not in self.stated)
        return [term for term in chosen if not model.parts.keys() <= self._tested.get(term, set())]

    def ban(self, *terms: Term) -> None:
        self._banned.update(terms)

    def open(self, model: Model) -> list[Term]:
        """The terms that may come in."""
        closed = {*model.parts, *self.stated, *self._banned}
        if self._is_steadied and BACKGROUND not in model.parts:
            closed.add(POSE)
        return [term for term in OPTIONAL if term not in closed and model.admits(term)]

    def _pruned(self, model: Model, solved: Solved, due: list[Term], at_rest: bool) -> Model:
        """Backward elimination, from the least usual term on."""
        equations = solved.equations
        for term in reversed(due):
            if term not in model.parts:
                continue
            least = price(solved, model.bases[term])
            is_alone = model.parts.keys() & OPTIONAL == {CHANGE}  # then little can stand in for it
            effort = AUDIT._replace(most=2) if is_alone else AUDIT
            change, evidence = equations.dropping(model.going_with(term), effort)
            is_mistaken = term is POSE and evidence >= least and not is_credible(model, equations)
            if (before := self._swapped.get(term)) and (is_mistaken or _has_lost(solved, before)):
                self.ban(term)
                return before
            if evidence < least or is_mistaken:
                equations = equations.holding(*model.going_with(term))
                model = model.moved(change).lacking(term)
                # A term that leaves before the fit is at rest gets a second chance.
                is_final = term in self._dropped or at_rest or is_mistaken
                (self._banned if is_final else self._dropped).add(term)
            elif swapped := self._swapping(model, equations, solved, term, evidence):
                return swapped
            else:
                self._tested[term] = set(model.parts)
        return model

    def _swapping(
        self, model: Model, equations: NormalEquations, solved: Solved, term: Term, evidence: float
    ) -> Model | None:
        if (rival := RIVALS.get(term)) not in self.open(model) or rival in self._swapped:
            return None
        if rival is POSE and model.level.binning == 1 and swayed(model) < 0.5:
            return None  # which saves a solve
        gone = model.going_with(term)
        residuals = solved.residuals + equations.jacobian(gone)
        proposal, *_ = *proposals(equations, residuals, [rival], 0), None
        if proposal is None:
            return None
        both = model.adding(rival, proposal.table)
        change, lost = equations.extended(both).dropping(gone)
        other = both.moved(change).lacking(term)
        is_simpler = _simplicity(other, rival) > _simplicity(model, term)
        if not (is_simpler and lost < SAME * evidence):
            return None
        self._swapped |= {term: None, rival: model}
        return other

    def _extended(self, model: Model, solved: Solved, at_rest: bool) -> Model:
        equations, residuals = solved.equations, solved.residuals
        if wanted := [t for t, is_in in self.stated.items() if is_in and t not in model.parts]:
            first, *_ = proposals(equations, residuals, wanted, -np.inf)
            return model.adding(first.term, first.table)

        candidates = self.open(model)
        if solved.size > SIGNIFICANT:  # only what does not move shows while the flow is on its way
            candidates = [t for t in candidates if t.channel in (Channel.BACKGROUND, Channel.LIGHT)]
        if not at_rest or solved.sharpens or self.contradicted:  # these must stay in view
            candidates = [term for term in candidates if not term.is_flexible]
        found = proposals(equations, residuals, candidates, TRIAL * price(solved), solved.gain)
        if found := [f for f in found if f.strength > TRIAL * price(solved, model.bases[f.term])]:
            best = max(found, key=lambda each: each.strength / HANDICAP**each.term.is_flexible)
            return model.adding(best.term, best.table)

        for group in _guesses(model, solved.error, at_rest, self._has_still_detail):
            if terms := [t for t in group if t in candidates and t not in self._tried]:
                self._tried.update(terms)
                return reduce(lambda m, t: m.adding(t, usual_prior(m, t)), terms, model)
        return model

    def fixing(self, model: Model, solved: Solved) -> Model:
        """With the given numbers, and steady if that was stated."""
        if self._is_steady and CHANGE in model.parts and CHANGE not in self.untested(model):
            self.contradicted.append(CHANGE)
            self.ban(CHANGE, POSE)
            model = model.lacking(CHANGE, POSE)
        if model.given == (numbers := {t.channel: value for t, value in self._given.items()}):
            return model
        for term in self._given:
            given, chance = self._given[term], SIGNIFICANT * solved.equations.deviation(term)
            allowed = (chance + TRANSPORT_ERROR + ROUGHLY * abs(given)) * solved.error.ratio**0.5
            if abs(model.coefficients[term].item() - given) > allowed:
                self.contradicted.append(term)
        return replace(model.without(*self._given), given=numbers)


def _guesses(
    model: Model, error: Covariance, at_rest: bool, is_pinned: bool
) -> Iterator[tuple[Term, ...]]:
    """The groups of terms that are worth a trial, though no score test has proposed them.

    To first order a background also does what light would. Still detail that pins the flow bends
    it further with each step, so that trial does not wait.
    """
    if model.level.binning > 1 or model.level.is_fine:
        return
    if BACKGROUND in model.parts and (at_rest or (is_pinned and error.is_evident)):
        yield (LIGHT,)
    if at_rest and error.is_evident:
        yield from GUESSES


def price(solved: Solved, basis: Basis | None = None) -> float:
    """The evidence that a term must have. One of many coefficients gets some from any error."""
    error, pixels = solved.error, float(np.count_nonzero(solved.residuals))
    share = SHARE * error.share * isinstance(basis, Series)
    return PRICE * error.inflation + share * pixels / 2


def _has_lost(solved: Solved, before: Model) -> bool:
    """Whether the model fits worse than before a swap, which was judged only to first order."""
    now = solved.equations.jacobian.prediction
    return is_worse(now, Prediction(before, now.noise))


def _simplicity(model: Model, term: Term) -> float:
    """One over the share of the picture that a term fills. A needle is simpler than its plume."""
    if term is POSE:
        return np.inf
    squares = model.bases[term].values(model.coefficients[term]).astype(float) ** 2
    kurtosis = float(np.mean(squares**2) / (np.mean(squares) ** 2 + 1e-300))
    return kurtosis / HANDICAP ** (term.channel is Channel.SOURCE)
