"""Things that are no dye, and that a flow could carry: they are found, and left out."""

import pytest
from films import passed, record
from verdicts import faults, small

import fem_drift as fd


def test_the_iterates_count_on_through_all_fits_and_end_with_the_answer():
    seen = []
    film = fd.Film(record(passed(small().frames, 2)[0]))
    flow = fd.track(film, callback=lambda number, velocity: seen.append((number, velocity(9, 9))))
    numbers, velocities = zip(*seen, strict=True)
    assert "not carried" in faults(flow)
    assert numbers == tuple(range(flow.iterations + 1))
    assert velocities[-1] == pytest.approx(flow.velocity(9, 9), abs=0.01)
