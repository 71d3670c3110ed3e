"""What the innovations say about the noise."""

import numpy as np
import pytest
from films import stirred
from parts import true_model

from fem_drift.film.fit.noise import Innovations
from fem_drift.film.fit.prediction import Prediction
from fem_drift.film.transport.filter import NoiseParameters


@pytest.mark.parametrize("seed", range(3))
def test_errors_that_hide_in_the_noise_are_flaws_where_they_add_up(seed):
    prediction = Prediction(true_model(stirred(seed), 0.02), NoiseParameters(0.005, 0.3))
    residuals = prediction.residuals.copy()
    assert np.mean(Innovations(prediction, residuals).flaws() > 1) < 0.1

    signs = np.random.default_rng(seed).choice([-1, 1], (len(residuals), 1, 1))
    residuals[:, 20:32, 40:52] += signs * residuals[1:].std() / 2
    flaws = Innovations(prediction, residuals).flaws()
    assert flaws[24:28, 44:48].min() > 2.5
    assert np.mean(flaws[:, :32] > 1) < 0.1
