"""A film that cannot give a flow ends in a warning or an error that names the cause."""

import importlib

import numpy as np
import pytest
from films import stirred
from scipy.ndimage import gaussian_filter
from verdicts import warning_of

import fem_drift as fd


@pytest.mark.parametrize("shape", [(2, 40, 50), (3, 33, 64), (12, 48, 40)])
def test_pure_noise(shape):
    flow = warning_of(np.random.default_rng(0).normal(5, 1, shape), fd.WeakDataWarning, "noise")
    assert 0.5 < flow.noise < 2
    assert np.all(np.abs(flow.velocity(20, 20)) < flow.uncertainty(20, 20))


@pytest.mark.parametrize("seed", range(6))
def test_unrelated_pictures_give_no_confident_flow(seed):
    rng = np.random.default_rng([seed, 3])
    frames = gaussian_filter(rng.standard_normal((2, 40, 56)), (0, 2 + seed, 2 + seed), mode="wrap")
    flow = warning_of(rng.normal(frames / frames.std(), 0.05), fd.PoorFitWarning, "unrelated")
    assert np.all(np.abs(flow.on_pixels(flow.velocity)) < 1.01 * flow.on_pixels(flow.uncertainty))


def test_small_pairs_are_not_averaged():
    times = tuple(8 * pair + frame for pair in range(5) for frame in (0, 1))
    assert fd.track(stirred(shape=(24, 32), times=times, diffusivity=0.05).film()).warnings == ()


def test_a_picture_that_stands_still():
    warning_of([stirred(0).film().frames[0]] * 6, fd.WeakDataWarning, "from rest")


def test_motion_too_fast_to_follow():
    truth = stirred(0, shape=(40, 48), frames=6, mean=(55, 41), eddies=0, diffusivity=0.05)
    warning_of(truth.film().frames, fd.DriftWarning, "too fast")


def test_a_fit_that_does_not_converge_gives_what_it_has(monkeypatch):
    monkeypatch.setattr(importlib.import_module("fem_drift.film.track"), "MOST_STEPS", 2)
    truth = stirred(0)
    with pytest.raises(fd.ConvergenceError, match="after 2 steps") as caught:
        fd.track(truth.film())
    assert not caught.value.result.converged
    assert truth.error(caught.value.result) < 0.2


NOISE = np.random.default_rng(0).random((4, 16, 20))
ONLY_ONE = np.where(np.arange(4)[:, None, None] > 0, np.nan, NOISE)


@pytest.mark.parametrize(
    ("film", "options", "words"),
    [
        (NOISE, {}, "must be a Film"),
        (fd.Film(0 * NOISE + np.arange(4)[:, None, None]), {}, "no contrast"),
        (fd.Film(np.eye(16, 20)[8:12, None] * np.eye(16)[8, :, None]), {}, "lone pixels"),
        (fd.Film(NOISE[:, :3]), {}, "20 × 3 pixels are too small"),
        (fd.Film(NOISE, mask=np.eye(16, 20, dtype=bool)), {}, "no area of fluid"),
        (fd.Film(ONLY_ONE), {}, "empty frames"),
        (fd.Film(NOISE), {"start": (1e4, 0)}, "out of the picture"),
        (fd.Film(NOISE), {"start": 1}, "start must be a pair"),
        (fd.Film(NOISE), {"diffusivity": -1}, "diffusivity"),
        (fd.Film(NOISE), {"diffusivity": 1e4}, "Check its units"),
        (fd.Film(NOISE), {"decay": 100}, "Check its units"),
        (fd.Film(NOISE), {"incompressible": "yes"}, "True, False or None"),
        (fd.Film(NOISE), {"callback": 1}, "callback"),
    ],
)
def test_bad_input(film, options, words):
    with pytest.raises(fd.InputError, match=words):
        fd.track(film, **options)
