"""Fit a film again without what may have misled the fit, and keep the simpler of the two."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...inference.loop import Stop
from ...model.checks import Array
from ...model.errors import InputError
from ..data.footage import Footage
from ..data.still import has_still_detail
from ..terms import BACKGROUND, BENDING, CHANGE, FEEDING, SHAKE, STANDING_IN
from ..terms.term import Term
from .choice import Choice
from .creep import creep
from .foreign import NOTABLE, around, is_a_thing, not_carried, too_sharp, weighed_down
from .hunches import WRONG
from .start import presumed
from .step import Solved, State

# The wrongness from which a fit does not explain a film.
ROUGH = 4.0
# Each fit shows more of a thing that passes, until so many have been made.
MOST_REFITS = 4
# The strain by which two fits differ beyond chance.
RELIEF = 0.8
# The same for their flows, in standard deviations.
MISLED = 2.8
# In fewer intervals, a misfit that lasts cannot be told from chance.
LEAST_INTERVALS = 4


class Fit(NamedTuple):
    footage: Footage
    stop: Stop[State]
    choice: Choice

    @property
    def solved(self) -> Solved:
        assert self.stop.last.solved is not None
        return self.stop.last.solved

    @property
    def is_plain(self) -> bool:
        """Whether the film is explained without the terms that could stand in for an edge."""
        terms = self.stop.last.model.parts.keys()
        return self.stop.converged and self.solved.wrongness < ROUGH and not STANDING_IN & terms

    @property
    def crutches(self) -> set[Term]:
        """The terms that may make up for what is no dye, unless they were stated."""
        return (BENDING | FEEDING) & self.stop.last.model.parts.keys() - self.choice.stated.keys()

    @property
    def strain(self) -> float:
        """One for each of those, and for each doubling of wrongness."""
        return len(self.crutches) + math.log2(self.solved.wrongness)

    @property
    def is_strained(self) -> bool:
        return self.strain > math.log2(WRONG)

    @property
    def has_outliers(self) -> bool:
        return bool(weighed_down(self.stop.last.prediction).mean() > NOTABLE[False])

    def relieves(self, other: "Fit") -> bool:
        return self.stop.converged and self.strain < other.strain - RELIEF

    def distance(self, other: "Fit") -> float:
        """From the other's flow, in standard deviations of what the data determine."""
        mine, theirs = (
            model.velocity(model.level.timeline.middles, *model.level.grid.nodes)
            for model in (self.stop.last.model, other.stop.last.model)
        )
        return self.solved.equations.size(theirs - mine)


Fitting = Callable[[Footage], Fit]


def without_doubtful_areas(first: Fit, fit: Fitting) -> Fit:
    """Those that are only likely to be no fluid."""
    footage = first.footage
    if footage.has_doubtful_areas and not footage.finest.is_sharp and not first.is_plain:
        with suppress(InputError):  # nothing may be left to follow
            again = fit(footage.wary())
            if again.is_plain or (again.relieves(first) and again.distance(first) > MISLED):
                return again
    return first


def without_presumption(first: Fit, fit: Fitting) -> Fit:
    """A background that starts as the mean frame can keep coarse dye for itself, and hold it back.

    A real one mostly has fine detail too. If not, `fit` tries the film with none at the start.
    """
    level, terms = first.footage.finest, first.stop.last.model.parts
    is_presumed = BACKGROUND in terms and BACKGROUND in presumed(level, first.choice.stated)
    if is_presumed and SHAKE not in terms and not has_still_detail(level):  # shake would hide that
        with suppress(InputError):
            again = fit(first.footage)
            if again.relieves(first) or (again.is_plain and not again.is_strained):
                return again
    return first


def without_creep(first: Fit, fit: Fitting) -> Fit:
    """A camera that creeps makes a steady flow seem to change."""
    footage, model = first.footage, first.stop.last.model
    is_steadied = footage.jolts or SHAKE in model.parts
    is_short = model.level.timeline.intervals(in_a_row=True) < LEAST_INTERVALS
    if is_steadied or is_short or CHANGE in first.choice.stated or BACKGROUND in model.parts:
        return first
    if jolts := creep(model, first.solved):
        with suppress(InputError):
            again = fit(footage.steadied(jolts))
            is_steady = again.stop.last.model.steady and not again.choice.contradicted
            if again.stop.converged and is_steady and again.strain < first.strain + RELIEF:
                return again
    return first


def without_foreign_things(first: Fit, fit: Fitting) -> Fit:
    """Those that pass through the picture. Each fit shows more of them."""
    level = first.footage.finest
    is_odd = level.is_sharp or level.is_plume or level.timeline.intervals() < LEAST_INTERVALS
    if is_odd or not first.is_strained:
        return first
    best = last = first
    with suppress(InputError):
        for number in range(MOST_REFITS):
            if (found := _suspected(last)) is None:
                break
            last = fit(last.footage.without(found))
            # Gaps take terms out by chance too, and hide a true source. The flow must move as well.
            doubts = last.is_strained + bool(FEEDING & first.crutches)
            is_borne_out = last.distance(first) >= doubts * MISLED
            if number and not is_borne_out:
                break
            if is_borne_out and last.relieves(first) and not best.relieves(last):
                best = last
    return best


def without_needless_gaps(best: Fit, whole: Fit, going_on: Fitting) -> Fit:
    """Gaps can lead to a better fit by luck. If that explains what is in them too, it was dye."""
    footage = whole.footage
    is_alike = best.footage.jolts is footage.jolts and best.footage.mendings == footage.mendings
    if best is whole or whole.has_outliers or best.choice.contradicted or not is_alike:
        return best
    again = going_on(footage)
    is_as_good = again.stop.converged and not (again.has_outliers or best.relieves(again))
    return again if is_as_good and best.distance(again) < MISLED else best


def _suspected(fit: Fit) -> Array | None:
    """The pixels that the next fit should do without: all that is in doubt, if that is a thing."""
    state, gaps, guesses = fit.stop.last, fit.footage.foreign, []
    if is_wanting := fit.strain > RELIEF / 2:
        guesses.append(around(gaps) if gaps.any() else too_sharp(fit.footage.finest))
    if not fit.solved.is_rough:  # else its own errors would stand out as a thing does
        found = not_carried(state, may_bend=is_wanting or not state.model.steady)
        guesses.insert(0, np.any([found, *guesses], axis=0))
    least = max(NOTABLE[False], gaps.mean() / 20)
    return next((g for g in guesses if g.mean() > least and is_a_thing(g | gaps)), None)
