"""Things that are no dye, and that a flow could carry: they are found, and left out."""

import numpy as np
import pytest
from films import passed, record
from scipy.special import expit
from verdicts import SMALL, assert_left_out, assert_right, faults, small

import fem_drift as fd

T, Y, X = np.indices((12, *SMALL), float)


def test_the_iterates_count_on_through_all_fits_and_end_with_the_answer():
    seen = []
    film = fd.Film(record(passed(small().frames, 2)[0]))
    flow = fd.track(film, callback=lambda number, velocity: seen.append((number, velocity(9, 9))))
    numbers, velocities = zip(*seen, strict=True)
    assert "not carried" in faults(flow)
    assert numbers == tuple(range(flow.iterations + 1))
    assert velocities[-1] == pytest.approx(flow.velocity(9, 9), abs=0.01)


def test_grit_that_sinks():
    places = np.random.default_rng(0).uniform(0, SMALL, (14, 2))
    grit = sum(np.exp(-((X - x) ** 2 + ((Y + 0.7 * T - y) % 48 - 24) ** 2) / 2) for y, x in places)
    assert_left_out(small(3), small(3).frames + 0.6 * grit, 0.03)


def test_wires_across_the_picture():
    cover = expit(4 * (1.3 - np.minimum(abs(X - 0.4 * Y - 20), abs(Y + 0.3 * X - 35))))
    assert_left_out(small(5), small(5).frames * (1 - cover), 0.03, "set aside")


def test_slow_dye_is_no_background():
    truth = small(4, mean=(0.15, 0.05), eddies=0.15, frames=8)
    flow = fd.track(truth.film(noise=0.008))
    assert flow.faults == ()
    assert_right(flow, truth, 0.06)
