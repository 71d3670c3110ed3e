"""The likeliest spectrum of synthetic draws, and its evidence."""

from functools import reduce

import numpy as np
import pytest
from films import stirred
from parts import assert_transposes, true_model

from fem_drift.film.fit.evidence import Evidence
from fem_drift.film.fit.start import falling
from fem_drift.film.terms.velocity import CHANGE, MEAN_FLOW

NOISE = 1e-6


def basis(term):
    return true_model(stirred(shape=(48, 64), frames=12)).bases[term]


def seen(spectrum, variances, seed):
    z = np.random.default_rng(seed).normal(0, np.sqrt(variances + NOISE), spectrum.cells.shape)
    return Evidence(spectrum, z**2, np.full(z.shape, NOISE), np.ones(z.shape))


def likeliest(evidence):
    return reduce(lambda table, _: evidence.likeliest(table), range(8), evidence.first_guess())


def test_the_spectrums_transpose():
    spectrum, rng = basis(CHANGE).spectrum, np.random.default_rng(0)
    x, y = rng.standard_normal(spectrum.shape), rng.standard_normal(spectrum.cells.shape)
    assert_transposes(x, spectrum.at(x), y, spectrum.summed(y))


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("term", [MEAN_FLOW, CHANGE], ids=repr)
def test_the_likeliest_table_is_the_true_one_where_it_exceeds_the_noise(term, order):
    series = basis(term)
    true = series.spectrum.at(falling(series, 1, order))
    evidence = seen(series.spectrum, np.exp(true), order)
    table = likeliest(evidence)
    errors = (series.spectrum.at(table) - true)[true > np.log(3 * NOISE)]
    assert abs(errors.mean()) < 0.2
    assert errors.std() < 0.4
    assert evidence.of(table) > 100


@pytest.mark.parametrize("seed", range(3))
def test_noise_alone_has_no_evidence(seed):
    evidence = seen(basis(CHANGE).spectrum, 0, seed)
    assert evidence.of(likeliest(evidence)) < 2


def test_one_factor_on_a_spectrum_is_found_or_bounded():
    series = basis(CHANGE)
    table = falling(series, 1)
    variances = np.exp(series.spectrum.at(table))
    found, bound = (
        seen(series.spectrum, factor * variances, 0).expected_factor(table) * variances.sum()
        for factor in (1e-2, 0)
    )
    assert found == pytest.approx(1e-2 * variances.sum(), rel=0.2)
    assert bound < 10 * NOISE
