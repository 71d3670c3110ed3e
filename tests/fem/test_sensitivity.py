"""The derivative with respect to each coefficient, against differences and its own transpose."""

import math
from dataclasses import replace

import numpy as np
import pytest
from problems import Manufactured, Spot, assert_order
from scipy.sparse import identity
from systems import system_and_medium

import fem_drift as fd
from fem_drift.fem.medium import at_nodes
from fem_drift.fem.region import make_mesh
from fem_drift.fem.simulate import evolve
from fem_drift.fem.space import Space
from fem_drift.fem.time.sensitivity import Direction, Sensitivity

CASE = Manufactured(robin=("right",))
PLANE = CASE.problem(velocity=(CASE.drift, "x - 1"))
COLUMN = fd.Problem(
    initial="exp(-x)",
    boundaries={"left": fd.Inflow("1 + (t < 2)"), "right": fd.Flux("-0.1*t")},
    velocity=["2 + sin(x)"],
    diffusivity=0.4,
    final_time=6,
    domain=((0, 7),),
)
SOLID = fd.Problem(
    source="1 + x*z",
    boundaries={"front": fd.Robin(2, "y"), "left": fd.Inflow("z"), "rest": fd.Neumann("x - 1")},
    velocity=("1 + y", "z", 0.3),
    final_time=math.inf,
    domain=((0, 2), (0, 1), (0, 1)),
)
CASES = {
    "diffusion": (PLANE, 8, None, None),
    "backward Euler": (PLANE, 8, [0.15, 0.4, 0.7], 7),
    "transport": (replace(Spot.problem, velocity=(Spot.drift, 0.5)), 16, [3, 9], None),
    "many times": (COLUMN, 30, np.sort(np.random.default_rng(0).uniform(0.1, 6, 300)), None),
    "steady": (SOLID, 4, None, None),
}


class Linearised:
    """All coefficients at all nodes are the parameters."""

    def __init__(self, problem, cells, times, steps, tolerance):
        self.space = space = Space(make_mesh(problem, cells, 2, None), 2)
        self.system, self.medium = system_and_medium(problem, space, times=times)
        self.steps, entries = steps, self.medium.entries
        numbers = [at_nodes(getattr(problem, entry.name), "", space) for entry in entries[-2:]]
        self.values = np.vstack([self.medium.velocity, numbers])
        directions = [Direction(entry, identity(space.size, format="csr")) for entry in entries]
        self.derivative = Sensitivity(self.evolve(0), directions, tolerance, initial=True)
        sizes = np.abs(self.values).max(axis=1, keepdims=True) + 0.1
        self.change = sizes * (1 + np.random.default_rng(0).normal(size=self.values.shape)) / 3

    def evolve(self, change):
        changed = dict(zip(self.medium.entries, self.values + change, strict=True))
        return evolve(self.system, self.medium.changed(changed), self.steps, 1e-11)

    def states(self, change):
        return np.matmul(*self.evolve(change).history)

    def effect(self):
        return self.derivative.courses @ self.derivative(self.change.reshape(-1, 1))[..., 0]


@pytest.mark.parametrize("case", CASES)
def test_the_taylor_remainder_has_order_two(case):
    at = Linearised(*CASES[case], 1e-6)
    steps, states, effect = np.array([0.1, 0.03, 0.01]), at.states(0), at.effect()
    remainders = [np.linalg.norm(at.states(h * at.change) - states - h * effect) for h in steps]
    assert_order(steps, remainders, 1.95, 2.05)


def test_a_source_that_does_not_separate_has_a_derivative_too():
    at = Linearised(replace(PLANE, source="50 * (x + 0.3*y < 2*t)"), 8, None, None, 1e-4)
    assert at.system.separated.inseparable
    quotient = (at.states(1e-5 * at.change) - at.states(0)) / 1e-5
    assert np.linalg.norm(at.effect() - quotient) < 1e-3 * np.linalg.norm(quotient)


@pytest.mark.parametrize("case", CASES)
def test_the_adjoint_is_the_transpose(case):
    at, rng = Linearised(*CASES[case], 1e-3), np.random.default_rng(0)
    changes = rng.normal(size=(at.values.size, 40))
    states = at.derivative(changes)
    loads = rng.normal(size=states.shape)
    forward = np.tensordot(loads, states, ([0, 1], [0, 1]))
    backward = at.derivative.adjoint(loads)[0].T @ changes
    assert np.abs(forward - backward).max() < 1e-10 * np.abs(forward).max()


@pytest.mark.parametrize("case", ["backward Euler", "transport"])
def test_the_adjoint_also_gives_the_effect_of_the_initial_state(case):
    at, rng = Linearised(*CASES[case], 1e-5), np.random.default_rng(0)
    weights = rng.normal(size=(at.system.times.size, at.space.size))
    load, before = at.space.mass @ rng.normal(size=at.space.size), at.states(0)
    by_initial = at.derivative.adjoint((at.derivative.courses.T @ weights)[..., None])[1]
    at.system.initial = at.system.initial + load
    assert load @ by_initial == pytest.approx(np.sum(weights * (at.states(0) - before)), rel=1e-3)


def test_many_times_need_few_courses():
    assert Linearised(*CASES["many times"], 1e-3).derivative.courses.shape[1] < 30
