"""A family of smooth problems, with data as files hold them."""

from dataclasses import replace

import numpy as np
import pytest
from families import rounded, smooth_problem, snapshot, strong_problem
from problems import Manufactured, rates

import fem_drift as fd
from fem_drift import cases


def error(problem, drift, exact, digits, mesh=30, **options):
    single = fd.Samples(exact.x, exact.y, exact.values.astype(np.float32))
    data = rounded(single, 9) if digits == "single" else rounded(exact, digits)
    result = fd.reconstruct(problem, data, mesh=mesh, **options)
    return cases.relative_error(result.drift, drift, cells=100)


@pytest.mark.parametrize("seed", [rates(0), 1])
def test_the_error_never_jumps(seed):
    problem, drift = smooth_problem(seed)
    exact = snapshot(problem, drift)
    errors = np.array([error(problem, drift, exact, digits) for digits in (17, "single", 6, 5, 4)])
    assert (errors < [2e-4, 2e-4, 2e-4, 1e-3, 5e-3]).all(), errors
    assert (errors[1:] < 10 * errors[:-1]).all(), "ten times the noise costs less than that"
    if seed == 0:
        assert error(problem, drift, exact, "single", method=fd.Regularized()) < 4e-4


@pytest.mark.parametrize(("seed", "most"), [rates(0, 1e-4), rates(9, 2e-4)])
def test_a_strong_drift_keeps_its_accuracy_from_six_digits_on(seed, most):
    problem, drift = strong_problem(seed)
    exact = snapshot(problem, drift)
    errors = [error(problem, drift, exact, digits, mesh=None) for digits in (8, 7, 6)]
    assert max(errors) < most, errors


def test_the_error_of_p1_across_a_strong_drift_is_no_poor_fit():
    problem, drift = strong_problem(4)
    result = fd.reconstruct(problem, snapshot(problem, drift), mesh=59, degree=1)
    assert result.method.name == "monotone"
    assert cases.relative_error(result.drift, drift, cells=100) < 4e-4


def test_values_on_both_sides_of_a_power_of_ten_need_no_finer_mesh():
    case = Manufactured(length=3e-3, time=40, size=300)
    result = fd.reconstruct(case.problem(), rounded(case.data(), 5))
    assert case.error(result) < 1e-3
    assert result.drift.basis.mesh.nelements < 2000


@pytest.mark.parametrize("top", [1.02, 1.2])
def test_a_few_values_that_are_rounded_ten_times_as_coarsely_do_no_harm(top):
    plain = Manufactured(length=3e-3, time=40)
    case = replace(plain, size=100 * top / plain.data().values.max())
    result = fd.reconstruct(case.problem(), rounded(case.data((100, 100)), 6), mesh=50)
    assert case.error(result) < 2e-4


def test_a_corner_between_dirichlet_sides_does_not_spoil_exact_data():
    problem, drift = smooth_problem(4, dirichlet=("bottom", "top", "left"))
    assert error(problem, drift, snapshot(problem, drift), 17, method=fd.Monotone()) < 1e-3
