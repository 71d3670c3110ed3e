"""Drifts with jumps: no ringing, and no harm to what is smooth."""

from dataclasses import replace

import numpy as np
import pytest
from families import inclusion, overshoot, rounded
from problems import gmsh_mesh, grid_data, rates
from scipy.optimize import lsq_linear

import fem_drift as fd
from fem_drift import cases
from fem_drift.fem.bounded import nearest_within
from fem_drift.fem.space import Space
from fem_drift.snapshot.monotone import operator

P1 = {"method": fd.Monotone(), "mesh": 59, "degree": 1}
P2 = {"method": fd.Monotone(), "mesh": 30}
COARSE = P1 | {"mesh": 12}, P2 | {"mesh": 10}


def unlimited(monkeypatch):
    monkeypatch.setattr(operator, "without_ringing", lambda _, forcing, slope: forcing)


@pytest.mark.parametrize(
    ("case", "options", "most"),
    [
        ("square", P1, 0.022),
        ("square", P2, 0.022),
        ("square", {}, 0.0137),
        ("character", P1, 0.034),
        ("character", P2, 0.034),
        ("character", {}, 0.024),
        ("character", COARSE[0], 0.070),
        ("character", COARSE[1], 0.058),
    ],
)
def test_the_papers_inclusions(case, options, most):
    result = fd.reconstruct(cases.PROBLEM, grid_data(case), **options)
    assert overshoot(result.drift, lambda x, y: 1, 0.4) < 0.1
    assert cases.relative_error(result.drift, cases.DRIFTS[case]) < most
    assert result.monotone or not options


@pytest.mark.parametrize("seed", [0, *map(rates, range(1, 4))])
def test_random_inclusions(seed, monkeypatch):
    problem, drift, background, jump = inclusion(seed)
    data, settings = fd.simulate(problem, drift, mesh=80), [P1, P2, *COARSE]
    results = [fd.reconstruct(problem, data, **options) for options in settings]
    unlimited(monkeypatch)
    for result, options in zip(results, settings, strict=True):
        found, ringing = result.drift, fd.reconstruct(problem, data, **options).drift
        assert overshoot(found, background, jump) < 0.1 < overshoot(ringing, background, jump)
        assert cases.relative_error(found, drift) < 1.05 * cases.relative_error(ringing, drift)
        assert result.monotone


@pytest.mark.parametrize(
    ("case", "digits", "most", "rings"),
    [
        rates("square", 7, 0.015, 0.1),
        rates("character", 7, 0.025, 0.15),
        rates("square", 6, 0.026, 0.15),
        ("character", 6, 0.043, 0.2),
    ],
)
def test_rounded_data_keep_the_jumps_sharp_and_the_corners_quiet(case, digits, most, rings):
    drift = fd.reconstruct(cases.PROBLEM, rounded(grid_data(case), digits)).drift
    assert cases.relative_error(drift, cases.DRIFTS[case]) < most
    assert overshoot(drift, lambda x, y: 1, 0.4) < rings


def test_a_layer_that_reaches_the_sides_on_an_unstructured_mesh():
    data = fd.simulate(cases.PROBLEM, "2 - (y > 0.4 + 0.2*x)", mesh=80)
    result = fd.reconstruct(cases.PROBLEM, data, mesh=gmsh_mesh("square_medium"))
    assert overshoot(result.drift, lambda x, y: 1, 1) < 0.1


@pytest.mark.parametrize(
    "source", ["20 * (hypot(x - 0.5, y - 0.4) < 0.2)", "-log(hypot(x - 0.5, y - 0.5)) - log(x)"]
)
def test_a_jump_or_a_pole_in_the_source_does_no_harm(source, monkeypatch):
    problem = replace(cases.PROBLEM, source=source)
    data = fd.simulate(problem, "1 + x*y", mesh=60)
    found = fd.DriftOperator(problem, data, mesh=20)("1 + x*y")
    unlimited(monkeypatch)
    plain = fd.DriftOperator(problem, data, mesh=20)("1 + x*y")
    assert cases.relative_error(found, "1 + x*y") < 1.05 * cases.relative_error(plain, "1 + x*y")


@pytest.mark.parametrize("degree", [1, 2])
def test_a_narrow_smooth_peak_keeps_its_height(degree, monkeypatch):
    peak = "1 + exp(-((x - 0.4)^2 + (y - 0.57)^2) / (2 * 0.03^2))"
    data = fd.simulate(cases.PROBLEM, peak, mesh=70)
    found = fd.reconstruct(cases.PROBLEM, data, mesh=80 // degree, degree=degree).drift
    unlimited(monkeypatch)
    plain = fd.reconstruct(cases.PROBLEM, data, mesh=80 // degree, degree=degree).drift
    assert cases.relative_error(found, peak) < 1.05 * cases.relative_error(plain, peak)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_nearest_function_within_bounds_beats_shrinking_and_stays_where_there_are_none(degree):
    space = Space(gmsh_mesh("square_coarse"), degree)
    fine = Space(space.mesh, 2)  # for its quadrature
    load = (
        space.probes(fine.points.reshape(2, -1))[0].T
        @ (fine.weights * np.sign(fine.points[0] - 0.47)).ravel()
    )
    target = space.solve_mass(load)
    far = space.basis.doflocs[1] > 0.8
    high = np.where(space.points[1].min(axis=1) < 0.5, 1.0, np.nan)
    found = nearest_within(space, target, -high, high)
    x, y = np.random.default_rng(0).random((2, 50_000)) * [[1], [0.35]]
    assert np.abs(space.field(found)(x, y)).max() < 1.04 < np.abs(space.field(target)(x, y)).max()
    np.testing.assert_array_equal(found[far], target[far])
    assert space.norm(found - target) < 0.2 * space.norm(target / np.abs(target).max() - target)


def test_the_nearest_linear_function_is_that_of_a_dense_solver():
    space = Space(gmsh_mesh("square_coarse"), 1)
    target, high = space.project(np.sign(space.points[0] - 0.47)), np.ones(space.mesh.nelements)
    root = np.linalg.cholesky(space.mass.toarray()).T
    best = lsq_linear(root, root @ target, (-1, 1), method="bvls").x
    found = nearest_within(space, target, -high, high)
    assert np.abs(found).max() <= 1
    assert space.norm(found - best) < 0.005 * space.norm(np.clip(target, -1, 1) - best)
