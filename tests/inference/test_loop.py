import math

import pytest

from fem_drift.inference.loop import Ending, Step, run


def steps(sizes, **limits):
    yield Step("start")
    for number, size in enumerate(sizes, 1):
        yield Step(f"iterate {number}", size, **limits)


@pytest.mark.parametrize(
    ("sizes", "limits", "ending", "last", "converged"),
    [
        ([1, 0.1, 0.01, 0], {"tolerance": 0.05}, Ending.WITHIN_TOLERANCE, 3, True),
        ([1, 1e-9, *[2e-9] * 9], {"round_off": 1e-8}, Ending.AT_ROUND_OFF, 8, True),
        ([1, 50, 2500, 1], {}, Ending.DIVERGED, 3, False),
        ([1, math.nan, 1], {}, Ending.OVERFLOWED, 1, False),
        ([1, math.inf, 1], {}, Ending.OVERFLOWED, 1, False),
        ([1] * 20, {}, Ending.OUT_OF_STEPS, 10, False),
        ([1, 1], {}, Ending.STUCK, 2, False),
    ],
)
def test_each_ending(sizes, limits, ending, last, converged):
    seen = []
    stop = run(steps(sizes, **limits), 10, lambda *both: seen.append(both))
    assert (stop.ending, stop.last, stop.converged) == (ending, f"iterate {last}", converged)
    assert seen[0] == (0, "start") and seen[-1] == (last, stop.last)
    assert "{" not in stop.reason
