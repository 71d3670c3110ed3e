"""What the innovations say about the noise, and about the model's error."""

import numpy as np
import pytest
from films import stirred
from parts import true_model
from scipy.ndimage import gaussian_filter

from fem_drift.film.fit.covariance import Covariance
from fem_drift.film.fit.prediction import Prediction
from fem_drift.film.transport.filter import NoiseParameters


@pytest.mark.parametrize("seed", range(3))
def test_errors_that_hide_in_the_noise_are_flaws_where_they_add_up(seed):
    prediction = Prediction(true_model(stirred(seed), 0.02), NoiseParameters(0.005, 0.3))
    residuals = prediction.residuals.copy()
    assert np.mean(Covariance(prediction).of(residuals).flaws() > 1) < 0.1

    signs = np.random.default_rng(seed).choice([-1, 1], (len(residuals), 1, 1))
    residuals[:, 20:32, 40:52] += signs * residuals[1:].std() / 2
    flaws = Covariance(prediction).of(residuals).flaws()
    assert flaws[24:28, 44:48].min() > 2.5
    assert np.mean(flaws[:, :32] > 1) < 0.1


def measured(smoothing, gain=0.15):
    """On residuals of unit variance, which are smooth over so many frames and pixels."""
    prediction = Prediction(true_model(stirred(0), 0.02), NoiseParameters(0.005, gain))
    white = np.random.default_rng(0).standard_normal(prediction.residuals.shape, np.float32)
    residuals = gaussian_filter(white, smoothing, mode="wrap") * (prediction.filter.weights > 0)
    return Covariance(prediction).of(residuals / residuals[1:].std())


def test_white_noise_is_no_error_of_the_model():
    covariance = measured(0)
    assert covariance.dispersion() == pytest.approx(1, rel=0.1)
    assert covariance.inflation == pytest.approx(1, rel=0.05)
    assert covariance.whitening() is None
    assert not covariance.is_evident


def test_smooth_errors_mislead_more_unless_they_are_whitened():
    covariance = measured((0, 2, 2))
    assert covariance.is_evident
    assert covariance.dispersion() > 5 * covariance.variance
    assert covariance.dispersion(covariance.whitening()) < covariance.dispersion() / 2


def test_errors_that_last_widen_the_bars_and_raise_the_gain():
    covariance = measured((3, 0, 0))
    assert 3 < covariance.inflation < 8
    assert covariance.parameters().gain > 0.5
    assert measured(0, gain=0.8).inflation == pytest.approx(1 / (1 - 0.8**2), rel=0.1)
