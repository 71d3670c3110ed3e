"""What happens in a laboratory: the flow is right, or the cause is named."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from films import record, stirred
from fluids import fluid
from scipy.ndimage import gaussian_filter, gaussian_filter1d, map_coordinates
from verdicts import SMALL, assert_honest, assert_right, faults, paired, small

import fem_drift as fd

Y, X = np.indices(SMALL, float)
FRAMES, MARGIN = 12, 6
LIMIT = 0.02


def seen(frames, noise=0.02, **options):
    return fd.Film(record(frames, noise=noise), **options)


def moved(moves, make=stirred):
    """By a camera that is off by (x, y, angle) in each frame. Their mean is taken out."""
    wide = make(seed=0, shape=(SMALL[0] + 2 * MARGIN, SMALL[1] + 2 * MARGIN), frames=FRAMES)
    middle = X.mean() + 1j * Y.mean()
    frames = []
    for frame, (x, y, angle) in zip(wide.frames, moves - moves.mean(axis=0), strict=True):
        places = (X + 1j * Y - middle) * np.exp(1j * angle) + middle + x + 1j * y
        frames.append(map_coordinates(frame, [places.imag + MARGIN, places.real + MARGIN]))
    velocity = wide.velocity[..., MARGIN:-MARGIN, MARGIN:-MARGIN]
    return replace(wide, frames=np.array(frames), velocity=velocity)


def test_shake_with_a_turn():
    truth = moved(np.random.default_rng(0).normal(0, (0.7, 0.7, 0.01), (FRAMES, 3)))
    flow = fd.track(truth.film())
    assert "a camera that moves" in faults(flow)
    assert "turns" in faults(flow)
    assert flow.steady
    assert_right(flow, truth, LIMIT)


def test_a_bump():
    truth = moved(np.outer(np.arange(FRAMES) > 6, (2, -1.2, 0)))
    flow = fd.track(truth.film())
    assert "a camera that moves" in faults(flow)
    assert flow.steady
    assert_right(flow, truth, LIMIT)


@pytest.mark.parametrize("family", ["turbulence", "upstream"])
def test_shake_in_a_flow_that_changes(family):
    moves = np.random.default_rng(1).normal(0, (0.6, 0.6, 0), (FRAMES, 3))
    truth = moved(moves, partial(fluid, family))
    flow = fd.track(truth.film())
    assert "a camera that moves" in faults(flow)
    trend = np.linalg.norm(np.polyfit(range(FRAMES), moves, 1)[0])  # no film tells it from flow
    assert_right(flow, truth, 0.05 + trend)
    assert flow.diffusivity.uncertainty < 0.2 * truth.diffusivity


def test_a_bump_in_a_flow_that_changes():
    truth = moved(np.outer(np.arange(FRAMES) > 4, (-1.1, 1.7, 0)), partial(fluid, "shear"))
    flow = fd.track(truth.film())
    assert "a camera that moves (by 1.1" in faults(flow)
    assert_right(flow, truth, 0.045)


def test_a_smooth_sway():
    truth = moved(np.sin(np.outer(range(FRAMES), (0.6, 0.45, 0)) + 1) * (1.2, -0.9, 0))
    flow = fd.track(truth.film())
    assert "a camera that moves" in faults(flow)
    assert_right(flow, truth, LIMIT)


def test_a_pump_that_drives_the_whole_fluid_is_no_sway():
    def surge(time):
        return np.multiply((0.6, -0.4), np.cos(0.6 * time))

    truth = small(surge=surge)
    flow = fd.track(truth.film())
    assert flow.faults == ()
    now = flow.at(5)
    difference = now.on_pixels(now.velocity) - truth.velocity
    assert np.median(difference, axis=(1, 2)) == pytest.approx(surge(5), abs=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_dropped_frames_are_named_and_mended(seed):
    truth = small(seed, frames=14)
    flow = fd.track(seen(np.delete(truth.frames, [4, 10], axis=0)))
    assert "the interval before frames 4, 9 was mended" in faults(flow)
    assert_right(flow, truth, LIMIT)


def test_frozen_frames_are_named():
    frames = record(small(2).frames)
    frames[5:7] = frames[4]
    flow = fd.track(fd.Film(frames))
    assert flow.faults == ("repeated frames (frames 5, 6, left out)",)
    assert_right(flow, small(2), LIMIT)


def test_a_black_frame_is_named():
    flow = fd.track(seen(small(3).frames * (np.arange(FRAMES) != 7)[:, None, None]))
    assert flow.faults == ("blank frames (frame 7, left out)",)
    assert_right(flow, small(3), LIMIT)


def test_many_pairs_are_far_better_than_one():
    truth = paired()
    flow = fd.track(truth.film())
    assert_right(flow, truth, 0.025)
    assert truth.error(flow) < 0.6 * truth.error(fd.track(truth.film()[:2]))


def test_a_step_in_the_exposure_of_a_flow_that_changes():
    truth = fluid("turbulence", 2, shape=(64, 80))
    flow = fd.track(seen(truth.frames * np.where(truth.times > 7, 1.3, 1)[:, None, None]))
    assert faults(flow).startswith("flicker")
    assert_right(flow, truth, 0.04)


def test_laser_stripes():
    stripes = gaussian_filter1d(np.random.default_rng(0).standard_normal(SMALL[0]), 1.2)
    flow = fd.track(seen(small(5).frames * (1 + 0.15 * stripes[:, None] / stripes.std())))
    assert "uneven light" in faults(flow)
    assert_right(flow, small(5), LIMIT)


@pytest.mark.parametrize(
    ("make", "seed"),
    [
        (partial(fluid, "turbulence"), 2),
        (partial(fluid, "shear"), 2),
        (partial(stirred, grain=8), 1),
    ],
    ids=["turbulence", "shear", "coarse dye"],
)
def test_laser_stripes_do_not_pin_the_flow(make, seed):
    truth = make(seed, shape=(64, 80), frames=16)
    stripes = gaussian_filter1d(np.random.default_rng([seed, 5]).standard_normal(64), 1.2)
    flow = fd.track(seen(truth.frames * (1 + 0.15 * stripes[:, None] / stripes.std())))
    assert "uneven light" in faults(flow)
    assert_right(flow, truth, 0.045)


def test_a_passing_object_is_set_aside():
    truth, t = small(6), np.arange(FRAMES)[:, None, None]
    cover = 1 / (1 + np.exp(np.hypot(X - 55 + 4 * t, (Y - 15 - t) * 1.6) - 6))
    flow = fd.track(seen(truth.frames * (1 - cover) + 0.05 * cover))
    assert "not carried" in faults(flow)
    assert flow.set_aside[cover.max(axis=0) > 0.5].mean() > 5 * flow.set_aside[35:].mean()
    assert_right(flow, truth, 0.028)


def test_a_round_window():
    radius = np.hypot(X - X.mean(), Y - Y.mean())
    flow = fd.track(seen(small(7).frames * (radius < 23)))
    assert "set aside" in faults(flow)
    assert_right(flow, replace(small(7), frames=small(7).frames * (radius < 19)), LIMIT)


def test_a_round_window_with_a_soft_rim_on_a_slow_flow_that_changes():
    truth, radius = fluid("convection", 5, shape=SMALL, frames=8), np.hypot(X - 31.5, Y - 23.5)
    flow = fd.track(seen(truth.frames * gaussian_filter(1.0 * (radius < 23), 0.7)))
    assert faults(flow).startswith("an area in which nothing moves")
    inner = replace(truth, frames=truth.frames * (radius < 18))
    assert_right(flow, inner, 1.5 * inner.error(fd.track(truth.film(mask=radius < 21))))


def test_clusters_of_hot_pixels():
    truth, rng = small(9), np.random.default_rng(0)
    hot = np.kron(rng.random((FRAMES, SMALL[0] // 2, SMALL[1] // 2)) < 0.004, np.ones((2, 2)))
    flow = fd.track(seen(truth.frames + hot))
    assert "set aside" in faults(flow)
    assert_right(flow, truth, LIMIT)


def test_the_diffusivity_with_half_of_the_pixels_missing():
    truth = small(10)
    missing = np.random.default_rng(0).random(truth.frames.shape) < 0.5
    assert_honest(fd.track(seen(np.where(missing, np.nan, truth.frames))), truth)


def test_clusters_of_hot_pixels_that_stay_in_place():
    truth, rng = small(11), np.random.default_rng(0)
    hot = np.kron(rng.random((SMALL[0] // 3, SMALL[1] // 2)) < 0.02, np.ones((3, 2)))
    flow = fd.track(seen(np.where(hot, 1.5, truth.frames)))
    assert "specks" in faults(flow)
    assert_right(flow, truth, LIMIT)


def test_interlacing():
    truth = small(12, times=tuple(np.arange(2 * FRAMES) / 2), mean=(1.6, 0.5))
    frames = np.where(Y % 2, truth.frames[1::2], truth.frames[::2])
    assert_right(fd.track(seen(frames)), truth, LIMIT)


@pytest.mark.parametrize("seed", [2, 5])
def test_uneven_light_on_a_single_spot(seed):
    truth = stirred(seed, dye="spot")
    flow = fd.track(truth.film("light"))
    assert truth.coverage(flow) > 0.85
    assert abs(flow.diffusivity.value - truth.diffusivity) < 3 * flow.diffusivity.uncertainty


@pytest.mark.parametrize("gamma", [1 / 2.2, 1.4])
def test_a_gamma_on_a_single_spot(gamma):
    truth = stirred(1, dye="spot", mean=(-1.4, 0), eddies=0.3, diffusivity=0.8)
    film = seen((np.maximum(truth.frames, 0) + 0.02) ** gamma)
    doubted, trusted = (fd.track(film, even_light=even).diffusivity for even in (None, True))
    assert 3 * trusted.uncertainty < abs(doubted.value - 0.8) < 3 * doubted.uncertainty


def test_four_frames_of_a_closed_flow_have_no_background():
    options = {"eddies": 1.5, "eddy": 20, "diffusivity": 0.02, "grain": 6, "closed": True}
    truth = stirred(126, shape=(58, 40), frames=4, **options)
    flow = fd.track(truth.film())
    assert flow.faults == ()
    assert_right(flow, truth, 0.1)
