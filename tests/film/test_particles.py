"""Pictures of particles. Any warning would fail a test."""

import numpy as np
import pytest
from particles import particles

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


def test_particles_are_no_hot_pixels():
    assert not any("hot" in fault for fault in fd.track(particles().film()).faults)
