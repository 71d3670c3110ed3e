"""The reasons to doubt a flow. Each is a test that gives a warning or None.

All that apply are given, but for those that another cause would explain.
"""

from collections.abc import Callable

from ....model.errors import DriftWarning
from . import misfits, picture, timing, weakness
from .findings import Findings


def doubts(findings: Findings) -> list[DriftWarning]:
    def given(*tests: Callable[[Findings], DriftWarning | None]) -> list[DriftWarning]:
        return [warning for test in tests if (warning := test(findings))]

    for test in (weakness.nothing_changes, picture.overflowing, misfits.contradicted):
        if overriding := given(test):
            return overriding  # then nothing else can be judged
    order = given(timing.two_kinds) or given(timing.pairs, timing.disorder) or given(timing.wobble)
    order += given(timing.converted)
    if not (few := given(weakness.few_frames)):  # a background also makes a pair seem reversed
        order += given(timing.reverse)
    if not (order or given(picture.levels)) and (unexplained := given(misfits.unexplained)):
        return unexplained + few + given(weakness.standing)

    # A wrong order fakes a background, and leaves the flow undetermined.
    lingers, weak = ([] if order else given(t) for t in (weakness.lingers, weakness.undetermined))
    # A codec holds detail still and bends the levels, so it would explain the others.
    # So would a thing that is no dye.
    spoilt = (
        given(picture.terraced)
        or given(picture.compressed, picture.clipped)
        or given(picture.averaged)
        or given(picture.intruding)
        or given(picture.levels) + (given(weakness.standing) or lingers + given(picture.shimmer))
    )
    return (order + spoilt or given(misfits.strained)) + few + weak + given(weakness.straight)
