"""Each warning names its cause, and its advice leads to a better flow with no warning."""

from dataclasses import replace

import numpy as np
import pytest
from films import passed, record, stirred
from scipy.ndimage import gaussian_filter, map_coordinates
from verdicts import SMALL, assert_helps, paired, small

import fem_drift as fd

Y, X = np.indices(SMALL, float)


def test_give_the_times_of_pairs():
    frames = paired().film().frames
    assert_helps(paired(), frames, "look like pairs", fd.Film(frames, times=paired().times))


@pytest.mark.parametrize(
    ("order", "words"),
    [(range(11, -1, -1), "reverse order"), ([0, 1, 2, 3, 5, 4, *range(6, 12)], "out of order")],
)
def test_sort_the_frames(order, words):
    frames = small().film().frames[list(order)]
    assert_helps(small(), frames, words, fd.Film(frames[np.argsort(order)]))


def test_leave_out_the_copies_of_a_converted_video():
    truth = small(1, frames=16)
    converted = fd.Film(truth.film().frames[np.arange(1, 20) * 4 // 5], interval=0.8)
    is_new = np.r_[True, np.diff(converted.frames, axis=0).any(axis=(1, 2))]
    flow, _ = assert_helps(truth, converted, "Frames repeat", fd.Film(converted.frames[is_new]))
    assert "are 83% of those given" in flow.warnings[0]


def test_leave_a_wrong_number_to_the_data():
    film = small().film()
    assert_helps(small(), film, "contradicts the given diffusivity", film, diffusivity=3)


def test_take_the_absorbance_of_dark_dye():
    truth = small(8)
    film = fd.Film(record(0.9 * np.exp(-3 * truth.frames), noise=0.005))
    before, after = assert_helps(truth, film, "not linear", film.absorbance())
    assert "absorbance()" in before.warnings[0]
    assert truth.error(after) < 0.02


def test_subtract_nothing_that_clips():
    frames = small(7).film().frames
    assert_helps(small(7), np.maximum(frames - frames.mean(axis=0), 0), "clipped", fd.Film(frames))


def test_do_not_overexpose():
    frames = small(4).frames
    full = np.quantile(frames, 0.55)
    long, short = (np.minimum(record(exposure * frames), full) for exposure in (1, 0.5))
    assert_helps(small(4), long, "clipped", fd.Film(short))


@pytest.mark.parametrize(
    ("dark", "bright", "kind"), [(10, 300, np.uint8), (-25, 175, np.uint8), (3e3, 5e4, np.int16)]
)
def test_let_no_integers_overflow(dark, bright, kind):
    frames = dark + (bright - dark) * small(3).film().frames
    assert_helps(small(3), frames.astype(int).astype(kind), "levels overflow", fd.Film(frames))


def test_store_more_levels():
    frames = small(2).film(noise=0.005).frames
    assert_helps(small(2), np.round(6 * frames), "too few levels", fd.Film(np.round(250 * frames)))


def test_calm_a_rippled_surface():
    truth, rng = small(3), np.random.default_rng(0)
    ripples = gaussian_filter(rng.standard_normal((12, 2, *SMALL)), (0, 0, 8, 8), mode="wrap")

    def filmed(height):
        pairs = zip(truth.frames, np.array([Y, X]) + height * ripples / ripples.std(), strict=True)
        return fd.Film(record(np.array([map_coordinates(*pair, mode="nearest") for pair in pairs])))

    assert_helps(truth, filmed(0.4), "wobbles", filmed(0.01))


def test_light_the_picture_steadily():
    shadow = 1 - 0.3 * np.exp(-(((X - 5 * np.arange(12)[:, None, None]) / 25) ** 2))
    moving, steady = (record(small(5).frames * light, noise=0.005) for light in (shadow, shadow[5]))
    before, _ = assert_helps(small(5), moving, "brightness changes", fd.Film(steady))
    assert small(5).coverage(before) > 0.85


@pytest.mark.parametrize("count", [2, 4])
def test_take_more_frames_of_a_background(count):
    film = small(6).film("background")
    assert_helps(small(6), film[:count], "too few frames", film)


def test_mask_a_thing_that_still_bends_the_flow():
    shadow = 1 - 0.3 * np.exp(-(((X - 5 * np.arange(12)[:, None, None]) / 14) ** 2))
    frames, cover = passed(small(3).frames * shadow, 3)
    masked = fd.Film(np.where(cover < 0.01, record(frames), np.nan))
    assert_helps(small(3), record(frames), "not carried", masked)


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


def test_subtract_a_strong_background():
    truth, rng = small(1, mean=(0.2, 0.1), eddies=0.15), np.random.default_rng(0)
    background = gaussian_filter(rng.standard_normal(SMALL), 4)
    background *= 4 * truth.frames.std() / background.std()
    frames, picture = record(truth.frames) + background, rng.normal(background, 0.002)
    assert_helps(truth, frames, "on a strong background", fd.Film(frames - picture))


def test_give_stripes_more_texture():
    truth = small(mean=(0, 1.0), eddies=0)
    stripes = np.broadcast_to(0.5 + 0.4 * np.sin(X / 3), truth.frames.shape)
    fading = np.exp(-truth.diffusivity / 9 * np.arange(12))[:, None, None]
    assert_helps(truth, record(0.5 + (stripes - 0.5) * fading), "from rest", truth.film())


@pytest.mark.parametrize(("dye", "pixel"), [("stripes", (1.0, 1.0)), ("front", (0.7, 1.4))])
def test_let_patches_pass_in_place_of_a_straight_pattern(dye, pixel):
    straight, patches = (small(1, eddies=0, dye=d, pixel=pixel) for d in (dye, "blots"))
    mask = (X + Y) % 16 < 12
    assert_helps(
        patches, straight.film(mask=mask), "in one direction only", patches.film(mask=mask)
    )


def test_turn_off_the_averaging_over_time():
    truth = small(2, shape=(36, 48), frames=8)
    frames = np.array(truth.film().frames)
    for k in range(1, len(frames)):
        frames[k] = (frames[k] + frames[k - 1]) / 2
    assert_helps(truth, frames, "averaged", truth.film())


def test_take_every_other_frame_of_two_channels():
    truth = small(2, frames=8, shape=(32, 40))
    frames = np.array(truth.frames)
    frames[1::2] = small(3, frames=8, shape=(32, 40)).frames[1::2]
    film = fd.Film(record(frames))
    assert_helps(truth, film, "Two kinds of frames alternate", film[::2])
