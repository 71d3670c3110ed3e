"""The choice of method, the check of the fit, and bad input."""

import logging
import re
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from problems import Manufactured, Spot, gmsh_mesh, grid_data, reference, sampled, sensor_data

import fem_drift as fd
from fem_drift import cases

SQUARE = ((0, 1), (0, 1))
GRID = reference("smooth")["grid100"]
METHODS = pytest.mark.parametrize("method", [fd.Monotone(), fd.Regularized()], ids=repr)


@pytest.mark.parametrize(
    ("problem", "data", "name", "reason"),
    [
        (cases.PROBLEM, grid_data("smooth"), "monotone", "dense and nearly exact"),
        (cases.PROBLEM, grid_data("smooth", 2e-3), "smooth", "noise of about 0.004"),
        (cases.PROBLEM, sensor_data(300), "smooth", "300 samples are too few"),
        (Spot.problem, fd.simulate(Spot.problem, -3, mesh=90), "smooth", "g_x changes sign"),
    ],
)
def test_the_default_picks_a_method_and_says_why(problem, data, name, reason, caplog):
    with caplog.at_level(logging.INFO, "fem_drift"):
        assert fd.reconstruct(problem, data, mesh=24).method.name == name
    assert reason in caplog.text


def test_the_stagnation_point_of_an_obstacle_leads_to_the_fit():
    boundaries = {"inlet": fd.Dirichlet(0), "outlet": fd.Dirichlet("x"), "rest": fd.Neumann(0)}
    problem = fd.Problem(initial="x", boundaries=boundaries, final_time=1, source=1)
    data = fd.simulate(problem, "1 + y", mesh=gmsh_mesh("channel"))
    with pytest.raises(fd.InputError, match="vanishes"):
        fd.reconstruct(problem, data, method=fd.Monotone())
    assert cases.relative_error(fd.reconstruct(problem, data).drift, "1 + y") < 1e-3


def test_the_default_turns_to_the_fit_when_the_iteration_does_not_explain_the_data(caplog):
    boundaries = {**cases.PROBLEM.boundaries, "top": fd.Dirichlet("1.02 * exp(t + x)")}
    problem = replace(cases.PROBLEM, boundaries=boundaries)
    with caplog.at_level(logging.INFO, "fem_drift"), pytest.warns(fd.DriftWarning) as caught:
        assert fd.reconstruct(problem, grid_data("smooth"), mesh=10).method == fd.Regularized()
    assert "found no medium that explains" in caplog.text
    assert "well above the noise" in str(caught.pop(fd.PoorFitWarning).message)


@METHODS
@pytest.mark.parametrize(("delta", "message"), [(0, "well above the noise"), (2e-2, "pattern")])
def test_a_wrong_boundary_value_is_reported(method, delta, message):
    boundaries = {**cases.PROBLEM.boundaries, "top": fd.Dirichlet("1.02 * exp(t + x)")}
    problem = replace(cases.PROBLEM, boundaries=boundaries)
    with pytest.warns(fd.DriftWarning) as caught:
        result = fd.reconstruct(problem, grid_data("smooth", delta), method=method, mesh=16)
    assert result.warnings == tuple(str(warning.message) for warning in caught)
    assert caught[0].filename == __file__
    assert re.search(f"{message}.*boundary values", result.warnings[-1])
    assert all("the cause may lie elsewhere" in other for other in result.warnings[:-1])


def test_a_time_too_short_for_the_mesh_is_reported():
    case, method = Manufactured(duration=1e-4), fd.Monotone(accelerate=True)
    with pytest.warns(fd.DriftWarning, match="final time is so short"):
        assert case.error(fd.reconstruct(case.problem(), case.data(), method=method, mesh=8)) > 0.02


def test_a_result_is_frozen_short_and_true_to_its_words():
    data = grid_data("smooth", 2e-2)
    result = fd.reconstruct(cases.PROBLEM, data, mesh=10)
    state = fd.simulate(cases.PROBLEM, result.drift, mesh=10)
    np.testing.assert_allclose(result.state.coefficients, state.coefficients, rtol=1e-8)
    assert result.misfit**2 == pytest.approx(np.mean((state(data.x, data.y) - data.values) ** 2))
    assert result.drift is result.iterates[-1]
    assert len(repr(result)) < 400
    with pytest.raises(FrozenInstanceError):
        result.converged = False


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            sampled(lambda x, y: (x - 0.3) ** 2, SQUARE, (40, 40)),
            r"changes sign near \(x, y\) = \(0.3",
        ),
        (sampled(lambda x, y: x**2, SQUARE, (40, 40)), r"vanishes near \(x, y\) = \(0,"),
        (
            sampled(lambda x, y: (x - 0.537) ** 3, SQUARE, (40, 40)),
            r"vanishes near \(x, y\) = \(0.5",
        ),
        (sampled(lambda x, y: 1 + y, SQUARE, (40, 40)), "vanishes"),
        (fd.Samples.from_grid(GRID[:, :80], ((0, 79 / 99), (0, 1))), "do not cover"),
        (fd.Samples.from_grid(GRID[::33, ::33]), "too few samples"),
        (sensor_data(30), "too few samples"),
    ],
)
def test_monotone_names_what_it_cannot_use_and_points_to_the_fit(data, message):
    with pytest.raises(fd.InputError, match=f"{message}.*Regularized"):
        fd.reconstruct(cases.PROBLEM, data, method=fd.Monotone(), mesh=10)


def test_monotone_refuses_a_gap_among_sensors():
    data = sensor_data()
    around = np.hypot(data.x - 0.5, data.y - 0.5) > 0.2
    data = fd.Samples(data.x[around], data.y[around], data.values[around])
    with pytest.raises(fd.InputError, match="do not cover"):
        fd.reconstruct(cases.PROBLEM, data, method=fd.Monotone(), mesh=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": fd.Samples.from_grid(GRID, ((0, 1e3), (0, 1e3)))}, "outside the region.*units"),
        ({"data": fd.Samples.from_grid(GRID, ((0, 1e-3), (0, 1e-3)))}, "tiny corner.*units"),
        ({"data": fd.Samples(GRID[0] / 8, GRID[0] / 9, GRID[0])}, "on a line"),
        ({"data": sensor_data(5)}, "too few samples"),
        ({"data": GRID}, "Samples.from_grid"),
        ({"problem": "problem.toml"}, "read_problem"),
        ({"method": fd.Monotone}, r"Monotone\(\)"),
        ({"noise": -1}, "noise must be zero or more"),
        ({"start": "q"}, "start"),
        ({"callback": 3}, "callback"),
        ({"mesh": 1, "degree": 1}, "finer mesh"),
        (
            {
                "problem": fd.Problem(initial=2, boundaries={"rest": fd.Neumann(0)}, final_time=1),
                "data": fd.Samples.from_grid(np.full((40, 40), 2.0)),
            },
            "say nothing about the drift",
        ),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.reconstruct(**{"problem": cases.PROBLEM, "data": sensor_data(), "mesh": 6} | options)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (fd.Monotone, {"tolerance": -1}),
        (fd.Monotone, {"max_iterations": 0}),
        (fd.Monotone, {"accelerate": "yes"}),
        (fd.Regularized, {"prior": "tv"}),
        (fd.Regularized, {"weight": 0}),
        (fd.Regularized, {"bounds": (2, 1)}),
        (fd.Regularized, {"bounds": (np.nan, 1)}),
        (fd.Regularized, {"bounds": 3}),
    ],
)
def test_a_bad_setting_is_named(kind, settings):
    with pytest.raises(fd.InputError, match=next(iter(settings))):
        kind(**settings)
