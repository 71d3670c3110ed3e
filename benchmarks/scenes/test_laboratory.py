"""More of what happens in a laboratory. The flow should be right, or the cause be named."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from films import passed, record, stirred
from fluids import fluid
from laboratory import FRAMES, X, Y, moved, seen
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from verdicts import SMALL, assert_honest, assert_right, faults, small

import fem_drift as fd

LIMIT = 0.02


@pytest.mark.parametrize("family", ["turbulence", "upstream"])
def test_shake_in_a_flow_that_changes(family):
    moves = np.random.default_rng(1).normal(0, (0.6, 0.6, 0), (FRAMES, 3))
    truth = moved(moves, partial(fluid, family))
    flow = fd.track(truth.film())
    assert "a camera that moves" in faults(flow)
    trend = np.linalg.norm(np.polyfit(range(FRAMES), moves, 1)[0])  # no film tells it from flow
    assert_right(flow, truth, 0.05 + trend)
    assert flow.diffusivity.uncertainty < 0.2 * truth.diffusivity


def test_a_smooth_sway():
    truth = moved(np.sin(np.outer(range(FRAMES), (0.6, 0.45, 0)) + 1) * (1.2, -0.9, 0))
    flow = fd.track(truth.film())
    assert "a camera that moves" in faults(flow)
    assert_right(flow, truth, LIMIT)


def test_a_step_in_the_exposure_of_a_flow_that_changes():
    truth = fluid("turbulence", 2, shape=(64, 80))
    flow = fd.track(seen(truth.frames * np.where(truth.times > 7, 1.3, 1)[:, None, None]))
    assert faults(flow).startswith("flicker")
    assert_right(flow, truth, 0.04)


@pytest.mark.parametrize(
    ("make", "seed"),
    [(partial(fluid, "turbulence"), 2), (partial(stirred, grain=8), 1)],
    ids=["turbulence", "coarse dye"],
)
def test_laser_stripes_do_not_pin_the_flow(make, seed):
    truth = make(seed, shape=(64, 80), frames=16)
    stripes = gaussian_filter1d(np.random.default_rng([seed, 5]).standard_normal(64), 1.2)
    flow = fd.track(seen(truth.frames * (1 + 0.15 * stripes[:, None] / stripes.std())))
    assert "uneven light" in faults(flow)
    assert_right(flow, truth, 0.045)


def test_a_round_window_with_a_soft_rim_on_a_slow_flow_that_changes():
    truth, radius = fluid("convection", 5, shape=SMALL, frames=8), np.hypot(X - 31.5, Y - 23.5)
    flow = fd.track(seen(truth.frames * gaussian_filter(1.0 * (radius < 23), 0.7)))
    assert faults(flow).startswith("an area in which nothing moves")
    inner = replace(truth, frames=truth.frames * (radius < 18))
    assert_right(flow, inner, 1.5 * inner.error(fd.track(truth.film(mask=radius < 21))))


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


@pytest.mark.filterwarnings("ignore:The picture's levels are not linear")
@pytest.mark.parametrize("gamma", [1 / 2.2, 1.4])
def test_a_gamma_on_a_single_spot(gamma):
    truth = stirred(1, dye="spot", mean=(-1.4, 0), eddies=0.3, diffusivity=0.8)
    film = seen((np.maximum(truth.frames, 0) + 0.02) ** gamma)
    doubted, trusted = (fd.track(film, even_light=even).diffusivity for even in (None, True))
    assert trusted.uncertainty < doubted.uncertainty
    assert abs(doubted.value - 0.8) < 3 * doubted.uncertainty


@pytest.mark.parametrize("make", [stirred, partial(fluid, "shear")], ids=["steady", "changing"])
def test_a_zoom_that_trembles(make):
    scales = np.random.default_rng(2).normal(0, 0.01, FRAMES)
    truth = moved(np.outer(scales, (0, 0, -1j)), make)  # an imaginary angle is a change of scale
    flow = fd.track(truth.film())
    assert "zooms" in faults(flow)
    assert flow.incompressible
    assert_right(flow, truth, LIMIT if flow.steady else 0.04)


def test_two_lamps_that_alternate_are_no_frames_out_of_order():
    truth = small(2, frames=16, mean=(0.3, 0.1), eddies=0.3)
    lamps = 1 + 0.1 * np.cos(X / 7 + Y / 11) * (-1) ** np.arange(16)[:, None, None]
    with pytest.warns(fd.DriftWarning, match="Two kinds of frames alternate"):
        flow = fd.track(seen(truth.frames * lamps))
    assert truth.error(flow) < 0.03
    assert truth.coverage(flow) > 0.85


def test_dropped_frames_in_a_flow_along_the_dyes_stripes():
    whole = fluid("convection", 4, shape=(64, 80), frames=18)
    kept = np.delete(np.arange(18), [4, 9, 14])
    truth = replace(
        whole, frames=whole.frames[kept], velocity=whole.velocity[kept], times=np.arange(15.0)
    )
    flow = fd.track(truth.film())
    assert "the interval before frames 4, 8, 12 was mended" in faults(flow)
    assert_right(flow, truth, 1.3 * whole.error(fd.track(whole.film())))


@pytest.mark.parametrize(("family", "width"), [("shear", 1.0), ("convection", 1.3)])
def test_a_blur_is_no_diffusion(family, width):
    truth = fluid(family, 4, shape=(64, 80))
    flow = fd.track(seen(gaussian_filter(truth.frames, (0, width, width), mode="nearest")))
    found = re.fullmatch(r"a blurred picture \(by (.*) pixels\)", faults(flow))
    assert float(found[1]) == pytest.approx(width, rel=0.15)
    assert flow.diffusivity.value == pytest.approx(truth.diffusivity, rel=0.1)
    assert_honest(flow, truth)


def test_a_picture_that_was_sharpened():
    truth = fluid("turbulence", 5, shape=SMALL)
    frames = record(truth.frames, noise=0.01)
    flow = fd.track(fd.Film(2 * frames - gaussian_filter(frames, (0, 1, 1))))
    assert "a sharpened picture" in faults(flow)
    assert_honest(flow, truth)


def test_a_focus_that_jumps_widens_the_diffusivitys_bar():
    truth = small(5)
    blurs = (gaussian_filter(frame, 1.5 * (k > 4)) for k, frame in enumerate(truth.frames))
    assert_right(fd.track(seen(np.array(list(blurs)))), truth, 0.03)


@pytest.mark.parametrize("times", [2, 3])
def test_a_picture_whose_pixels_are_repeated(times):
    truth = fluid("convection", 2, shape=(60, 78))
    binned = truth.film().binned(times).frames
    flow = fd.track(fd.Film(binned.repeat(times, axis=1).repeat(times, axis=2)))
    assert f"each pixel {times} times" in faults(flow)
    assert_right(flow, truth, 0.15)


@pytest.mark.parametrize(
    ("family", "speed", "texture", "limit"),
    [("convection", 4, 0, 0.12), ("turbulence", 2, 0.2, 0.1), ("shear", 1, 0, 0.1)],
    ids=["fast", "textured", "slow"],
)
def test_a_flow_that_changes_does_not_bend_to_carry_an_object(family, speed, texture, limit):
    truth = fluid(family, 6, shape=(64, 80))
    frames, cover = passed(truth.frames, speed, texture)
    flow = fd.track(seen(frames))
    assert "not carried" in faults(flow)
    assert flow.incompressible
    path = cover.max(axis=0) > 0.5
    assert flow.set_aside[path].mean() > 3 * flow.set_aside[~path].mean()
    assert_right(flow, truth, limit)


def test_stripes_of_light_that_waver_widen_the_bars():
    truth, rng = stirred(2, shape=(64, 80), frames=16), np.random.default_rng([2, 77])
    stripes = gaussian_filter(rng.standard_normal((16, 64, 1)), (1.5, 1.2, 0), mode="wrap")
    assert_honest(fd.track(seen(truth.frames * (1 + 0.08 * stripes / stripes.std()))), truth)


def test_the_quiet_heart_of_an_eddy_is_fluid():
    options = {"shape": (59, 89), "frames": 13, "diffusivity": 0.09, "grain": 4.1, "eddies": 1.3}
    assert fd.track(stirred(106, **options).film(noise=0.005, seed=106)).faults == ()


@pytest.mark.parametrize("thing", ["glint", "object"])
def test_what_is_set_aside_is_no_misfit_of_a_slow_flow(thing):
    truth = stirred(5, shape=(64, 80), frames=16, mean=(0.25, -0.15), eddies=0.3, diffusivity=0.1)
    y, x = np.indices(truth.frames.shape[1:])
    glint = np.random.default_rng(0).random((16, 1, 1)) * np.exp(
        -((x - 30) ** 2 + (y - 40) ** 2) / 18
    )
    flow = fd.track(seen(truth.frames + glint if thing == "glint" else passed(truth.frames, 4)[0]))
    assert "not carried" in faults(flow)
    assert_right(flow, truth, LIMIT)


def test_a_jet_too_fine_for_the_fit_is_not_set_aside():
    speed = 0.5 + 5 * np.exp(-((np.arange(72)[:, None] - 30) ** 2) / 4.5)
    dye = gaussian_filter(np.random.default_rng(1).standard_normal((72, 256)), 3.5, mode="wrap")
    dye, k, frames = 0.5 + 0.5 * np.tanh(dye / dye.std()), 2 * np.pi * np.fft.rfftfreq(256), []
    for _ in range(8 * FRAMES):
        frames.append(dye[:, :80])
        dye = np.fft.irfft(np.fft.rfft(dye) * np.exp((-1j * k * speed - 0.1 * k**2) / 8))
        dye += 0.1 / 8 * (np.roll(dye, 1, axis=0) + np.roll(dye, -1, axis=0) - 2 * dye)
    flow = fd.track(seen(np.array(frames[::8])))
    assert "not carried" not in faults(flow)
    assert flow.flux((40, 10), (40, 50)).value == pytest.approx(speed[10:50].sum(), rel=0.1)


def test_a_bump_in_a_flow_that_changes():
    truth = moved(np.outer(np.arange(FRAMES) > 4, (-1.1, 1.7, 0)), partial(fluid, "shear"))
    flow = fd.track(truth.film())
    found = re.search(r"a camera that moves \(by (\S+) pixels in x and (\S+)", faults(flow))
    assert list(map(float, found.groups())) == pytest.approx([1.1, 1.7], abs=0.1)
    assert_right(flow, truth, 0.045)


@pytest.mark.parametrize("seed", [2, 5])
def test_uneven_light_on_a_single_spot(seed):
    truth = stirred(seed, dye="spot")
    flow = fd.track(truth.film("light"))
    assert truth.coverage(flow) > 0.85
    assert abs(flow.diffusivity.value - truth.diffusivity) < 3 * flow.diffusivity.uncertainty


def test_four_frames_of_a_closed_flow_have_no_background():
    options = {"eddies": 1.5, "eddy": 20, "diffusivity": 0.02, "grain": 6, "closed": True}
    truth = stirred(126, shape=(58, 40), frames=4, **options)
    flow = fd.track(truth.film())
    assert flow.faults == ()
    assert_right(flow, truth, 0.1)
