"""Each warning names its cause, and its advice leads to a better flow with no warning."""

import importlib
import io
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from films import passed, record, stirred
from fluids import fluid
from scipy.ndimage import gaussian_filter, map_coordinates
from verdicts import SMALL, assert_honest, faults, paired, small

import fem_drift as fd

Y, X = np.indices(SMALL, float)


def assert_helps(truth, film, words, mended=None, **options):
    """The advice leads to the `mended` film, without the options. By default it is a plain one."""
    with pytest.warns(fd.DriftWarning) as caught:
        before = fd.track(film if isinstance(film, fd.Film) else fd.Film(film), **options)
    assert words in str(caught[0].message).split(". ")[0]
    after = fd.track(truth.film() if mended is None else mended)
    assert truth.error(after) < 0.8 * truth.error(before)
    assert_honest(after, truth)
    return before, after


def test_give_the_times_of_pairs():
    assert_helps(paired(), paired().film().frames, "The frames look like pairs")


@pytest.mark.parametrize(
    ("order", "words"),
    [(range(11, -1, -1), "reverse order"), ([0, 1, 2, 3, 5, 4, *range(6, 12)], "out of order")],
)
def test_sort_the_frames(order, words):
    assert_helps(small(), small().film().frames[list(order)], words)


def test_leave_out_the_copies_of_a_converted_video():
    truth = small(1, frames=16)
    converted = fd.Film(truth.film().frames[np.arange(1, 20) * 4 // 5], interval=0.8)
    flow, _ = assert_helps(truth, converted, "Frames repeat")
    assert "are 83% of those given" in flow.warnings[0]


def test_leave_a_wrong_number_to_the_data():
    assert_helps(small(), small().film(), "contradicts the given diffusivity", diffusivity=3)


def test_take_the_absorbance_of_dark_dye():
    truth = small(8)
    film = fd.Film(record(0.9 * np.exp(-3 * truth.frames), noise=0.005))
    before, after = assert_helps(truth, film, "not linear", film.absorbance())
    assert "absorbance()" in before.warnings[0]
    assert truth.error(after) < 0.02


def test_dark_dye_in_a_flow_that_changes_is_no_divergence_alone():
    truth = fluid("turbulence", 1, shape=(64, 80))
    film = fd.Film(record(0.9 * np.exp(-3 * truth.frames), noise=0.01))
    with pytest.warns(fd.DriftWarning, match="not linear"):
        fd.track(film)


@pytest.mark.parametrize("seed", [7, 13])
def test_subtract_nothing_that_clips(seed):
    frames = small(seed).film().frames
    assert_helps(small(seed), np.maximum(frames - frames.mean(axis=0), 0), "clipped")


def test_do_not_overexpose():
    frames = small(4).film().frames
    assert_helps(small(4), np.minimum(frames, np.quantile(frames, 0.55)), "clipped")


@pytest.mark.parametrize(
    ("dark", "bright", "kind"), [(10, 300, np.uint8), (-25, 175, np.uint8), (3e3, 5e4, np.int16)]
)
def test_let_no_integers_overflow(dark, bright, kind):
    frames = dark + (bright - dark) * small(3).film().frames
    assert_helps(small(3), frames.astype(int).astype(kind), "levels overflow", fd.Film(frames))


def test_store_more_levels():
    frames = small(2).film(noise=0.005).frames
    assert_helps(small(2), np.round(6 * frames), "too few levels", fd.Film(np.round(250 * frames)))


def test_record_without_compression():
    av = pytest.importorskip("av")
    truth, file = small(2, shape=(64, 96), mean=(0.2, 0.1), eddies=0.25), io.BytesIO()
    with av.open(file, "w", format="mp4") as video:
        options = {"crf": "23", "threads": "1", "x264-params": "cpu-independent=1"}
        stream = video.add_stream("libx264", 25, options, width=96, height=64)
        for frame in np.uint8(30 + 200 * truth.film().frames):
            video.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
        video.mux(stream.encode())
    file.seek(0)
    with av.open(file, "r") as video:
        frames = [frame.to_ndarray(format="gray") for frame in video.decode(video=0)]
    assert_helps(truth, frames, "compressed")


def test_calm_a_rippled_surface():
    truth, rng = small(3), np.random.default_rng(0)
    ripples = gaussian_filter(rng.standard_normal((12, 2, *SMALL)), (0, 0, 8, 8), mode="wrap")
    places = np.array([Y, X]) + 0.4 * ripples / ripples.std()
    pairs = zip(truth.frames, places, strict=True)
    frames = np.array([map_coordinates(*pair, mode="nearest") for pair in pairs])
    assert_helps(truth, record(frames), "wobbles")


def test_light_the_picture_steadily():
    bands = 1 + 0.08 * np.sin(2 * np.pi * (Y - 4 * np.arange(12)[:, None, None]) / 30)
    assert_helps(small(5), record(small(5).frames * bands), "brightness changes")


@pytest.mark.parametrize("count", [2, 4])
def test_take_more_frames_of_a_background(count):
    film = small(6).film("background")
    assert_helps(small(6), film[:count], "too few frames", film)


def test_turn_an_inverted_mask_round():
    obstacle = np.hypot(X - 30, Y - 24) < 13
    frames = record(np.where(obstacle, 0.1, small().frames))
    assert_helps(
        small(),
        fd.Film(frames, mask=obstacle),
        "The mask seems to be inverted",
        fd.Film(frames, mask=~obstacle),
    )


def test_film_more_often():
    options = {"shape": (40, 48), "eddies": 0, "mean": (55, 41), "diffusivity": 0.05}
    rare, often = (stirred(0, times=tuple(np.arange(6) / n), **options) for n in (1, 25))
    with pytest.warns(fd.DriftWarning, match="too fast.*film more often"):
        before = fd.track(rare.film())
    assert often.error(fd.track(often.film())) < 0.02 < rare.error(before)


def test_let_patches_pass_in_place_of_a_plume():
    truth, ages = small(mean=(1.1, 0.4), eddies=0), np.arange(0.05, 70, 0.1)[:, None, None]
    variances = 9 + 2 * truth.diffusivity * ages
    squares = (X - 14 - 1.1 * ages) ** 2 + (Y - 16 - 0.4 * ages) ** 2
    puffs = 0.15 / variances * np.exp(-squares / (2 * variances))
    plume = np.broadcast_to(puffs.sum(axis=0), truth.frames.shape)
    assert_helps(replace(truth, frames=plume), record(plume), "does not change", truth.film())


@pytest.mark.parametrize("most_steps", [150, 9], ids=["to the end", "cut short"])
def test_a_plume_that_still_grows_is_warned_of_and_is_no_uneven_light(most_steps, monkeypatch):
    monkeypatch.setattr(importlib.import_module("fem_drift.film.track"), "MOST_STEPS", most_steps)
    ages = np.arange(0.05, 51, 0.1)[:, None, None]
    variances = 9 + 0.6 * ages
    squares = (X - 30 - 16 * np.cos(ages / 25)) ** 2 + (Y - 24 - 16 * np.sin(ages / 25)) ** 2
    puffs = 0.15 / variances * np.exp(-squares / (2 * variances))
    plume = puffs.cumsum(axis=0)[399::10]
    with pytest.warns(fd.DriftWarning, match="hardly changes, as in a plume"):
        flow = fd.track(fd.Film(plume + np.random.default_rng(0).normal(0, 0.005, plume.shape)))
    assert "light" not in faults(flow)


def test_subtract_a_strong_background():
    truth, rng = small(1, mean=(0.2, 0.1), eddies=0.15), np.random.default_rng(0)
    background = gaussian_filter(rng.standard_normal(SMALL), 4)
    background *= 4 * truth.frames.std() / background.std()
    assert_helps(truth, record(truth.frames) + background, "on a strong background")


def test_subtract_a_background_on_which_the_dye_lingers():
    truth, rng = fluid("convection", 1, shape=SMALL), np.random.default_rng(0)
    background = gaussian_filter(rng.standard_normal(SMALL), 3)
    background *= 0.7 * truth.frames.std() / background.std()
    assert_helps(truth, record(truth.frames) + background, "moves too little")


def test_give_stripes_more_texture():
    truth = small(mean=(0, 1.0), eddies=0)
    stripes = np.broadcast_to(0.5 + 0.4 * np.sin(X / 3), truth.frames.shape)
    fading = np.exp(-truth.diffusivity / 9 * np.arange(12))[:, None, None]
    assert_helps(truth, record(0.5 + (stripes - 0.5) * fading), "from rest")


@pytest.mark.parametrize(("dye", "pixel"), [("stripes", (1.0, 1.0)), ("front", (0.7, 1.4))])
def test_let_patches_pass_in_place_of_a_straight_pattern(dye, pixel):
    straight, patches = (small(1, eddies=0, dye=d, pixel=pixel) for d in (dye, "blots"))
    mask = (X + Y) % 16 < 12
    assert_helps(patches, straight.film(mask=mask), "in one direction only")


def test_turn_off_the_averaging_over_time():
    frames = np.array(small(2).film().frames)
    for k in range(1, len(frames)):
        frames[k] = (frames[k] + frames[k - 1]) / 2
    assert_helps(small(2), frames, "averaged")


def test_take_the_absorbance_of_dark_dye_that_drives_the_flow():
    truth = fluid("convection", 1, shape=(64, 80))
    film = fd.Film(record(0.9 * np.exp(-3 * truth.frames), noise=0.005))
    assert_helps(truth, film, "not linear", film.absorbance())


def test_a_slight_misfit_that_outweighs_a_slow_flow_is_placed():
    truth, rng = fluid("convection", 2, shape=(64, 80)), np.random.default_rng(0)
    stripes = gaussian_filter(rng.standard_normal((16, 64, 1)), (1.5, 1.2, 0))
    frames = record(truth.frames * (1 + 0.1 * stripes / stripes.std()))
    before, _ = assert_helps(truth, frames, "unexplained")
    assert re.search(r"largest in frame \d+, near x = [\d.]+, y = [\d.]+", before.warnings[0])


@pytest.mark.parametrize(
    ("make", "seed", "speed", "words"),
    [
        (partial(stirred, grain=6), 4, 2, "not carried"),
        (partial(stirred, grain=6), 0, 2, "unexplained"),
        (partial(fluid, "convection"), 5, 1, "No one cause"),
    ],
    ids=["partly set aside", "mimicked by a change", "made up for by many terms"],
)
def test_mask_a_large_thing_that_the_flow_still_follows(make, seed, speed, words):
    truth = make(seed, shape=SMALL, frames=10)
    frames, cover = passed(truth.frames, speed, 0.2)
    frames = record(frames)
    assert_helps(truth, frames, words, fd.Film(np.where(cover < 0.01, frames, np.nan)))


def test_take_every_other_frame_of_two_channels():
    truth = small(2, frames=8, shape=(32, 40))
    frames = np.array(truth.frames)
    frames[1::2] = small(3, frames=8, shape=(32, 40)).frames[1::2]
    film = fd.Film(record(frames))
    assert_helps(truth, film, "Two kinds of frames alternate", film[::2])


def test_hold_a_rolling_shutter_still():
    truth, phases = small(1, frames=16), np.random.default_rng([16, 77]).uniform(0, 7, 16)
    pairs = zip(truth.frames, phases, strict=True)
    frames = [
        map_coordinates(u, [Y, X + 0.4 * np.sin(Y / 9 + p)], mode="nearest") for u, p in pairs
    ]
    assert_helps(truth, record(np.array(frames)), "wobbles")
