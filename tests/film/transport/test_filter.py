"""Kalman's filter through a film."""

import numpy as np
import pytest
from films import stirred
from parts import assert_transposes, true_model

from fem_drift.film.fit.prediction import Prediction
from fem_drift.film.transport.filter import NoiseParameters


def test_the_transpose_across_a_pause():
    model = true_model(stirred(shape=(24, 31), times=(0, 1, 2.5, 9, 10, 11)), 0.02)
    run = Prediction(model, NoiseParameters(0.005, 0.3)).filter
    assert [each is None for each in run.propagators] == [True, False, False] * 2
    x = np.random.default_rng(0).standard_normal((3, *run.gains.shape), np.float32)
    image, back = run.linear(x[0].copy(), x[1]), run.transposed(x[2].copy())
    assert_transposes(x[:2], image, x[2], np.array(back))


def test_the_true_model_leaves_noise_and_its_estimates_beat_the_frames():
    truth, inner = stirred(shape=(32, 40), frames=10, mean=(0.5, 0.2)), np.s_[5:, 8:-8, 12:-8]
    model = true_model(truth, 0.02)
    noise = 0.02 / truth.frames.std()
    run = Prediction(model, NoiseParameters(noise**2, 0.3)).filter
    assert run.innovations[inner].std() == pytest.approx(noise, rel=0.15)
    assert np.std((run.estimates - truth.frames / truth.frames.std())[inner]) < noise / 2
