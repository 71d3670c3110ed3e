"""The iteration on noisy data."""

import numpy as np
import pytest
from problems import Manufactured, grid_data, mean_error, noise_levels, reference, sensor_data

import fem_drift as fd
from fem_drift import cases
from fem_drift.snapshot.noise import estimate_noise

TARGETS = {
    "smooth": (0.015, 0.030, 0.080, 0.125),
    "square": (0.044, 0.064, 0.094, 0.116),
    "character": (0.065, 0.099, 0.132, 0.143),
}


def error(data, **options):
    result = fd.reconstruct(cases.PROBLEM, data, method=fd.Monotone(), mesh=30, **options)
    return cases.relative_error(result.drift, cases.smooth)


@noise_levels(("smooth", 1), ("square", 3), ("character", 2))
def test_the_papers_noise_levels(case, level):
    assert mean_error(case, level, fd.Monotone()) < TARGETS[case][level]


@pytest.mark.rates
def test_the_error_grows_without_a_jump_from_exact_to_noisy():
    errors = np.array([error(grid_data("smooth", delta)) for delta in np.logspace(-10, -3, 15)])
    growth = errors[1:] / errors[:-1]
    assert errors[0] < 6e-5
    assert growth.min() > 0.7
    assert growth.max() < np.sqrt(10)


@pytest.mark.parametrize(("digits", "most"), [(4, 2e-3), (6, 5e-4)])
def test_rounded_data_count_as_slightly_noisy(digits, most):
    data = fd.Samples.from_grid(reference("smooth")["grid100"].round(digits))
    assert estimate_noise(data) == pytest.approx(10.0**-digits / np.sqrt(12), rel=0.1)
    assert error(data) < most


@pytest.mark.parametrize("exact", [grid_data("character"), sensor_data()], ids=["grid", "sensors"])
@pytest.mark.parametrize("noise", [1e-4, 0.1])
def test_the_noise_is_estimated_whatever_its_law(exact, noise):
    rng = np.random.default_rng(0)
    for draws in (rng.normal(size=len(exact)), np.sqrt(3) * rng.uniform(-1, 1, len(exact))):
        data = fd.Samples(exact.x, exact.y, exact.values + noise * draws)
        assert estimate_noise(data) == pytest.approx(noise, rel=0.1)


def test_a_stated_noise_overrides_the_estimate():
    data = grid_data("smooth", 1e-6)
    assert error(data, noise=0) > 10 * error(data)
    assert error(data, noise=0.01) > 10 * error(data)
    assert fd.DriftOperator(cases.PROBLEM, data, mesh=8, noise=0.01).noise == 0.01


@pytest.mark.parametrize(
    "case",
    [
        Manufactured(length=1e-6, time=1e-3, size=1e-9, origin=(3e-3, -1e-3)),
        Manufactured(dirichlet=(), potential=0),
        Manufactured(speed=4, duration=0.1),
    ],
)
def test_other_problems_on_p1(case):
    data = case.data((70, 90), delta=1e-3)
    result = fd.reconstruct(case.problem(), data, method=fd.Monotone(), mesh=24, degree=1)
    assert case.error(result) < 0.02


def test_scattered_samples_are_smoothed():
    assert error(sensor_data(delta=2e-3)) < 0.035
