"""A camera's faults are found, named and allowed for."""

import numpy as np
import pytest
from films import stirred

import fem_drift as fd

NAMES = {
    "background": "background that does not move",
    "light": "uneven light",
    "flicker": "flicker",
    "shared": "noise that neighbouring pixels share",
    "shot": "noise that grows",
    "hot": "hot or dead pixels",
    "saturation": "saturation at 0.8",
    "gaps": "missing pixels",
    "dropouts": "missing pixels",
}


def assert_right(flow, truth, named, limit=0.022):
    assert any(named in fault for fault in flow.faults)
    assert truth.error(flow) < limit
    assert truth.coverage(flow) > 0.85
    assert flow.diffusivity.value == pytest.approx(truth.diffusivity, rel=0.1)


@pytest.mark.parametrize("fault", NAMES)
def test_a_fault(fault):
    truth = stirred(0)
    flow = fd.track(truth.film(fault))
    assert_right(flow, truth, NAMES[fault])
    assert truth.caution(flow) < 3


def test_a_background_does_not_slow_a_single_spot():
    truth = stirred(0, dye="spot", mean=(1.5, 0.7), eddies=0.3)
    assert_right(fd.track(truth.film("background")), truth, "does not move")


def test_a_sensors_pattern():
    truth = stirred(0)
    pattern = np.random.default_rng(5).normal(0, 0.04, truth.frames.shape[1:])
    flow = fd.track(fd.Film(truth.film().frames + pattern))
    assert_right(flow, truth, "does not move")
    assert flow.noise == pytest.approx(0.02, rel=0.1)


def test_stuck_pixels():
    truth = stirred(0)
    frames = np.array(truth.film().frames)
    frames[:, 20:22, 20:22], frames[:, :, 40] = 5, 0
    assert_right(fd.track(fd.Film(frames)), truth, "never change (60,", 0.012)


def test_clipped_shadows():
    truth = stirred(0)
    flow = fd.track(fd.Film(np.maximum(truth.film().frames, 0.25)))
    assert_right(flow, truth, "clipped shadows at 0.25", 0.03)


def test_a_missing_frame():
    truth = stirred(0)
    frames = np.array(truth.film().frames)
    frames[5] = np.nan
    assert_right(fd.track(fd.Film(frames)), truth, "missing pixels", 0.015)
