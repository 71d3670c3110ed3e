"""The paper's theorem and assumptions, on a case that meets them with M = 3."""

from dataclasses import replace

import numpy as np
import pytest
from problems import Spot, gmsh_mesh, grid_data

import fem_drift as fd
from fem_drift import cases

WALL = fd.Dirichlet("1 + x + t*(1 + x^2/2)")
SIDES = {"bottom": WALL, "top": WALL, "left": fd.Neumann(-1), "right": fd.Neumann("1 + t")}
PROBLEM = fd.Problem(
    potential=4, final_time=1, source="24 + 33*x", initial="1 + x", boundaries=SIDES
)
MESH = 16
# The discretisation error of the drift on that mesh, at the worst node.
SLACK = 0.02


def truth(x, y):
    return 1 + np.sin(np.pi * x) * np.sin(np.pi * y) / 4


@pytest.fixture(scope="module")
def data():
    return fd.simulate(PROBLEM, truth, mesh=96)


@pytest.fixture(scope="module")
def K(data):
    return fd.DriftOperator(PROBLEM, data, mesh=MESH, noise=0)


def test_the_state_rises_along_x_and_in_time_and_so_does_its_slope():
    x, y = np.meshgrid(*2 * [np.linspace(0, 1, 21)])
    times = (0.01, 0.05, 0.1, 0.3, 0.6, 1)
    u = [1 + x] + [fd.simulate(replace(PROBLEM, final_time=t), truth, mesh=20)(x, y) for t in times]
    assert np.diff(u, axis=2).min() > 0
    assert np.diff(u, axis=0).min() >= 0
    assert np.diff(np.diff(u, axis=0), axis=2).min() >= 0


def test_the_drift_is_a_fixed_point_and_another_is_not(K):
    assert cases.relative_error(K(truth), truth) < 1e-3
    assert cases.relative_error(K(3), 3) > 0.3


@pytest.mark.parametrize("seed", range(5))
def test_k_preserves_order(K, seed):
    rng = np.random.default_rng(seed)
    lower, gap = rng.uniform(-1, 0.5, (5, 5)), rng.uniform(0.5, 1, (5, 5))
    low, high = (K(fd.Samples.from_grid(values)).coefficients for values in (lower, lower + gap))
    assert (high - low).min() > -1e-8
    assert (high - low).max() > 1e-3


def test_the_iterates_fall_and_stay_above_the_drift_and_every_start_reaches_it(data):
    options = {"method": fd.Monotone(), "mesh": MESH, "noise": 0}
    result = fd.reconstruct(PROBLEM, data, **options)
    iterates = np.array([iterate.coefficients for iterate in result.iterates])
    assert np.diff(iterates, axis=0).max() < 1e-8
    assert (iterates - truth(*result.drift.basis.doflocs)).min() > -SLACK
    for start in (-2, "3*x*y"):
        other = fd.reconstruct(PROBLEM, data, start=start, **options)
        np.testing.assert_allclose(other.drift.coefficients, iterates[-1], atol=1e-7)
        assert not other.monotone


def verdicts(*arguments, **options):
    return {key: f.holds for key, f in fd.check_assumptions(*arguments, **options).findings.items()}


def test_this_case_meets_every_assumption(data):
    assert verdicts(PROBLEM) == dict.fromkeys("bcdef", True) | {"a": None, "slope": None}
    report = fd.check_assumptions(PROBLEM, data, mesh=MESH)
    assert all(finding.holds for finding in report.findings.values())
    assert report.findings["a"].margin == pytest.approx(4 - 1.25, abs=0.01)
    assert report.findings["slope"].margin == pytest.approx(1, abs=0.01)


def test_the_papers_own_experiment_breaks_three():
    report = fd.check_assumptions(cases.PROBLEM, grid_data("smooth"), mesh=MESH)
    assert [key for key in "abcdef" if not report.findings[key].holds] == ["a", "d", "f"]
    assert "runs from -2.718 to -1" in str(report)


@pytest.mark.parametrize(
    ("changes", "key", "detail"),
    [
        ({"potential": 0}, "b", "C = 0"),
        ({"boundaries": SIDES | {"top": fd.Dirichlet("1 + x - t")}}, "c", "b_t on the top is -1"),
        ({"boundaries": SIDES | {"top": fd.Neumann(0)}}, "c", "top has a Neumann"),
        ({"boundaries": SIDES | {"right": fd.Neumann(1)}}, "d", "b_t on the right is 0"),
        ({"boundaries": SIDES | {"left": fd.Neumann(1)}}, "d", "on the left is -1"),
        ({"initial": "1 - x*y"}, "e", r"is -1 at (x, y) = ("),
        ({"initial": "x + abs(y - 0.4321)/100"}, "e", "kink"),
        ({"source": "24 + 5*x"}, "f", "least f_x is 5"),
        ({"source": "24 + 33*x + t"}, "f", "varies in time"),
    ],
)
def test_each_assumption_can_fail_alone(changes, key, detail):
    finding = fd.check_assumptions(replace(PROBLEM, **changes)).findings[key]
    assert finding.holds is False
    assert detail in finding.detail


def test_the_verdicts_do_not_depend_on_units():
    wall = fd.Dirichlet("1 + 1e3*x + t/5*(1 + 1e6*x^2/2)")
    fluxes = {"left": fd.Neumann(-1e3), "right": fd.Neumann("1e3*(1 + t/5)")}
    problem = fd.Problem(
        potential=0.8,
        final_time=5,
        diffusivity=2e-7,
        source="(24 + 33e3*x)/5",
        initial="1 + 1e3*x",
        boundaries={"rest": wall} | fluxes,
        domain=((0, 1e-3), (0, 1e-3)),
    )
    for key, finding in fd.check_assumptions(PROBLEM).findings.items():
        assert fd.check_assumptions(problem).findings[key].margin == pytest.approx(finding.margin)


def test_a_peak_fails_the_slope_and_a_hole_cannot_be_told():
    assert verdicts(Spot.problem, Spot.data())["slope"] is False
    holed = replace(PROBLEM, boundaries={"rest": WALL})
    assert set(verdicts(holed, mesh=gmsh_mesh("channel")).values()) == {None}
