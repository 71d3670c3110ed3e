"""Still detail, and whether it adds to the dye or multiplies it, before any fit."""

import numpy as np
import pytest
from films import record, stirred
from scipy.ndimage import gaussian_filter

import fem_drift as fd
from fem_drift.film.data.footage import Footage
from fem_drift.film.data.still import has_still_detail, share_of_light


def finest(frames):
    film = fd.Film(300 + 70 * record(frames, noise=0.01))
    return Footage(film, film.mask).finest


@pytest.mark.parametrize("seed", range(4))
def test_light_is_told_from_a_background_and_both_from_neither(seed):
    dye = stirred(seed).frames
    detail = gaussian_filter(np.random.default_rng(seed).standard_normal(dye.shape[1:]), 1)
    detail *= 0.1 / detail.std()
    clean, added, lit = map(finest, (dye, dye + detail, dye * (1 + detail)))
    assert [has_still_detail(level) for level in (clean, added, lit)] == [False, True, True]
    assert share_of_light(added) == 0
    assert share_of_light(lit) == pytest.approx(dye.std() / dye.mean(), rel=0.35)
