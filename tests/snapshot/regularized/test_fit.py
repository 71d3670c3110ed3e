import numpy as np
import pytest
from problems import (
    Manufactured,
    Spot,
    gmsh_mesh,
    grid_data,
    mean_error,
    noise_levels,
    rates,
    sampled,
    sensor_data,
)

import fem_drift as fd
from fem_drift import cases

TARGETS = {
    "smooth": (0.011, 0.025, 0.068, 0.11),
    "square": (0.034, 0.047, 0.090, 0.116),
    "character": (0.056, 0.095, 0.127, 0.142),
}
PRIORS = pytest.mark.parametrize("prior", ["smooth", "blocky"])


def fit(data, problem=cases.PROBLEM, mesh=16, noise=None, **settings):
    return fd.reconstruct(problem, data, method=fd.Regularized(**settings), mesh=mesh, noise=noise)


def coverage_and_ratio(result, exact):
    """The share of nodes within two deviations of the truth, and ‖deviation‖/‖error‖."""
    error = result.drift.coefficients - exact(*result.drift.basis.doflocs)
    deviation = result.uncertainty.coefficients
    return np.mean(np.abs(error) < 2 * deviation), np.linalg.norm(deviation) / np.linalg.norm(error)


@noise_levels(("smooth", 2), ("character", 3))
def test_the_papers_noise_levels(case, level):
    method = fd.Regularized(prior="smooth" if case == "smooth" else "blocky")
    assert mean_error(case, level, method) < TARGETS[case][level]


def test_a_blocky_fit_follows_a_smooth_drift_where_the_data_show_it():
    result = fit(grid_data("smooth", 2e-4), mesh=30, prior="blocky")
    assert cases.relative_error(result.drift, cases.smooth) < 0.03


@pytest.mark.parametrize(("count", "most"), [rates(3000, 0.032), (300, 0.055)])
def test_sensors(count, most):
    results = [fit(sensor_data(count, 2e-3, seed), mesh=30) for seed in range(3)]
    assert np.mean([cases.relative_error(r.drift, cases.smooth) for r in results]) < most
    assert [r.noise for r in results] == pytest.approx(3 * [2e-3 * np.e**2 / 12**0.5], rel=0.1)


@pytest.mark.parametrize("delta", [rates(2e-4), 2e-3, rates(2e-2), 6e-2])
def test_the_deviation_covers_the_truth_and_is_not_much_larger_than_the_error(delta):
    case = Manufactured(length=1e3, time=1e7, size=1e8, origin=(5e6, 4e6))
    for problem, data, exact in (
        (cases.PROBLEM, grid_data("smooth", delta), cases.smooth),
        (case.problem(), case.data(delta=delta), case.drift),
    ):
        coverage, ratio = coverage_and_ratio(fit(data, problem, mesh=24), exact)
        assert coverage > 0.8
        assert ratio < 3


def test_the_deviation_does_not_collapse_where_noise_hides_all_detail():
    result = fit(grid_data("character", 0.3))
    assert coverage_and_ratio(result, cases.character)[0] > 0.7


@PRIORS
def test_the_deviation_is_large_where_there_are_no_sensors(prior):
    data = sensor_data(delta=2e-3)
    near = data.x < 0.5
    result = fit(fd.Samples(data.x[near], data.y[near], data.values[near]), prior=prior)
    x, y = np.meshgrid(np.linspace(0.1, 0.4, 9), np.linspace(0.1, 0.9, 9))
    assert result.uncertainty(x + 0.6, y).mean() > 3 * result.uncertainty(x, y).mean()


def test_a_spot_carried_by_several_widths_is_found_from_zero():
    result = fd.reconstruct(Spot.problem, Spot.data(), start=0)
    assert not result.iterates[0].coefficients.any()
    x, y = np.meshgrid([35, 45, 55], [18, 24, 30])
    np.testing.assert_allclose(result.drift(x, y), Spot.drift(x, y), atol=0.02)
    assert result.uncertainty(88, 3) > 5 * result.uncertainty(45, 24)


@pytest.mark.parametrize("changes", [{"speed": -20}, {"speed": -5, "dirichlet": ("left",)}])
def test_inflow_through_a_neumann_side_does_not_lead_into_the_wrong_valley(changes):
    case = Manufactured(**changes)
    assert case.error(fit(case.data(delta=1e-3), case.problem(), mesh=24)) < 0.01


@PRIORS
def test_a_region_with_a_hole(prior):
    case = Manufactured(length=0.04, height=0.5, time=90)
    problem = case.problem(boundaries={"rest": fd.Dirichlet(case.state)})
    assert case.error(fit(case.data(delta=1e-4), problem, gmsh_mesh("channel"), prior=prior)) < 0.05


@PRIORS
def test_bounds_hold_at_every_iterate_and_do_better_than_clipping(prior):
    data = grid_data("square", 2e-3)
    free, bounded = (fit(data, mesh=10, prior=prior, bounds=ends) for ends in (None, (1, 1.35)))
    nodal = np.array([iterate.coefficients for iterate in bounded.iterates])
    assert (nodal.min(), nodal.max()) == (1, 1.35)
    clipped = fd.Field(free.drift.basis, np.clip(free.drift.coefficients, 1, 1.35))
    state = fd.simulate(cases.PROBLEM, clipped, mesh=10)
    assert bounded.misfit < np.sqrt(np.mean((state(data.x, data.y) - data.values) ** 2))


@PRIORS
def test_a_given_weight_is_used_and_the_reported_one_gives_the_same_drift(prior):
    data = grid_data("square", 2e-2)
    chosen = fit(data, prior=prior)
    weak, same, strong = (fit(data, prior=prior, weight=f * chosen.weight) for f in (0.3, 1, 3))
    np.testing.assert_allclose(same.drift.coefficients, chosen.drift.coefficients, atol=2e-3)
    assert weak.misfit < same.misfit < strong.misfit


@PRIORS
def test_a_stated_noise_is_a_floor(prior):
    data = grid_data("square", 2e-3)
    own, stated = fit(data, prior=prior), fit(data, prior=prior, noise=2e-2)
    assert stated.noise == 2e-2 > 4 * own.noise
    assert stated.uncertainty.norm() > 1.2 * own.uncertainty.norm()
    assert stated.misfit > own.misfit


@PRIORS
def test_data_that_the_model_fits_to_round_off(prior):
    data = sampled(fd.simulate(cases.PROBLEM, 1.5, mesh=10), ((0, 1), (0, 1)), (30, 30))
    assert cases.relative_error(fit(data, mesh=10, prior=prior).drift, 1.5) < 1e-6


def test_a_dozen_sensors_are_not_interpolated():
    result = fit(sensor_data(12, 2e-3))
    assert result.misfit > 1e-3
    assert cases.relative_error(result.drift, cases.smooth) < 0.25


def test_running_out_of_steps_raises():
    with pytest.raises(fd.ConvergenceError, match="ran out of steps"):
        fit(grid_data("smooth", 2e-3), max_iterations=2)
