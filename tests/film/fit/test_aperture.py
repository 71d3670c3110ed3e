"""No film shows the flow along stripes, and the error bars say so."""

import numpy as np
import pytest
from films import stirred
from fluids import Changing
from parts import true_model

import fem_drift as fd
from fem_drift.film.fit.aperture import unseen_modes, without_unseen_flow
from fem_drift.film.fit.prediction import Prediction
from fem_drift.film.transport.filter import NoiseParameters

SMALL = {"shape": (40, 56), "frames": 4, "mean": (0.8, 0.6)}


def predicted(truth):
    return Prediction(true_model(truth, 0.02), NoiseParameters(0.005, 0.3))


def test_patches_show_every_long_wave():
    unseen = unseen_modes(predicted(stirred(**SMALL)))
    assert unseen.shares.max() < 0.02
    assert not unseen.is_straight


def test_only_the_flow_along_a_front_is_taken_out():
    prediction = predicted(stirred(**SMALL, dye="front", eddies=0))
    assert unseen_modes(prediction).is_straight
    velocity = without_unseen_flow(prediction).velocity(np.zeros(1), np.array([28]), np.array([20]))
    assert velocity.ravel() == pytest.approx([0.8, 0], abs=0.1)


@pytest.mark.filterwarnings("ignore::fem_drift.WeakDataWarning")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("dye", ["stripes", "front"])
def test_the_error_bars_hold_along_them(dye, seed):
    truth = stirred(seed, **SMALL, dye=dye, eddies=0.3)
    flow = fd.track(truth.film(seed=seed))
    assert truth.coverage(flow) > 0.85
    assert np.median(truth.errors(flow)[1]) < np.hypot(*truth.velocity).mean(), "as the prior's"


@pytest.mark.filterwarnings("ignore::fem_drift.WeakDataWarning")
def test_stripes_of_one_width_do_not_tell_diffusion_from_decay():
    t, y, x = np.ogrid[:6, :40, :56]
    frames = 0.5 + 0.4 * np.exp(-0.3 * 0.09 * t) * np.sin(0.3 * (0.96 * x + 0.28 * y - 0.9 * t))
    for seed in range(3):
        kappa = fd.track(fd.Film(np.random.default_rng(seed).normal(frames, 0.01))).diffusivity
        assert abs(kappa.value - 0.3) < 3 * kappa.uncertainty < 1


@pytest.mark.filterwarnings("ignore::fem_drift.WeakDataWarning")
def test_the_bars_also_widen_along_stripes_in_a_flow_that_swings():
    """With bars for the mean flow alone, a sixth of these errors is covered."""

    def swinging(time):
        return np.reshape([1.5 * np.cos(0.3 * time) + 0.5, 1 + np.sin(0.4 * time)], (2, 1, 1))

    def coverage(seed):
        options = {"shape": (40, 56), "frames": 10, "dye": "stripes", "diffusivity": 0.1}
        steady = stirred(seed, **options, course=swinging)
        velocity = np.array([swinging(time) * steady.velocity for time in steady.times])
        truth = Changing(steady.frames, velocity, 0.1, 0, steady.times, (1, 1))
        return truth.coverage(fd.track(truth.film(noise=0.01)))

    assert np.mean([coverage(seed) for seed in range(3)]) > 0.6
