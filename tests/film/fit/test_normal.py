"""The normal equations and the posterior of a tiny film, against dense ones."""

from functools import cache

import numpy as np
import pytest
from films import stirred
from parts import mismatch, true_model

from fem_drift.film.fit.normal import Effort
from fem_drift.film.fit.posterior import error_draws
from fem_drift.film.fit.prediction import Prediction
from fem_drift.film.fit.step import advanced
from fem_drift.film.terms.dye import DECAY, DIFFUSIVITY
from fem_drift.film.transport.filter import NoiseParameters

EXACT = Effort(1e-10, 200)


@cache
def solved():
    model = true_model(stirred(shape=(16, 20), frames=5, mean=(0.5, 0.3), grain=2.5), 0.02)
    return advanced(Prediction(model, NoiseParameters(0.005, 0.3))).solved


def flat(coefficients):
    return np.concatenate([coefficients[term].ravel() for term in solved().equations.model.parts])


@cache
def dense():
    """JᵀJ / φ + S⁻¹, from the columns of J."""
    equations, columns = solved().equations, []
    model, jacobian = equations.model, equations.jacobian
    for term, values in model.coefficients.items():
        for unit in np.eye(values.size):
            column = jacobian({term: unit.reshape(values.shape)})
            columns.append(jacobian.weighed(column, 0.5).ravel())
    columns = np.array(columns, float)
    variances = flat({term: model.variances(term) for term in model.parts})
    return columns @ columns.T / equations.dispersion + np.diag(1 / variances)


def whitened(vectors):
    """In standard deviations of the posterior."""
    return vectors @ np.linalg.cholesky(dense())


def test_the_solve():
    equations = solved().equations
    loads = equations.loads()
    expected, solution = np.linalg.solve(dense(), flat(loads)), equations.solve(loads, EXACT)
    assert mismatch(whitened(flat(solution.change)), whitened(expected)) < 1e-3
    assert solution.energy == pytest.approx(expected @ flat(loads), rel=1e-3)


@pytest.mark.parametrize("term", [DIFFUSIVITY, DECAY], ids=repr)
def test_the_covariances_of_the_numbers(term):
    equations = solved().equations
    places = flat({t: np.full(c.shape, t.name) for t, c in equations.model.coefficients.items()})
    numbers = np.isin(places, (DIFFUSIVITY.name, DECAY.name))
    expected = np.linalg.solve(dense(), places == term.name)[numbers]
    assert flat(equations.covariances(term))[numbers] == pytest.approx(expected, rel=0.1)


def test_random_loads_have_the_matrix_as_their_covariance():
    rng, count = np.random.default_rng(0), 1000
    loads = np.array([flat(solved().equations.random_loads(rng)) for _ in range(count)])
    draws = whitened(np.linalg.solve(dense(), loads.T).T)
    errors = draws.T @ draws / count - np.eye(len(dense()))
    assert np.abs(errors).max() < 6 / count**0.5


def test_the_draws_spread_as_the_posterior_does():
    draws = error_draws(solved(), solved().equations.model, may_be_lit=False)
    draws = np.array([flat(draw) for draw in draws])
    assert np.mean(whitened(draws) ** 2) == pytest.approx(solved().error.inflation, rel=0.25)
