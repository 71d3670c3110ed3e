"""The transport against exact solutions, and the banded posterior against a dense one."""

import numpy as np
import pytest
from films import stirred
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from fem_drift.film.choice import Freedom
from fem_drift.film.design import Paths
from fem_drift.film.footage import Footage
from fem_drift.film.moments import measure
from fem_drift.film.pixels import Pixels
from fem_drift.film.prediction import Predictor
from fem_drift.film.regression import Posterior, Regression
from fem_drift.film.splines import Splines
from fem_drift.film.start import first_state, views
from fem_drift.film.transport import Transport


def test_a_turning_spot_converges_with_the_second_order():
    def spot(x, y, t):
        variance, angle = 9 + 2 * 0.8 * t, 0.1 * t
        squared = (x - 24 - 9 * np.cos(angle)) ** 2 + (y - 20 - 9 * np.sin(angle)) ** 2
        return 9 / variance * np.exp(-squared / (2 * variance))

    errors = []
    for count in (1, 2, 4):
        pixels = Pixels(np.ones((32 * count, 60 * count), bool), np.array([0.8, 1.25]) / count)
        x, y = pixels.places
        passage = Transport(pixels, 0.1 * np.array([20 - y, x - 24]), 0.8).over(2)
        known = passage.unknown(np.zeros_like(x)) < 1e-3
        errors.append(np.abs(passage.carry(spot(x, y, 0)) - spot(x, y, 2))[known].max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.3)


def test_a_stream_function_has_no_divergence_and_a_potential_no_curl():
    pixels = Pixels(np.ones((30, 50), bool), np.ones(2))
    splines, line = Splines(pixels, 7), np.linspace(10, 10.01, 3)
    coefficients = np.random.default_rng(0).standard_normal((splines.size, 1))
    for weights in ([1, 0], [0, 1]):
        velocity = splines.velocity(coefficients * weights, line, line)
        (u_y, u_x), (v_y, v_x) = (np.array(np.gradient(b, 0.005))[:, 1, 1] for b in velocity)
        absent, present = np.abs([u_x + v_y, v_x - u_y])[:: 1 if weights[0] else -1]
        assert absent < 1e-5 * present


@pytest.mark.parametrize("potentials", [1, 2])
def test_the_posterior_and_its_evidence_are_those_of_a_dense_gaussian(potentials):
    film = stirred(0).film()
    view = views(Footage(film, film.mask))[0]
    state = first_state(view, Freedom(16, True), None, None, 0.01, potentials == 2)
    predict, splines = Predictor(state.pairing, state.model), state.model.splines
    moments = measure(predict, 4)
    paths = Paths(predict, moments.places, splines.spacing)
    regression = Regression(moments, paths, splines, potentials)

    # With total = R Rᵀ, the moments are those of observations R⁻¹ load = Rᵀ unknowns + noise.
    roots = np.linalg.cholesky(moments.total + 1e-9 * np.eye(5))
    loads = moments.vector.sum(axis=0)[..., None] + moments.total @ paths.present[..., None]
    observed = np.linalg.solve(roots, loads).ravel()
    count = potentials * splines.size
    unit = np.eye(count + state.prior.centres.size)
    design = (roots.mT @ regression.scatter(unit[:count], unit[count:])).reshape(observed.size, -1)
    centre = np.r_[np.zeros(count), state.prior.centres]

    offsets = []
    for prior in (state.prior, state.prior._replace(reach=9.0, spreads=(0.7, 0.1)[:potentials])):
        shape = np.linalg.inv(splines.precision(prior.reach).toarray())
        covariance = block_diag(
            np.kron(shape, np.diag(np.square(prior.spreads))), np.diag(prior.deviations**2)
        )
        marginal = design @ covariance @ design.T + 0.05 * np.eye(observed.size)
        gain = np.linalg.solve(marginal, design @ covariance).T
        mean = centre + gain @ (observed - design @ centre)
        deviations = np.sqrt(np.diag(covariance - gain @ design @ covariance))
        posterior = Posterior(regression, prior, 0.05)
        np.testing.assert_allclose(posterior.mean.numbers, mean[count:], atol=1e-4)
        np.testing.assert_allclose(posterior.mean.potentials.ravel(), mean[:count], atol=1e-2)
        np.testing.assert_allclose(posterior.deviations, deviations[count:], rtol=1e-2)
        dense = multivariate_normal.logpdf(observed, design @ centre, marginal)
        offsets.append(posterior.evidence - dense)
    assert offsets[0] == pytest.approx(offsets[1], abs=1e-2)
