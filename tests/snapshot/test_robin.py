"""Both methods with walls that exchange heat with their surroundings."""

from dataclasses import replace

import numpy as np
import pytest
from problems import NORMALS, Manufactured, assert_order

import fem_drift as fd
from fem_drift import cases

MIXED = Manufactured(length=0.02, time=40, size=300, dirichlet=("top",), robin=("left", "bottom"))
ALL_ROUND = Manufactured(dirichlet=(), robin=tuple(NORMALS), potential=0)


@pytest.mark.parametrize(("degree", "order"), [(1, 1.85), (2, 2.7)])
@pytest.mark.parametrize("case", [MIXED, ALL_ROUND])
def test_the_iteration_has_its_orders(case, degree, order):
    cells, options = np.array([5, 10, 20]), {"method": fd.Monotone(), "degree": degree}
    results = [fd.reconstruct(case.problem(), case.data(), mesh=int(n), **options) for n in cells]
    assert_order(1 / cells, [case.error(result) for result in results], order)


@pytest.mark.parametrize(("degree", "order"), [(1, 1.5), (2, 1.8)])
def test_the_fit_converges_under_refinement(degree, order):
    cells, options = np.array([5, 10, 20]), {"method": fd.Regularized(), "degree": degree}
    data = MIXED.data((41, 41))
    results = [fd.reconstruct(MIXED.problem(), data, mesh=int(n), **options) for n in cells]
    assert_order(1 / cells, [MIXED.error(result) for result in results], order)


@pytest.mark.parametrize("method", [fd.Monotone(), fd.Regularized()], ids=repr)
def test_noisy_data(method):
    data = ALL_ROUND.data(delta=1e-3)
    assert ALL_ROUND.error(fd.reconstruct(ALL_ROUND.problem(), data, method=method, mesh=12)) < 0.01


def test_the_assumptions_name_a_robin_wall():
    walls = {**cases.PROBLEM.boundaries, "top": fd.Robin(2, 0), "right": fd.Robin(1, "t")}
    findings = fd.check_assumptions(replace(cases.PROBLEM, boundaries=walls)).findings
    assert (findings["c"].holds, findings["d"].holds) == (False, False)
    assert "top has a Robin" in findings["c"].detail
    assert "right has a Robin" in findings["d"].detail
