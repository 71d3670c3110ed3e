"""Spoilt frames and pixels are found, and no others."""

import numpy as np
import pytest
from films import record, stirred

from fem_drift.film.data import bad_pixels
from fem_drift.film.data.gaps import mended


def film(**options):
    return record(stirred(shape=(48, 64), frames=12, **options).frames)


@pytest.mark.parametrize(
    "options", [{}, {"dye": "spot"}, {"decay": 0.2}, {"mean": (0.02, 0), "eddies": 0.02}], ids=str
)
def test_a_clean_film_has_nothing_spoilt(options):
    frames = film(**options)
    for test in (bad_pixels.repeated, bad_pixels.blank, bad_pixels.stuck):
        assert not test(frames).any()
    assert bad_pixels.hot(frames[0], np.ones((48, 64), bool)).sum() <= 1


def test_copies_that_differ_by_compression():
    frames = film()
    frames[4:6] = frames[3] + np.random.default_rng(0).normal(0, 0.001, frames[4:6].shape)
    assert np.flatnonzero(bad_pixels.repeated(frames)).tolist() == [4, 5]


@pytest.mark.parametrize("numbers", [[0], [5, 6], [11]])
@pytest.mark.parametrize("level", [0, 1, np.nan])
def test_blank_frames(numbers, level):
    frames = film()
    frames[numbers] = record(np.full_like(frames[numbers], level))
    assert np.flatnonzero(bad_pixels.blank(frames)).tolist() == numbers


def test_stuck_and_hot_pixels():
    frames = film()
    frames[:, 7, 9], frames[3, 30, 0], frames[3, 20, 41] = 0.4, 2, -1
    assert np.argwhere(bad_pixels.stuck(frames)).tolist() == [[7, 9]]
    hot = bad_pixels.hot(frames[3], np.ones((48, 64), bool))
    assert hot[20, 41]
    assert hot.sum() <= 3


def test_lone_gaps_are_mended_without_flattening_the_pattern():
    exact = stirred(shape=(48, 64), frames=12).frames[0].astype(np.float32)
    seen = np.random.default_rng(0).random(exact.shape) > 0.1
    values, depths = mended(exact * seen, seen)
    assert np.array_equal(values[seen], exact[seen])
    assert np.array_equal(depths == 0, seen)
    assert np.std((values - exact)[~seen]) < 0.05 * exact.std()


@pytest.mark.parametrize("sign", [1, -1])
def test_dye_that_fades_to_one_level_is_not_clipped(sign):
    t, y, x = np.indices((6, 50, 70))
    spot = np.round(200 * np.exp(-((x - 25 - t) ** 2 + 2 * (y - 20) ** 2) / 150))
    spot[:, :4] = np.nan
    assert not bad_pixels.is_clipped(sign * spot)
    assert bad_pixels.is_clipped(sign * np.maximum(spot, 80))


@pytest.mark.parametrize("times", [1, 2, 3])
def test_an_enlargement_is_told_from_the_bars_of_a_mask(times):
    frames = np.random.default_rng(0).random((3, 20, 27)).repeat(times, 1).repeat(times, 2)
    frames[:, 3::8] = frames[..., 5::8] = np.nan
    assert bad_pixels.enlargement(frames[:, 1:]) == times
