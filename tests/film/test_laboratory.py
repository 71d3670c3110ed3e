"""What happens in a laboratory: the flow is right, or the cause is named."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from films import passed, record, stirred
from fluids import fluid
from laboratory import FRAMES, X, Y, moved, seen
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from verdicts import SMALL, assert_right, faults, paired, small

import fem_drift as fd

LIMIT = 0.02


def test_shake_with_a_turn():
    truth = moved(np.random.default_rng(0).normal(0, (0.7, 0.7, 0.01), (FRAMES, 3)))
    flow = fd.track(truth.film())
    assert "a camera that moves" in faults(flow)
    assert "turns" in faults(flow)
    assert flow.steady
    assert_right(flow, truth, LIMIT)


@pytest.mark.parametrize("bump", [(2, -1.2, 0), (2, -3, 0)])
def test_a_bump(bump):
    truth = moved(np.outer(np.arange(FRAMES) > 6, bump))
    flow = fd.track(truth.film())
    assert "a camera that moves" in faults(flow)
    assert flow.steady
    assert_right(flow, truth, LIMIT)


def test_dropped_frames_are_named_and_mended():
    truth = small(frames=14)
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


def test_laser_stripes():
    stripes = gaussian_filter1d(np.random.default_rng(0).standard_normal(SMALL[0]), 1.2)
    flow = fd.track(seen(small(5).frames * (1 + 0.15 * stripes[:, None] / stripes.std())))
    assert "uneven light" in faults(flow)
    assert_right(flow, small(5), LIMIT)


def test_bands_of_light_that_roll_are_an_error_which_the_bars_hold():
    bands = 1 + 0.08 * np.sin(2 * np.pi * (Y - 4 * np.arange(FRAMES)[:, None, None]) / 30)
    assert_right(fd.track(seen(small(5).frames * bands)), small(5), 0.05)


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


@pytest.mark.parametrize("seed", [1, 3])
@pytest.mark.parametrize("is_black", [False, True], ids=["noisy", "black"])
def test_a_small_window_whose_rim_is_much_of_the_pattern(seed, is_black):
    truth, radius = small(seed, frames=8), np.hypot(X - X.mean(), Y - Y.mean())
    frames = record(truth.frames * (radius < 20) + 0.1) * ((radius < 20) | (not is_black))
    flow = fd.track(fd.Film(frames))
    assert "an area in which nothing moves" in faults(flow)
    assert_right(flow, replace(truth, frames=truth.frames * (radius < 15)), 0.3)


def test_clusters_of_hot_pixels():
    truth, rng = small(9), np.random.default_rng(0)
    hot = np.kron(rng.random((FRAMES, SMALL[0] // 2, SMALL[1] // 2)) < 0.004, np.ones((2, 2)))
    flow = fd.track(seen(truth.frames + hot))
    assert "set aside" in faults(flow)
    assert_right(flow, truth, LIMIT)


def test_interlacing():
    truth = small(12, times=tuple(np.arange(2 * FRAMES) / 2), mean=(1.6, 0.5))
    frames = np.where(Y % 2, truth.frames[1::2], truth.frames[::2])
    assert_right(fd.track(seen(frames)), truth, LIMIT)


def test_a_flash_is_no_frame_out_of_order():
    truth = small(3)
    flow = fd.track(seen(truth.frames * np.where(truth.times == 6, 1.8, 1)[:, None, None]))
    assert faults(flow).startswith("flicker")
    assert_right(flow, truth, LIMIT)


def test_the_bars_hold_within_a_gap_that_moves():
    truth = fluid("upstream", 1, shape=(64, 80))
    gap = gaussian_filter(passed(truth.frames, 2)[1], (0, 3, 3)) > 0.03
    errors, spread = truth.errors(fd.track(seen(np.where(gap, np.nan, truth.frames))))
    within = np.broadcast_to(gap[:, None, truth.judged], errors.shape)
    assert np.mean(np.abs(errors) < 2 * spread, where=within) > 0.85
    assert np.linalg.norm(spread[within]) < 2.5 * np.linalg.norm(errors[within])


@pytest.mark.parametrize("pace", [0.4, 0.6])
def test_a_pump_that_drives_the_whole_fluid_is_no_sway(pace):
    def surge(time):
        return np.multiply((0.6, -0.4), np.cos(pace * time))

    truth = small(surge=surge)
    flow = fd.track(truth.film())
    assert flow.faults == ()
    now = flow.at(3)
    difference = now.on_pixels(now.velocity) - truth.velocity
    assert np.median(difference, axis=(1, 2)) == pytest.approx(surge(3), abs=0.02)
    assert np.median(now.on_pixels(now.uncertainty)) < 0.05


SWAY = np.sin(np.outer(range(FRAMES), (0.6, 0.45, 0)) + 1) * (1.2, -0.9, 0)


@pytest.mark.parametrize("size", [0.2, 1])
def test_a_sway_is_told_from_a_steady_flow(size):
    truth = moved(size * SWAY)
    flow = fd.track(truth.film())
    assert "a camera that moves" in faults(flow)
    assert truth.error(flow) < LIMIT
    assert truth.coverage(flow) > 0.85


def test_the_bars_of_a_flow_that_changes_hold_a_sway():
    truth = moved(SWAY, partial(fluid, "shear"))
    errors, spread = truth.errors(fd.track(truth.film()))
    assert np.mean(np.abs(errors) < 2 * spread) > 0.85
    assert np.linalg.norm(spread) < 2 * np.linalg.norm(errors)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_few_noisy_frames_of_coarse_dye_have_no_background(seed):
    truth = stirred(seed, shape=(52, 56), frames=6, grain=6, eddies=0.5, eddy=8)
    flow = fd.track(truth.film(noise=0.04, seed=seed))
    assert flow.faults == ()
    assert_right(flow, truth, 0.15)
