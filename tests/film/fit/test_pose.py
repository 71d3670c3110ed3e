"""A picture's rigid path, split into the camera's part and the fluid's."""

import numpy as np
import pytest

from fem_drift.film.data.timeline import Timeline
from fem_drift.film.fit.pose import UNLIKELY, split

TIMES = np.arange(20.0)


def drifting(rng, times=TIMES):
    swings = np.sin(np.outer(times, rng.uniform(0.1, 0.3, 3)) + rng.uniform(0, 6, 3))
    return np.outer(times, rng.normal(0, 1, 3)) + rng.normal(0, 0.5, 3) * swings


@pytest.mark.parametrize("wanders", [False, True])
def test_the_deviations_hold_as_they_are_reported(wanders):
    ratios = []
    for rng in map(np.random.default_rng, range(40)):
        camera = rng.normal(0, 10 ** rng.uniform(-1, 0.3), (TIMES.size, 3))
        if wanders:
            camera = camera.cumsum(axis=0) - camera.cumsum(axis=0).mean(axis=0)
        found = split(drifting(rng) + camera, Timeline(TIMES))
        errors = found.places - camera
        ratios += [errors / found.place_deviations]
        ratios += [np.gradient(errors, axis=0) / found.rate_deviations]
    assert np.mean(np.abs(ratios) < 2) > 0.85
    assert np.std(ratios) > 0.5


@pytest.mark.parametrize("tremble", [0, 0.3])
def test_only_a_camera_that_moves_has_evidence(tremble):
    rng = np.random.default_rng(0)
    paths = drifting(rng) + rng.normal(0, tremble, (TIMES.size, 3))
    assert (split(paths, Timeline(TIMES)).evidence > np.log(UNLIKELY)) == bool(tremble)
    assert split(paths, Timeline(TIMES), jerk=1).evidence < np.log(UNLIKELY)


def test_a_bump_has_no_trend_and_a_pause_is_no_bump():
    times = np.r_[TIMES[:12], TIMES[12:] + 9]
    camera = np.outer(TIMES > 5, (2, -0.7, 0))
    found = split(drifting(np.random.default_rng(0), times) + camera, Timeline(times))
    assert found.places == pytest.approx(camera - camera.mean(axis=0), abs=0.02)
