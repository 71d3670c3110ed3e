"""A fit may end in a local minimum, so a few other starts are compared with it by their evidence.

It may have set dye aside, have kept slow dye for a background, or have followed a thing.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ...inference.loop import Stop
from ...model.checks import Array
from ...model.errors import InputError
from ..data.frames import Frames
from ..data.outliers import Mixture
from ..data.still import has_still_detail
from ..terms import OPTIONAL
from ..terms.camera import BACKGROUND, CHANGING_LIGHT, FLICKER, LIGHT, POSE
from ..terms.dye import CHANGING_SOURCE
from ..terms.term import Term
from ..terms.velocity import CHANGE
from ..transport.filter import NoiseParameters
from .covariance import GAINS
from .prediction import Prediction
from .search import PROBATION, Search
from .start import reopened
from .step import Solved, State, advanced, misfits

# Each fit shows more of the outliers, until so many have been made.
MOST_RESTARTS = 2
# The logarithm of the odds against a pixel's being an outlier, given that its neighbours are.
OUTLYING = 0.02


class Fit(NamedTuple):
    data: Frames
    stop: Stop[State]
    search: Search

    @property
    def solved(self) -> Solved:
        assert self.stop.last.solved is not None
        return self.stop.last.solved

    @property
    def nuisances(self) -> list[Term]:
        """The terms that may make up for what is no dye, unless they were stated."""
        innocent = {FLICKER, POSE, CHANGE, *self.search.stated}
        return [t for t in OPTIONAL if t in self.stop.last.model.parts and t not in innocent]

    @property
    def is_strained(self) -> bool:
        real = {BACKGROUND, LIGHT} if has_still_detail(self.data.finest) else set()
        return self.solved.error.is_evident or not real.issuperset(self.nuisances)

    def on(self, data: Frames) -> Prediction:
        """Of the same frames with other outliers."""
        return Prediction(self.stop.last.model.on(data.finest), self.stop.last.prediction.noise)

    def misses(self) -> Array:
        """Each frame less its prediction from the one before, with no pixel set aside."""
        state, level = self.stop.last, self.data.whole
        model = state.model.lacking(CHANGING_SOURCE, CHANGING_LIGHT)  # they could hide one
        prediction = Prediction(model.on(level), NoiseParameters(1.0, GAINS[1]))
        inside = np.array([leg.beyond < 0.5 for leg in prediction.propagators])[prediction.legs]
        return prediction.misses * (inside & prediction.trusted)

    def beats(self, other: "Fit") -> bool:
        """By the Bayes factor, on the pixels that both predict."""
        mine, theirs, count = misfits(self.stop.last.prediction, other.stop.last.prediction)
        persistence = min(fit.solved.error.persistence for fit in (self, other))
        likelihood = count / 2 * np.log(theirs / mine) / persistence
        return self.stop.converged and likelihood > self._penalty - other._penalty

    @property
    def _penalty(self) -> float:
        return self.solved.equations.complexity + OUTLYING * float(self.data.outliers.sum())


Fitting = Callable[[Frames, Fit | None], Fit]
"""Fits these frames: from the start, or on from an earlier fit."""


def best_fit(data: Frames, fit: Fitting) -> Fit:
    """The outliers and the fit take turns, from a start that sets aside whatever is sharp."""
    if data.particles:  # they are all sharp, and come and go all the time
        return fit(data, None)
    best = _taking_back(fit(data.without(Mixture(data.whole).sharp()), None), fit)
    if best.nuisances == [BACKGROUND] and (plain := _without_background(best)):
        best = _going_on(plain, best.data, fit) or best
    with suppress(InputError):  # nothing may be left to follow
        for _ in range(MOST_RESTARTS):
            if not (better := _without_things(best, fit)):
                break
            best = _taking_back(better, fit)
    return best


def _taking_back(best: Fit, fit: Fitting) -> Fit:
    """With the dye that was set aside, and which the flow has turned out to explain."""
    if not (suspects := best.data.outliers).any():
        return best
    kept = Mixture(best.data.whole).unexplained(suspects, best.misses())
    return (_differ(suspects, kept) and _going_on(best, best.data.without(kept), fit)) or best


def _going_on(earlier: Fit, data: Frames, fit: Fitting) -> Fit | None:
    """If it converges."""
    return later if (later := fit(data, earlier)).stop.converged else None


def _without_things(best: Fit, fit: Fitting) -> Fit | None:
    """If that is better."""
    if not best.is_strained:
        return None
    known = best.data.outliers
    if not _differ(found := Mixture(best.data.whole).with_things(known, best.misses()), known):
        return None
    return other if (other := fit(best.data.without(found), None)).beats(best) else None


def _without_background(fit: Fit) -> Fit | None:
    """If that is better. Dye that hardly moves passes for one, and a linear test cannot tell."""
    last = fit.stop.last
    with suppress(FloatingPointError, LinAlgError), np.errstate(over="raise", invalid="raise"):
        state = State(Prediction(reopened(last.model.lacking(BACKGROUND)), last.prediction.noise))
        for _ in range(PROBATION + 1):
            state = advanced(state.prediction)
        plain = fit._replace(stop=fit.stop._replace(last=state))
        is_spoilt = plain.solved.error.is_evident and not fit.solved.error.is_evident
        if plain.beats(fit) and not is_spoilt:
            plain.search.ban(BACKGROUND)
            return plain
    return None


def _differ(more: Array, fewer: Array) -> bool:
    """Whether these outliers are so many more than those that a new fit is worth its time."""
    return bool(more.mean() > 1.25 * fewer.mean() + 1e-4)
