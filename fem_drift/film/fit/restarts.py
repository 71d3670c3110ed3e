"""A fit may end in a local minimum, so a few other starts are compared with it by their evidence.

It may have followed an occlusion, or have kept coarse dye for a background.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...inference.loop import Stop
from ...model.errors import InputError
from ..data.frames import Frames
from ..data.still import has_still_detail
from ..terms import OPTIONAL
from ..terms.camera import BACKGROUND, FLICKER, LIGHT, POSE
from ..terms.term import Channel, Term
from ..terms.velocity import CHANGE
from .occlusions import occlusions
from .search import Search
from .start import presumed
from .step import Solved, State, misfits

# Each fit shows more of an occlusion, until so many have been made.
MOST_RESTARTS = 3
# The logarithm of the odds against a pixel's being occluded, given that its neighbours are.
OCCLUDED = 0.05
# The share of the pixels that is worth a restart, and the most that occlusions may cover.
NOTABLE, MOST_COVERED = 1e-3, 0.4
# The standard deviations by which a flow that has followed an occlusion is off.
MISLED = 2.5


class SameMinimum(Exception):
    """A fit that started with no background has found one too, so it need not go on."""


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
        """Particles come and go all the time, and on an empty ground the dye itself stands out."""
        level = self.data.finest
        if level.is_fine or level.ground is not None or level.timeline.intervals() < 2:
            return False
        real = {BACKGROUND, LIGHT} if has_still_detail(level) else set()
        return self.solved.error.is_evident or not real.issuperset(self.nuisances)

    def evidence_over(self, other: "Fit") -> float:
        """The logarithm of the Bayes factor, on the pixels that both predict."""
        mine, theirs, count = misfits(self.stop.last.prediction, other.stop.last.prediction)
        persistence = min(fit.solved.error.persistence for fit in (self, other))
        likelihood = count / 2 * np.log(theirs / mine) / persistence
        return float(likelihood + other._penalty - self._penalty)

    def distance(self, other: "Fit") -> float:
        """From the other's flow, in standard deviations of what the data determine."""
        mine, theirs = (
            model.velocity(model.level.timeline.middles, *model.level.grid.nodes)
            for model in (self.stop.last.model, other.stop.last.model)
        )
        return self.solved.equations.size(theirs - mine)

    def beats(self, other: "Fit") -> bool:
        return self.stop.converged and self.evidence_over(other) > 0

    @property
    def _penalty(self) -> float:
        return self.solved.equations.complexity + OCCLUDED * float(self.data.occluded.sum())


def best_fit(data: Frames, fit: Callable[[Frames, bool], Fit]) -> Fit:
    """`fit` is told whether it may start with the mean frame as a background."""
    best = fit(data, presumes := True)
    level = best.data.finest
    is_doubtful = BACKGROUND in best.nuisances and not has_still_detail(level)
    with suppress(InputError, SameMinimum):
        if is_doubtful and BACKGROUND in presumed(level, {}):
            presumes = not (plain := fit(best.data, False)).beats(best)
            best = best if presumes else plain
    first = last = best
    with suppress(InputError, SameMinimum):  # nothing may be left to follow
        for _ in range(MOST_RESTARTS):
            if not last.is_strained:
                break
            found, known = occlusions(last.stop.last), last.data.occluded
            is_new = found.mean() > max(NOTABLE, known.mean() / 5)
            if not is_new or (found | known).mean() > MOST_COVERED:
                break
            before, last = last, fit(last.data.without(found), presumes)
            if not last.beats(before):
                break
            # Gaps also hide a true source, or the model's own error. Then they must move the flow.
            is_doubtful = last.is_strained or any(
                t.channel is Channel.SOURCE for t in first.nuisances
            )
            if not is_doubtful or last.distance(first) > MISLED:
                best = last
    return best
