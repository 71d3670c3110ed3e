"""A camera's faults are found, named and allowed for."""

import os
from pathlib import Path

import numpy as np
import pytest
from films import stirred
from scipy.ndimage import gaussian_filter, shift

import fem_drift as fd

PUBLIC = os.environ.get("FEM_DRIFT_PUBLIC")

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


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fault", NAMES)
def test_a_fault(fault, seed):
    truth = stirred(seed)
    flow = fd.track(truth.film(fault, seed=seed))
    assert_right(flow, truth, NAMES[fault])
    assert truth.caution(flow) < 3


@pytest.mark.parametrize("seed", range(2))
def test_a_background_does_not_slow_a_single_spot(seed):
    truth = stirred(seed, dye="spot", mean=(1.5, 0.7), eddies=0.3)
    assert_right(fd.track(truth.film("background", seed=seed)), truth, "does not move")


@pytest.mark.parametrize(("seed", "grain", "kappa"), [(35, 3.1, 1.1), (3, 5.6, 1.8)])
def test_a_background_does_not_pin_a_spot_that_spreads(seed, grain, kappa):
    truth = stirred(seed, dye="spot", grain=grain, diffusivity=kappa, eddies=0.8, frames=12)
    assert_right(fd.track(truth.film("background")), truth, "does not move", 0.2)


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


@pytest.mark.skipif(not PUBLIC, reason="FEM_DRIFT_PUBLIC names no folder of public files")
class TestGel:
    """Gaussian fits to the measured spot give (−2.86, 0.09) px/frame and κ = 9.9."""

    @pytest.fixture
    def film(self):
        return fd.read_film(Path(PUBLIC, "gel/data_paper.npy"), axes="xyt")

    @pytest.mark.parametrize("first", [0, 8])
    def test_no_eddies_are_invented(self, film, first):
        flow = fd.track(film[first:])
        velocity = flow.on_pixels(flow.velocity)[:, film.frames[8:].max(axis=0) > 30]
        assert np.median(velocity, axis=1) == pytest.approx([-2.86, 0.09], abs=0.2)
        assert np.ptp(np.quantile(velocity, [0.05, 0.95], axis=1), axis=0).max() < 0.8
        assert flow.diffusivity.value == pytest.approx(9.9, abs=3)

    def test_its_halves_agree(self, film):
        halves = fd.track(film[:12]), fd.track(film[12:])
        change = np.subtract(*(flow.on_pixels(flow.velocity) for flow in halves))
        spread = np.hypot(*(flow.on_pixels(flow.uncertainty) for flow in halves))
        assert np.all(np.abs(change) < 2 * spread, axis=0).mean() > 0.8

    def test_it_forecasts_better_than_a_uniform_flow(self, film):
        frame, later = film.frames[18], film.frames[24]
        forecast = fd.track(film[:19]).forecast(frame, 6)
        uniform = gaussian_filter(shift(frame, (0.54, -17.16), mode="nearest"), (12 * 9.9) ** 0.5)
        known = np.isfinite(forecast)
        assert known[22:-22, 6:80].all()  # beyond two diffusion lengths from any dye that enters
        ours, theirs = (np.linalg.norm((guess - later)[known]) for guess in (forecast, uniform))
        assert ours < 0.95 * theirs
