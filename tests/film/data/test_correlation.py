"""Telling particle images from others, and matching them window by window."""

import numpy as np
import pytest
from films import stirred
from particles import particles

from fem_drift.film.data.particles import displacement, normalised, shows_particles


def standard(frames):
    return ((frames - frames.mean()) / frames.std()).astype(np.float32)


def miss(frames, velocity):
    shift, is_known = displacement(normalised(standard(frames)))
    assert is_known.mean() > 0.8
    return np.hypot(*(shift - velocity))


@pytest.mark.parametrize("speed", [0.4, 5, 22])
def test_a_uniform_shift(speed):
    truth = particles(shape=(96, 112), eddies=0, displacement=speed, lost=0.1)
    assert np.median(miss(truth.film().frames, truth.velocity)) < 0.15


def test_a_picture_that_repeats_and_has_a_still_obstacle():
    truth = particles(shape=(96, 112), eddies=0, displacement=6)
    frames = np.array(truth.film().frames)
    frames[:, 30:66, 40:76] = 3 * frames[0, :36, :36]
    is_fluid = np.ones((96, 112), bool)
    is_fluid[18:78, 28:88] = False
    errors = miss(np.tile(frames, 3), np.tile(truth.velocity, 3))
    assert np.quantile(errors[np.tile(is_fluid, 3)], 0.75) < 0.5


def test_pulses_of_unequal_and_uneven_light_become_alike():
    frame = particles().film().frames[0]
    lamp = np.linspace(0.7, 1.5, frame.shape[1])
    first, second = normalised(standard(np.array([frame, 2 * lamp * frame + lamp])))
    assert np.linalg.norm(first - second) < 0.12 * np.linalg.norm(first)


def test_only_small_spots_that_are_carried_are_particles():
    rng, fluid = np.random.default_rng(0), np.ones((56, 72), bool)
    pair, dye = particles().film().frames, stirred(frames=2).film().frames
    assert shows_particles(standard(pair), fluid)
    assert shows_particles(standard(-pair), fluid)
    others = {
        "fine dye": stirred(frames=2, grain=1.2, diffusivity=0.02).film().frames,
        "noise": rng.standard_normal(pair.shape),
        "hot pixels": dye + 3 * (rng.random(pair.shape) < 0.02),
        "unrelated": np.array([pair[0], particles(seed=1).film().frames[1]]),
    }
    assert [
        name for name, frames in others.items() if shows_particles(standard(frames), fluid)
    ] == []
