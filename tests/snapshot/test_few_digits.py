"""A family of smooth problems, with data as files hold them."""

import numpy as np
import pytest
from problems import Manufactured, sampled

import fem_drift as fd
from fem_drift import cases

SQUARE = ((0, 1), (0, 1))


def smooth_problem(seed, dirichlet=("bottom", "top")):
    """A problem and its drift. Seed 0 is one whose signal long passed for noise."""
    usual = np.array([1, 1, 0.5, 0.5, 7, 8, 3, 0.5, 2, 3, -1])
    spread = np.random.default_rng(seed).uniform(0.6, 1.4, usual.size)
    a, b, c, d, f0, f1, potential, time, q0, kx, ky = usual * spread if seed else usual
    growth = f"(1 + {a}*t + t^2)"
    w, w_x = f"{growth} * (1 + {b}*x + {c}*x^2 + {d}*y)", f"{growth} * ({b} + 2*{c}*x)"
    fluxes = {"left": fd.Neumann(f"-{w_x}"), "right": fd.Neumann(w_x)}
    problem = fd.Problem(
        source=f"{f0} + {f1}*x",
        potential=potential,
        final_time=time,
        initial=w,
        boundaries=fluxes | dict.fromkeys(dirichlet, fd.Dirichlet(w)),
    )
    return problem, f"{q0}*x*y + cos({kx}*x + {ky}*y)"


def strong_problem(seed):
    """A parabolic profile with a peak near 25, and boundary values that oscillate in time."""
    usual = np.array([25, 0.3, 6, 1, 1, 0.5, 2])
    spread = np.random.default_rng(seed).uniform(0.6, 1.4, usual.size)
    peak, swing, frequency, b, time, c, potential = usual * spread if seed else usual
    course = f"(1 + {swing}*sin({frequency}*t))"
    w, w_x = f"{course} * (1 + {b}*x + {c}*x^2)", f"{course} * ({b} + 2*{c}*x)"
    walls = {"left": fd.Neumann(f"-{w_x}"), "right": fd.Neumann(w_x), "rest": fd.Dirichlet(w)}
    inlet = {"left": fd.Dirichlet(w), "right": fd.Neumann(w_x), "rest": fd.Neumann(0)}
    problem = fd.Problem(
        source="20 + 10*x" if seed else 0,
        potential=potential if seed else 0,
        final_time=time,
        initial=w,
        boundaries=inlet if seed % 2 else walls,
    )
    return problem, f"{4 * peak}*y*(1 - y) + {c * (seed > 0)}*sin(3*x)"


def snapshot(problem, drift):
    return sampled(fd.simulate(problem, drift, mesh=99), SQUARE, (100, 100))


def error(problem, drift, exact, digits, mesh=30, **options):
    values = exact.values.astype(np.float32) if digits == 7 else exact.values
    printed = [float(f"{value:.{max(digits, 9 * (digits == 7))}g}") for value in values]
    result = fd.reconstruct(problem, fd.Samples(exact.x, exact.y, printed), mesh=mesh, **options)
    return cases.relative_error(result.drift, drift, cells=100)


@pytest.mark.parametrize("seed", range(2))
def test_the_error_never_jumps(seed):
    problem, drift = smooth_problem(seed)
    exact = snapshot(problem, drift)
    errors = np.array([error(problem, drift, exact, digits) for digits in (17, 7, 6, 5, 4)])
    assert (errors < [2e-4, 2e-4, 2e-4, 1e-3, 5e-3]).all(), errors
    assert (errors[1:] < 10 * errors[:-1]).all(), "ten times the noise costs less than that"
    if seed == 0:
        assert error(problem, drift, exact, 7, method=fd.Regularized()) < 4e-4


@pytest.mark.parametrize("seed", [0, 9])
def test_a_strong_drift_keeps_its_accuracy_from_six_digits_on(seed):
    problem, drift = strong_problem(seed)
    exact = snapshot(problem, drift)
    errors = [error(problem, drift, exact, digits, mesh=None) for digits in (8, 7, 6)]
    assert max(errors) < 2e-4, errors


def test_the_error_of_p1_across_a_strong_drift_is_no_poor_fit():
    problem, drift = strong_problem(4)
    result = fd.reconstruct(problem, snapshot(problem, drift), mesh=59, degree=1)
    assert result.method.name == "monotone"
    assert cases.relative_error(result.drift, drift, cells=100) < 4e-4


def test_values_on_both_sides_of_a_power_of_ten_need_no_finer_mesh():
    case = Manufactured(length=3e-3, time=40, size=300)
    exact = case.data()
    printed = [float(f"{value:.5g}") for value in exact.values]
    result = fd.reconstruct(case.problem(), fd.Samples(exact.x, exact.y, printed))
    assert case.error(result) < 1e-3
    assert result.drift.basis.mesh.nelements < 2000


def test_a_corner_between_dirichlet_sides_does_not_spoil_exact_data():
    problem, drift = smooth_problem(4, dirichlet=("bottom", "top", "left"))
    assert error(problem, drift, snapshot(problem, drift), 17, method=fd.Monotone()) < 1e-3
