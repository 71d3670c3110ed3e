import numpy as np
import pytest
from problems import Manufactured, Spot, assert_order

from fem_drift.fem.region import make_mesh
from fem_drift.fem.simulate import evolve
from fem_drift.fem.space import Space
from fem_drift.fem.system import System
from fem_drift.fem.time.sensitivity import Sensitivity

CASE = Manufactured()


@pytest.fixture(
    params=[
        (CASE.problem(), CASE.drift, None),
        (CASE.problem(), CASE.drift, 7),
        (Spot.problem, Spot.drift, None),
    ],
    ids=["diffusion", "backward Euler", "transport"],
)
def evolution(request):
    problem, drift, time_steps = request.param
    space = Space(make_mesh(problem, 16, 2, None), 2)
    return evolve(System(problem, space), drift(*space.basis.doflocs), time_steps, 1e-11)


def test_the_taylor_remainder_has_order_two(evolution):
    change = 1 + np.random.default_rng(0).normal(size=evolution.drift.size)
    derivative = Sensitivity(evolution, 1e-7)(change)
    steps, remainders = np.array([1e-1, 1e-2, 1e-3]), []
    for step in steps:
        drift = evolution.drift + step * change
        moved = evolve(evolution.system, drift, getattr(evolution, "steps", None), 1e-11)
        remainders.append(np.linalg.norm(moved.state - evolution.state - step * derivative))
    assert_order(steps, remainders, 1.95, 2.05)


def test_a_source_that_does_not_separate_has_a_derivative_too():
    problem = CASE.problem(source="50 * (x + 0.3*y < 2*t)")
    space = Space(make_mesh(problem, 8, 2, None), 2)
    system, drift = System(problem, space), CASE.drift(*space.basis.doflocs)
    assert system.separated_loads is None
    u, change = evolve(system, drift, None), np.random.default_rng(0).normal(size=drift.size)
    quotient = (evolve(system, drift + 1e-4 * change, None).state - u.state) / 1e-4
    assert space.norm(Sensitivity(u, 1e-4)(change) - quotient) < 1e-3 * space.norm(quotient)


def test_the_adjoint_is_the_transpose(evolution):
    derivative = Sensitivity(evolution, 1e-3)
    changes, loads = np.random.default_rng(0).normal(size=(2, evolution.drift.size, 40))
    forward, backward = loads.T @ derivative(changes), derivative.adjoint(loads).T @ changes
    assert np.abs(forward - backward).max() < 1e-11 * np.abs(forward).max()
