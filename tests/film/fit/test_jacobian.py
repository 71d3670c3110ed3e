"""J, for every term: against its transpose, and against differences of the residuals."""

from functools import cache

import numpy as np
import pytest
from films import stirred
from parts import assert_transposes, mismatch, smooth, true_model

from fem_drift.film.fit.jacobian import Jacobian
from fem_drift.film.fit.model import Part
from fem_drift.film.fit.normal import white_noise
from fem_drift.film.fit.prediction import Prediction
from fem_drift.film.terms import OPTIONAL
from fem_drift.film.terms.camera import DARK, LIGHT
from fem_drift.film.terms.dye import DECAY, DIFFUSIVITY, EVEN_SOURCE
from fem_drift.film.terms.velocity import MEAN_FLOW
from fem_drift.film.transport.filter import NoiseParameters

TERMS = MEAN_FLOW, DIFFUSIVITY, DECAY, EVEN_SOURCE, DARK, *OPTIONAL
TRUST = NoiseParameters(0.01, 0.3)


def truth():
    times = 0, 1, 2, 3.4, 4.4, 5, 12, 13, 14
    return stirred(shape=(33, 44), times=times, pixel=(0.8, 1.25), mean=(0.8, -0.5), grain=5)


def direction(model, term, size, seed=0):
    """A smooth change, whose field has that root mean square."""
    change = smooth(model.bases[term], np.random.default_rng(seed))
    return size * change / np.sqrt(np.mean(model.bases[term].values(change) ** 2))


@cache
def with_every_term():
    model = true_model(truth(), 0.02)
    model = model.having({term: Part(direction(model, term, 0.01)) for term in TERMS[4:]})
    return Jacobian(Prediction(model, TRUST), white_noise(truth().frames.shape, 1))


@pytest.mark.parametrize("term", TERMS, ids=repr)
def test_the_transpose(term):
    jacobian, rng = with_every_term(), np.random.default_rng(0)
    x = {term: rng.standard_normal(jacobian.model.bases[term].shape)}
    y = rng.standard_normal(truth().frames.shape, np.float32)
    assert_transposes(x, jacobian(x), y, jacobian.transposed(y, [term]))


@pytest.mark.parametrize("term", TERMS, ids=repr)
def test_against_central_differences(term):
    """J is made of blurred slopes and leaves the gains alone, so it is right to some per cent."""
    model = true_model(truth())
    if term is DARK:
        model = model.having({LIGHT: Part(direction(model, LIGHT, 0.02))})
    if term not in model.parts:
        model = model.having({term: Part(np.zeros(model.bases[term].shape))})
    change = direction(model, term, 0.01, seed=1)
    before, after = (Prediction(model.moved({term: s * change}), TRUST) for s in (-1, 1))
    expected = (before.residuals - after.residuals) / 2
    found = Jacobian(Prediction(model, TRUST), None)({term: change})
    inner = np.s_[:, 5:-5, 8:-5]  # the dye that enters the picture is a guess
    assert mismatch(found[inner], expected[inner]) < 0.12
    assert mismatch(found, expected) < 0.25
