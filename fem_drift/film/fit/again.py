"""Fit a film again without what may have misled the fit, and keep the simpler of the two."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ...inference.loop import Stop
from ...model.errors import InputError
from ..data.footage import Footage
from ..data.still import has_still_detail
from ..terms import BACKGROUND, BENDING, CHANGING_SOURCE, SHAKE, SOURCE, STANDING_IN
from .choice import Choice
from .foreign import NOTABLE, is_a_thing, not_carried
from .hunches import WRONG
from .start import presumed
from .step import Solved, State

# The wrongness from which a fit does not explain a film.
ROUGH = 4.0
# Each fit shows more of a thing that passes, until so many have been made.
MOST_FITS = 3
# The strain by which two fits differ beyond chance.
RELIEF = 0.5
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
    def strain(self) -> float:
        """One for each term that may carry what is no dye, and for each doubling of wrongness."""
        return len(BENDING & self.stop.last.model.parts.keys()) + math.log2(self.solved.wrongness)

    @property
    def may_hide_something(self) -> bool:
        """Particles, sources and a rough fit's own errors all stand out as it would."""
        level, terms = self.footage.finest, self.stop.last.model.parts.keys()
        is_fed = level.is_plume or SOURCE in terms or CHANGING_SOURCE in terms
        is_long = level.timeline.intervals() >= LEAST_INTERVALS
        is_odd = level.is_sharp or is_fed or self.solved.is_rough
        return self.strain > math.log2(WRONG) and is_long and not is_odd


Fitting = Callable[[Footage], Fit]


def without_doubtful_areas(first: Fit, fit: Fitting) -> Fit:
    """Those that are only likely to be no fluid."""
    footage = first.footage
    if footage.has_doubtful_areas and not footage.finest.is_sharp and not first.is_plain:
        with suppress(InputError):  # nothing may be left to follow
            if (again := fit(footage.wary())).is_plain:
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
            if (again := fit(first.footage)).is_plain and again.solved.wrongness < WRONG:
                return again
    return first


def without_foreign_things(first: Fit, fit: Fitting) -> Fit:
    """Those that pass through the picture."""
    if not first.may_hide_something:
        return first
    best = last = first
    with suppress(InputError):
        for left in range(MOST_FITS, -1, -1):
            found = not_carried(last.stop.last)
            if not is_a_thing(found | last.footage.foreign):  # the gaps have only made it worse
                return first
            bearable = min(first.strain - RELIEF, best.strain + RELIEF)
            best = last if last.stop.converged and last.strain < bearable else best
            if not left or found.mean() < NOTABLE[False]:
                break
            last = fit(last.footage.without(found))
    return best
