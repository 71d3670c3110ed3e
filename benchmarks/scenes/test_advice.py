"""Slower films on which a warning should be given, and its advice should help."""

import importlib
import io
import re
import warnings
from functools import partial

import numpy as np
import pytest
from films import passed, record, stirred
from fluids import fluid
from scipy.ndimage import gaussian_filter, map_coordinates
from verdicts import SMALL, assert_helps, assert_honest, faults, small

import fem_drift as fd

Y, X = np.indices(SMALL, float)


def test_record_without_compression():
    av = pytest.importorskip("av")
    truth = small(2, shape=(64, 96), mean=(0.2, 0.1), eddies=0.25)

    def recorded(loss):
        with av.open(file := io.BytesIO(), "w", format="mp4") as video:
            options = {"crf": str(loss), "threads": "1", "x264-params": "cpu-independent=1"}
            stream = video.add_stream("libx264", 25, options, width=96, height=64)
            for frame in np.uint8(30 + 200 * truth.film().frames):
                video.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
            video.mux(stream.encode())
        file.seek(0)
        with av.open(file, "r") as video:
            return fd.Film([frame.to_ndarray(format="gray") for frame in video.decode(video=0)])

    assert_helps(truth, recorded(23), "compressed", recorded(1))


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


def test_subtract_a_background_on_which_the_dye_lingers():
    truth, rng = fluid("convection", 1, shape=SMALL), np.random.default_rng(0)
    background = gaussian_filter(rng.standard_normal(SMALL), 3)
    background *= 0.7 * truth.frames.std() / background.std()
    frames, picture = record(truth.frames) + background, rng.normal(background, 0.002)
    assert_helps(truth, frames, "moves too little", fd.Film(frames - picture))


def test_take_the_absorbance_of_dark_dye_that_drives_the_flow():
    truth = fluid("convection", 1, shape=(64, 80))
    film = fd.Film(record(0.9 * np.exp(-3 * truth.frames), noise=0.005))
    assert_helps(truth, film, "not linear", film.absorbance())


def test_a_slight_misfit_that_outweighs_a_slow_flow_is_placed():
    truth, rng = fluid("convection", 2, shape=(64, 80)), np.random.default_rng(0)
    stripes = gaussian_filter(rng.standard_normal((16, 64, 1)), (1.5, 1.2, 0))
    frames = record(truth.frames * (1 + 0.1 * stripes / stripes.std()))
    before, _ = assert_helps(truth, frames, "unexplained", truth.film())
    assert re.search(r"largest in frame \d+, near x = [\d.]+, y = [\d.]+", before.warnings[0])


@pytest.mark.parametrize(
    ("make", "seed", "speed"),
    [
        (partial(stirred, grain=6), 4, 2),
        (partial(stirred, grain=6), 0, 2),
        (partial(fluid, "convection"), 5, 1),
    ],
)
def test_a_large_thing_is_set_aside_or_warned_of_and_a_mask_helps(make, seed, speed):
    truth = make(seed, shape=SMALL, frames=10)
    frames, cover = passed(truth.frames, speed, 0.2)
    frames = record(frames)
    with warnings.catch_warnings(action="ignore"):
        flow = fd.track(fd.Film(frames))
    assert flow.warnings or "not carried" in faults(flow)
    assert_honest(flow, truth)
    assert_honest(fd.track(fd.Film(np.where(cover < 0.01, frames, np.nan))), truth)


def test_hold_a_rolling_shutter_still():
    truth, phases = small(1, frames=16), np.random.default_rng([16, 77]).uniform(0, 7, 16)
    pairs = zip(truth.frames, phases, strict=True)
    frames = [
        map_coordinates(u, [Y, X + 0.4 * np.sin(Y / 9 + p)], mode="nearest") for u, p in pairs
    ]
    assert_helps(truth, record(np.array(frames)), "wobbles", truth.film())
