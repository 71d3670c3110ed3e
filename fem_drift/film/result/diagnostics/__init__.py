"""Checks of a finished fit against its film. Each gives a warning or None.

One cause fails many checks. So each list runs from the causes to their symptoms, and only its first
warning is given.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from ....model.errors import DriftWarning
from . import misfits, picture, timing, weakness
from .findings import Findings


class Check(NamedTuple):
    test: Callable[[Findings], DriftWarning | None]
    of_particles: bool = False
    """Whether it applies to particle images, which neither spread nor have levels that matter."""
    is_placed: bool = False
    """Whether its warning names frames, and so holds for one stretch of a film only."""
    doubt: float = 0.0
    """The share of the speed that its failure adds to the error bars. It may be infinite."""

    @property
    def topic(self) -> str:
        return "" if self.is_placed else self.test.__name__


# After one of these, nothing else can be judged.
DECISIVE = (
    Check(weakness.nothing_changes, doubt=inf),
    Check(picture.overflowing, doubt=0.5),
    Check(misfits.contradicted, of_particles=True),
    Check(timing.two_kinds, of_particles=True),
    Check(timing.pairs, of_particles=True, doubt=1),
    Check(timing.disorder, of_particles=True, is_placed=True, doubt=0.5),
    Check(misfits.unrelated, of_particles=True),
    Check(timing.converted, of_particles=True, doubt=0.15),
    Check(timing.wobble, doubt=0.5),
    Check(timing.reverse, doubt=1),
    Check(weakness.standing, doubt=0.5),
)
MISFITS = (
    Check(picture.terraced),
    Check(picture.compressed),
    Check(picture.clipped),
    Check(picture.levels),
    Check(misfits.unexplained, of_particles=True, is_placed=True, doubt=0.15),
    Check(picture.averaged),
    Check(picture.intruding, is_placed=True),
)
WEAKNESSES = (
    Check(weakness.few_frames, doubt=0.1),
    Check(weakness.lingers, doubt=0.15),
    Check(weakness.undetermined, of_particles=True),
    Check(weakness.straight),
)
# This names no one cause, and is given if nothing else is.
SYMPTOMS = (Check(picture.shimmer, doubt=0.05),)


def diagnose(findings: Findings) -> list[tuple[Check, DriftWarning]]:
    def first(checks: tuple[Check, ...]) -> list[tuple[Check, DriftWarning]]:
        for check in checks:
            applies = check.of_particles or not findings.level.particles
            if applies and (warning := check.test(findings)):
                return [(check, warning)]
        return []

    return first(DECISIVE) or first(MISFITS) + first(WEAKNESSES) or first(SYMPTOMS)
