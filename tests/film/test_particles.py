"""Pictures of particles. Any warning would fail a test."""

import re

import numpy as np
import pytest
from matplotlib.text import Text
from particles import particles, picture

import fem_drift as fd

# The options of a pair, and the most that its mean error may be, in pixels.
PAIRS = {
    "turbulence": ({}, 0.07),
    "shear": ({"family": "shear"}, 0.1),
    "obstacle": ({"family": "obstacle"}, 0.12),
    "empty regions": ({"seed": 1, "empty": 0.25}, 0.08),
    "lost particles": ({"seed": 2, "lost": 0.2}, 0.14),
    "15 pixels": ({"seed": 3, "displacement": 15, "eddies": 0.2, "shape": (80, 96)}, 0.07),
}


@pytest.mark.parametrize("name", PAIRS)
def test_a_pair(name):
    options, limit = PAIRS[name]
    truth = particles(**options)
    flow = fd.track(truth.film())
    assert truth.miss(flow) < limit
    assert truth.coverage(flow) > 0.85


def test_unrelated_pairs_give_each_flow_and_the_mean():
    truth = particles(seed=4, shape=(48, 64), pairs=5, eddies=0.5)
    flow = fd.track(truth.film())
    assert not flow.steady
    assert truth.miss(flow) < 0.05
    assert truth.coverage(flow) > 0.85
    errors = flow.on_pixels(flow.velocity) - truth.velocity.mean(axis=0)
    assert np.hypot(*errors)[truth.judged].mean() < 0.05


def test_a_pair_is_reported_as_one_of_particles():
    flow = fd.track(particles(seed=5, diameter=1.4, density=0.1).film())
    assert flow.particles and flow.faults == ()
    assert np.median(flow.match) > 0.8 and flow.determined.all()
    texts = [text.get_text() for text in fd.plot(flow).findobj(Text)]
    assert not re.search("dye|diffus|decay|κ", " ".join([repr(flow), *texts]), re.IGNORECASE)


def test_particles_neither_spread_nor_fade_unless_that_is_stated():
    film = particles().film()
    plain, stated = fd.track(film), fd.track(film, diffusivity=0.01)
    assert (plain.diffusivity.value, plain.decay.value) == (0, 0)
    assert stated.diffusivity.value == pytest.approx(0.01)
    with pytest.warns(fd.PoorFitWarning, match="contradicts the given diffusivity"):
        fd.track(film, diffusivity=1)


def test_the_error_bars_hold_between_sparse_particles():
    truth = particles(seed=7, shape=(128, 160), displacement=6, density=0.008)
    assert truth.coverage(fd.track(truth.film())) > 0.85


def test_a_hard_pair_gives_one_answer_whichever_way_up_it_lies():
    truth = particles(seed=6, shape=(80, 96), lost=0.3, diameter=2)
    frames = truth.film().frames * [[[1]], [[1.6]]] * np.linspace(0.4, 1, 96)
    upright, flipped = (fd.track(fd.Film(each)) for each in (frames, frames[:, ::-1]))
    back = flipped.on_pixels(flipped.velocity)[:, ::-1] * [[[1]], [[-1]]]
    assert truth.miss(upright) < 0.2
    assert np.hypot(*(back - upright.on_pixels(upright.velocity))).mean() < truth.miss(upright) / 2


def test_a_jet_is_not_drawn_on_where_there_are_no_particles():
    rng, shape = np.random.default_rng(0), (64, 128)
    points = rng.uniform((0, -5), (64, 64), (300, 2)).T
    later = points + np.outer((0, 4), np.exp(-(((points[0] - 32) / 12) ** 2)))
    frames = [picture(at, np.ones(300), np.full(300, 2.8), shape) for at in (points, later)]
    flow = fd.track(fd.Film(rng.normal(frames, 0.02)))
    assert flow.velocity(30, 32)[0] == pytest.approx(4, abs=0.1)
    assert flow.uncertainty(30, 32)[0] < 0.1
    assert 2 * flow.uncertainty(110, 32)[0] > max(abs(flow.velocity(110, 32)[0]), 2)
    assert flow.determined[:, :60].mean() > 0.95
    assert flow.determined[:, 95:].mean() < 0.05
    assert np.abs(flow.match[:, 100:]).max() < 0.3
