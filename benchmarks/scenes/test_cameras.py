"""A camera's faults on a lone spot, and a measured spot in a gel."""

import os
from pathlib import Path

import numpy as np
import pytest
from films import stirred
from scipy.ndimage import gaussian_filter, shift
from scipy.stats import chi2

import fem_drift as fd

PUBLIC = os.environ.get("FEM_DRIFT_PUBLIC")


def assert_right(flow, truth, named, limit=0.022):
    assert any(named in fault for fault in flow.faults)
    assert truth.error(flow) < limit
    assert truth.coverage(flow) > 0.85
    assert flow.diffusivity.value == pytest.approx(truth.diffusivity, rel=0.1)


@pytest.mark.parametrize(("seed", "grain", "kappa"), [(35, 3.1, 1.1), (3, 5.6, 1.8)])
def test_a_background_does_not_pin_a_spot_that_spreads(seed, grain, kappa):
    truth = stirred(seed, dye="spot", grain=grain, diffusivity=kappa, eddies=0.8, frames=12)
    assert_right(fd.track(truth.film("background")), truth, "does not move", 0.2)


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
        kappa = flow.diffusivity
        assert abs(kappa.value - 9.9) < min(2 * kappa.uncertainty, 4)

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


def test_those_of_the_diffusivity_and_the_decay_hold_in_short_noisy_films():
    scores = []
    for seed in range(10):
        truth = stirred(seed, shape=(40, 52), frames=6, grain=5, decay=0.002 * seed)
        flow = fd.track(truth.film(noise=0.04, seed=seed))
        pairs = (flow.diffusivity, truth.diffusivity), (flow.decay, truth.decay)
        scores.append([(found.value - true) / found.uncertainty for found, true in pairs])
    low, high = chi2(len(scores)).interval(0.99)
    assert all(low < total < high for total in np.sum(np.square(scores), axis=0))
