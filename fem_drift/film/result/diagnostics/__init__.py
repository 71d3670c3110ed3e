"""Checks of a finished fit against its film. Each gives a warning or None.

One cause fails many checks. So each list runs from the causes to their symptoms, and only its first
warning is given.
"""

from collections.abc import Callable

from ....model.errors import DriftWarning
from . import misfits, picture, timing, weakness
from .findings import Findings

Check = Callable[[Findings], DriftWarning | None]

# After one of these, nothing else can be judged.
DECISIVE = (
    weakness.nothing_changes,
    picture.overflowing,
    misfits.contradicted,
    timing.two_kinds,
    timing.pairs,
    timing.disorder,
    misfits.unrelated,
    timing.converted,
    timing.wobble,
    timing.reverse,
    weakness.standing,
)
MISFITS = (
    picture.terraced,
    picture.compressed,
    picture.clipped,
    picture.levels,
    misfits.unexplained,
    picture.averaged,
    picture.intruding,
)
WEAKNESSES = (
    weakness.few_frames,
    weakness.lingers,
    weakness.undetermined,
    weakness.straight,
)
# These name no one cause, and are given if nothing else is.
SYMPTOMS = picture.shimmer, misfits.strained
# Particles neither spread nor have levels that matter, so only these apply to them.
OF_PARTICLES = (
    misfits.contradicted,
    timing.two_kinds,
    timing.pairs,
    timing.disorder,
    misfits.unrelated,
    timing.converted,
    misfits.unexplained,
    weakness.undetermined,
)
# Their warnings name frames, and so hold for one stretch of a film only.
PLACED = timing.disorder, misfits.unexplained, picture.intruding, misfits.strained


def diagnose(findings: Findings) -> list[tuple[str, DriftWarning]]:
    """Each warning after its topic. Those that name frames have none."""

    def first(checks: tuple[Check, ...]) -> list[tuple[str, DriftWarning]]:
        for check in checks:
            if warning := check(findings):
                return [("" if check in PLACED else check.__name__, warning)]
        return []

    if findings.level.particles:
        return first(OF_PARTICLES)
    return first(DECISIVE) or first(MISFITS) + first(WEAKNESSES) or first(SYMPTOMS)
