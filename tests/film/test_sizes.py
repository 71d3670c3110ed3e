"""Large frames: their memory is known beforehand, and their stretches share a background."""

import numpy as np
import pytest
from films import stirred

import fem_drift as fd
from fem_drift.film import memory, stretches


def test_frames_that_would_not_fit_are_refused_at_once_and_the_advice_suffices(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 8e9)
    film = fd.Film(np.broadcast_to(np.uint8(0), (3, 2160, 3840)))
    with pytest.raises(fd.InputError, match=r"3840 × 2160.*--bin 2.*--region"):
        fd.track(film)
    memory.check_memory(3, (1080, 1920))


def test_stretches_of_four_frames_share_a_background(monkeypatch):
    truth = stirred(0, shape=(64, 80), frames=10)
    film = truth.film("background")
    monkeypatch.setattr(stretches, "MOST_VALUES", 4 * film.mask.size)
    flow = fd.track(film)
    assert "a background that does not move" in flow.faults
    assert truth.error(flow) < 0.03
    assert truth.coverage(flow) > 0.85
    assert np.nanmean((flow.forecast(film.frames[5], 3) - film.frames[8]) ** 2) < 0.035**2


def test_the_bars_hold_the_error_of_a_shared_background(monkeypatch):
    truth = stirred(1, shape=(64, 80), frames=10, grain=7, mean=(0.3, 0.1), eddies=0.3)
    film = truth.film("background")
    monkeypatch.setattr(stretches, "MOST_VALUES", 4 * film.mask.size)
    flow = fd.track(film)
    assert truth.coverage(flow) > 0.85
    assert truth.caution(flow) < 4
