"""The mixture finds what is no dye, and no dye."""

import numpy as np
import pytest
from films import passed, record, stirred
from fluids import fluid
from verdicts import SMALL, small

import fem_drift as fd
from fem_drift.film.data.frames import Frames
from fem_drift.film.data.outliers import Mixture

T, Y, X = np.indices((12, *SMALL))


def mixture(frames, noise=0.02):
    film = fd.Film(300 + 70 * record(frames, noise=noise))
    return Mixture(Frames(film, film.mask).whole)


def noise(deviation=0.1):
    return np.random.default_rng(1).normal(0, deviation, T.shape).astype(np.float32)


@pytest.mark.parametrize(
    "options", [{}, {"dye": "spot"}, {"decay": 0.2}, {"mean": (0.02, 0), "eddies": 0.02}], ids=str
)
def test_a_clean_film_has_none(options):
    assert not mixture(stirred(shape=SMALL, frames=12, **options).frames).sharp().any()


def test_slow_dye_has_no_still_area():
    truth = fluid("upstream", 28, shape=(70, 79), frames=12, speed=0.5, diffusivity=0.05)
    assert not mixture(truth.frames).sharp().any()


def test_a_sharp_front_is_dye_since_it_is_most_of_the_pattern():
    assert not mixture(np.tanh((X - 12 - 3 * T) / 0.7), noise=0.005).sharp().any()


def test_the_ground_beside_a_sharp_patch_that_moves_is_not_still():
    patch = np.hypot(X - 12 - 3 * T, Y - 20) < 8
    assert mixture(patch * (1 + small().frames)).sharp().all(axis=0).mean() < 0.05


def test_an_area_that_shows_only_noise_is_still():
    radius = np.hypot(X - 30, Y - 22)
    found = mixture(small(mean=(1.5, 0.5)).frames * (radius > 10), noise=0.01).sharp()
    assert found[radius <= 10].all()
    assert found[radius > 14].mean() < 0.01


@pytest.mark.parametrize("excess", [1.0, -1.0])
@pytest.mark.parametrize("speed", [0, 1], ids=["specks", "grit"])
def test_small_spots(excess, speed):
    distances = np.minimum(
        np.hypot(X - 20, Y - 11 - speed * T), np.hypot(X - 41 + speed * T, Y - 30)
    )
    found = mixture(small().frames + excess * (distances < 1.5)).sharp()
    assert found[distances < 1.5].all()
    assert found[distances > 5].mean() < 0.05


def test_only_the_suspects_that_are_missed_stay_outliers():
    missed, predicted = np.hypot(X - 15, Y - 20) < 5, np.hypot(X - 45, Y - 25) < 5
    misses = noise() + (np.hypot(X - 14, Y - 20) < 2)
    assert np.array_equal(mixture(small().frames).unexplained(missed | predicted, misses), missed)


def test_a_thing_is_found_whole_by_the_misses_at_its_rim():
    frames, cover = passed(small().frames, 2)
    misses = noise() + 3 * np.diff(cover, axis=0, prepend=cover[:1]).astype(np.float32)
    found = mixture(frames).with_things(np.zeros(T.shape, bool), misses)
    assert found[cover > 0.1].mean() > 0.99
    assert found.mean() < 3 * np.mean(cover > 0.1)


def test_an_error_all_over_the_film_is_no_thing():
    misses = noise() + np.sin(X / 5 + T).astype(np.float32)
    assert not mixture(small().frames).with_things(np.zeros(T.shape, bool), misses).any()
