"""Intervals, pauses, and the courses that something can take in time."""

import numpy as np
import pytest

from fem_drift.film.data.timeline import Timeline

TIMES = {
    "even": np.arange(12.0),
    "three frames": np.arange(3.0),
    "uneven": np.array([0, 0.6, 2.1, 3, 3.4, 5, 6.2, 6.9]),
    "pairs": (1000.0 * np.arange(6)[:, None] + [0, 1]).ravel(),
}


def test_a_pause_links_no_frames():
    timeline = Timeline(np.array([0, 1, 3, 20, 21, 22, 23.0]))
    assert timeline.durations.tolist() == [0, 1, 2, 0, 1, 1, 1]
    assert timeline.middles[timeline.linked].tolist() == [0.5, 2, 20.5, 21.5, 22.5]
    assert (timeline.intervals(), timeline.intervals(in_a_row=True)) == (5, 3)


@pytest.mark.parametrize("name", TIMES)
def test_with_a_constant_the_courses_are_an_orthonormal_basis(name):
    timeline = Timeline(TIMES[name])
    middles = timeline.middles[timeline.linked]
    basis = np.c_[np.ones(middles.size), timeline.courses(middles)]
    assert basis.T @ basis / middles.size == pytest.approx(np.eye(middles.size), abs=1e-9)


def test_the_courses_are_ordered_by_their_changes_of_sign():
    courses = Timeline(TIMES["even"]).courses(np.arange(0.5, 11) + 1e-3)
    assert np.sum(np.diff(np.sign(courses), axis=0) != 0, axis=0).tolist() == [*range(1, 11)]


def test_the_rate_of_a_course():
    courses, times = Timeline(TIMES["uneven"]).courses, np.linspace(0, 6.9, 15)
    differences = (courses(times + 1e-5) - courses(times - 1e-5)) / 2e-5
    assert courses(times, 1) == pytest.approx(differences, abs=1e-6)
