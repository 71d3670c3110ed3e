"""A film that cannot give a flow ends in a warning or an error that names the cause."""

import importlib

import numpy as np
import pytest
from films import stirred
from scipy.ndimage import gaussian_filter

import fem_drift as fd


def warning_of(frames, kind, words, **options):
    with pytest.warns(kind, match=words) as caught:
        flow = fd.track(fd.Film(frames), **options)
    assert flow.warnings == tuple(str(warning.message) for warning in caught)
    return flow


@pytest.mark.parametrize("shape", [(2, 40, 50), (3, 33, 64), (12, 48, 40)])
def test_pure_noise(shape):
    flow = warning_of(np.random.default_rng(0).normal(5, 1, shape), fd.WeakDataWarning, "noise")
    assert 0.5 < flow.noise < 2
    assert np.all(np.abs(flow.velocity(20, 20)) < flow.uncertainty(20, 20))


def test_blurred_noise():
    frames = gaussian_filter(np.random.default_rng(0).normal(5, 1, (12, 64, 80)), (0, 4, 4))
    warning_of(frames, fd.PoorFitWarning, "show noise")


def test_a_picture_that_stands_still():
    warning_of([stirred(0).film().frames[0]] * 6, fd.WeakDataWarning, "from rest")


@pytest.mark.parametrize(
    "course",
    [
        lambda t: 1 if t < 7 else -1,
        lambda t: 1 if t < 7 else 0.5,
        lambda t: 0.8 + t / 30,
        lambda t: 1 + 0.5 * np.sin(t),
        lambda t: np.reshape([1 - t / 14, t / 10], (2, 1, 1)),
    ],
    ids=["reverses", "halves", "speeds up", "pulses", "turns"],
)
def test_a_flow_that_changes_is_no_reason_to_warn_unless_it_was_stated_to_be_steady(course):
    film = stirred(1, course=course).film()
    assert not fd.track(film).steady
    assert warning_of(film.frames, fd.PoorFitWarning, "flow changes", steady=True).steady


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("order", "words"),
    [
        (range(13, -1, -1), "reverse order"),
        ([0, 1, 2, 3, 5, 4, *range(6, 14)], "out of order"),
        ([0, 9, 10, 11, 12, 13, *range(1, 9)], "out of order"),
        (np.random.default_rng(0).permutation(14), "out of order"),
    ],
    ids=["reversed", "swapped", "by their names", "shuffled"],
)
def test_frames_in_the_wrong_order(order, words, seed):
    warning_of(stirred(seed).film().frames[list(order)], fd.PoorFitWarning, words)


def test_motion_too_fast_to_follow():
    truth = stirred(0, shape=(40, 48), frames=6, mean=(55, 41), eddies=0, diffusivity=0.05)
    warning_of(truth.film().frames, fd.DriftWarning, "too fast")


@pytest.mark.parametrize(("seed", "count"), [(0, 3), (1, 3), (1, 4), (1, 5)])
def test_too_few_frames_for_a_background(seed, count):
    frames = stirred(seed, frames=count).film("background", seed=seed).frames
    warning_of(frames, fd.WeakDataWarning, "too few frames")


@pytest.mark.parametrize("given", [{"diffusivity": 0}, {"diffusivity": 3}, {"decay": 0.2}], ids=str)
def test_a_given_number_that_the_film_contradicts(given):
    words = f"contradicts the given {next(iter(given))}"
    warning_of(stirred(0).film().frames, fd.PoorFitWarning, words, **given)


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
