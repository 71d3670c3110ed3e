"""More films that cannot give a flow, each of which should end in the right warning."""

import numpy as np
import pytest
from films import stirred
from scipy.ndimage import gaussian_filter
from verdicts import small, warning_of

import fem_drift as fd


def test_blurred_noise():
    frames = gaussian_filter(np.random.default_rng(0).normal(5, 1, (12, 64, 80)), (0, 4, 4))
    warning_of(frames, fd.PoorFitWarning, "show noise")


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


@pytest.mark.parametrize(
    ("order", "words"),
    [
        (range(11, -1, -1), "reverse order"),
        ([0, 1, 2, 3, 5, 4, *range(6, 12)], "out of order"),
        ([0, 9, 10, 11, *range(1, 9)], "out of order"),
        (np.random.default_rng(0).permutation(12), "out of order"),
    ],
    ids=["reversed", "swapped", "by their names", "shuffled"],
)
def test_frames_in_the_wrong_order(order, words):
    warning_of(small().film().frames[list(order)], fd.PoorFitWarning, words)


@pytest.mark.parametrize(("seed", "count"), [(0, 3), (1, 3), (1, 4), (1, 5)])
def test_too_few_frames_for_a_background(seed, count):
    frames = stirred(seed, frames=count).film("background", seed=seed).frames
    warning_of(frames, fd.WeakDataWarning, "too few frames")


@pytest.mark.parametrize("given", [{"diffusivity": 0}, {"diffusivity": 3}, {"decay": 0.2}], ids=str)
def test_a_given_number_that_the_film_contradicts(given):
    words = f"contradicts the given {next(iter(given))}"
    warning_of(stirred(0).film().frames, fd.PoorFitWarning, words, **given)
