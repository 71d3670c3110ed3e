"""Still detail, before any fit."""

import numpy as np
import pytest
from films import record, stirred
from scipy.ndimage import gaussian_filter

import fem_drift as fd
from fem_drift.film.data.frames import Frames
from fem_drift.film.data.still import has_still_detail


def finest(frames):
    film = fd.Film(300 + 70 * record(frames, noise=0.01))
    return Frames(film, film.mask).finest


@pytest.mark.parametrize("seed", range(4))
def test_a_background_and_uneven_light_show_as_still_detail(seed):
    dye = stirred(seed).frames
    detail = gaussian_filter(np.random.default_rng(seed).standard_normal(dye.shape[1:]), 1)
    detail *= 0.1 / detail.std()
    clean, added, lit = map(finest, (dye, dye + detail, dye * (1 + detail)))
    assert [has_still_detail(level) for level in (clean, added, lit)] == [False, True, True]
