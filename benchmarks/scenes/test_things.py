"""Things that are no dye, and that a flow could carry. They should be found, and left out."""

import numpy as np
import pytest
from films import passed, stirred
from fluids import fluid
from verdicts import SMALL, assert_left_out, small

import fem_drift as fd

T, Y, X = np.indices((12, *SMALL), float)


def test_bubbles_that_rise():
    truth, frames = small(4), small(4).frames
    for x, speed, start in ((14, 1.2, 3), (33, 2.1, 9), (51, 1.6, 20)):
        rims = np.exp(-((np.hypot(X - x, Y - start - speed * T) - 3) ** 2) / 1.5)
        frames = frames * (1 - 0.8 * rims)
    assert_left_out(truth, frames, 0.03)


@pytest.mark.parametrize("texture", [0, 0.2])
def test_a_thing_as_fast_as_coarse_dye(texture):
    truth = stirred(2, shape=(64, 80), frames=16, mean=(-0.7, 0.3), grain=7)
    assert_left_out(truth, passed(truth.frames, 1, texture)[0], 0.05)


def test_a_thing_that_a_divergence_would_carry():
    truth = fluid("turbulence", 11, shape=(64, 80))
    assert_left_out(truth, passed(truth.frames, 1)[0], 0.1)


@pytest.mark.parametrize(
    ("seed", "noise", "options"),
    [
        (
            290,
            0.005,
            {"shape": (51, 65), "frames": 13, "diffusivity": 0.15, "grain": 3.0, "speed": 1.1},
        ),
        (
            272,
            0.01,
            {"shape": (46, 67), "frames": 9, "diffusivity": 0.33, "grain": 4.9, "speed": 0.7},
        ),
    ],
    ids=["as an area", "as a thing"],
)
def test_dye_that_was_set_aside_is_taken_back(seed, noise, options):
    truth = fluid("convection", seed, **options)
    flow = fd.track(truth.film(noise=noise, seed=seed))
    assert flow.faults == ()
    assert truth.coverage(flow) > 0.85
