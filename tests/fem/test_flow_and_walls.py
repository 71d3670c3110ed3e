"""Velocities with two components, Robin walls, and steps that the mesh cannot hold."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from problems import NORMALS, assert_order, gmsh_mesh
from scipy.optimize import brentq
from skfem import MeshTri

import fem_drift as fd
from fem_drift import cases
from fem_drift.fem.field import lagrange_basis
from fem_drift.fem.vector import VectorField

LEAST_ORDER = {1: 1.85, 2: 2.8}


class Wave:
    """A random travelling wave in a random compressible flow, in random units."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.length, self.time, self.size = 10 ** rng.uniform(-5, 5, 3)
        self.k = rng.uniform(1.5, 3, 2) * rng.choice([-1, 1], 2) / self.length
        self.mean, self.phase = rng.uniform(-3, 3, 2), rng.uniform(0, 6)
        self.diffusivity = rng.uniform(0.5, 2) * self.length**2 / self.time
        self.domain = (3 * self.length, 4 * self.length), (-0.6 * self.length, 0)

    def angle(self, x, y, t):
        return self.k[0] * x + self.k[1] * y + self.phase - 2 * t / self.time

    def state(self, x, y, t=0.0):
        return self.size * np.sin(self.angle(x, y, t))

    def velocity(self, axis):
        def component(x, y):
            swirl = np.cos(((2 + axis) * x - (3 - 2 * axis) * y) / self.length)
            return (self.mean[axis] + 2 * swirl) * self.length / self.time

        return component

    def source(self, x, y, t):
        rate = sum(self.k[axis] * self.velocity(axis)(x, y) for axis in (0, 1)) - 2 / self.time
        decay = self.diffusivity * self.k @ self.k + 1 / self.time
        return self.size * rate * np.cos(self.angle(x, y, t)) + decay * self.state(x, y, t)

    def robin(self, side):
        def coefficient(x, y):
            return (3 + 2 * np.sin((x + 2 * y) / self.length)) / self.length

        def ambient(x, y, t):
            derivative = self.size * (self.k @ NORMALS[side]) * np.cos(self.angle(x, y, t))
            return self.state(x, y, t) + derivative / coefficient(x, y)

        return fd.Robin(coefficient, ambient)

    def error(self, robin_sides=(), **options):
        problem = fd.Problem(
            initial=self.state,
            source=self.source,
            boundaries={side: self.robin(side) for side in robin_sides}
            | {"rest": fd.Dirichlet(self.state)},
            final_time=0.4 * self.time,
            potential=1 / self.time,
            diffusivity=self.diffusivity,
            domain=self.domain,
        )
        state = fd.simulate(problem, (self.velocity(0), self.velocity(1)), **options)
        return cases.relative_error(state, lambda x, y: self.state(x, y, 0.4 * self.time), 101)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    ("seed", "robin_sides"), [(0, ()), (1, ()), (2, ("left", "top")), (3, tuple(NORMALS))]
)
def test_orders_in_space(seed, robin_sides, degree):
    cells = np.array([5, 10, 20])
    errors = [Wave(seed).error(robin_sides, mesh=int(n), degree=degree) for n in cells]
    assert_order(1 / cells, errors, LEAST_ORDER[degree])


@pytest.mark.parametrize("degree", [1, 2])
def test_orders_on_unstructured_meshes(degree):
    wave = Wave(4)
    meshes = [
        gmsh_mesh(f"square_{size}").translated([3, -1]).scaled([wave.length, 0.6 * wave.length])
        for size in ("coarse", "medium")
    ]
    errors = [wave.error(("right", "bottom"), mesh=mesh, degree=degree) for mesh in meshes]
    assert_order([mesh.nelements**-0.5 for mesh in meshes], errors, LEAST_ORDER[degree])


def test_backward_euler_keeps_order_one():
    steps = np.array([5, 10, 20])
    errors = [Wave(5).error(("left", "top"), mesh=15, time_steps=int(n)) for n in steps]
    assert_order(1 / steps, errors, 0.9, 1.1)


def test_every_way_to_give_a_velocity_agrees():
    basis = lagrange_basis(MeshTri().refined(2), 1)
    x, y = basis.doflocs
    field = VectorField(fd.Field(basis, 1 + y), fd.Field(basis, -2 * x))
    for same in [
        [("1 + y", "-2*x"), ["1 + y", lambda x, y: -2 * x], field],
        [(2, -1), np.array([2.0, -1])],
        ["1 + y", ("1 + y", 0)],
    ]:
        first, *others = (fd.simulate(cases.PROBLEM, b, mesh=5).coefficients for b in same)
        assert all(other == pytest.approx(first, rel=1e-7) for other in others)


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        ((1, 2, 0), "3 components"),
        ((1, "t"), "along y cannot depend on t"),
        (("log(x)", 1), "along x is not finite"),
        (np.ones((2, 2)), "Samples.from_grid"),
    ],
)
def test_a_bad_velocity_is_named(drift, message):
    with pytest.raises(fd.InputError, match=message):
        fd.simulate(cases.PROBLEM, drift, mesh=3)


def test_the_peclet_number_is_taken_along_the_flow():
    mesh = MeshTri.init_tensor(np.linspace(0, 1, 41), np.linspace(0, 1, 5))
    fd.simulate(cases.PROBLEM, (40, 0), mesh=mesh)
    with pytest.warns(fd.ResolutionWarning, match="Péclet number reaches 2.5 "):
        fd.simulate(cases.PROBLEM, (0, -40), mesh=mesh)


@pytest.mark.parametrize("biot", [0.1, 3, 1e9])
def test_a_slab_cools_as_its_series_says(biot):
    brackets = np.pi * (np.arange(20)[:, None] + [0, 0.5])
    k = np.array([[brentq(lambda k: k * np.sin(k) - biot * np.cos(k), *b)] for b in brackets])
    x = np.linspace(0, 1, 11)
    terms = 4 * np.sin(k) / (2 * k + np.sin(2 * k)) * np.cos(k * x) * np.exp(-0.15 * k**2)
    walls = {"right": fd.Robin(biot / 0.02, 20), "rest": fd.Neumann(0)}
    given = {"diffusivity": 1e-5, "domain": ((0, 0.02), (0, 0.002)), "final_time": 6}
    state = fd.simulate(fd.Problem(initial=90, boundaries=walls, **given), 0, mesh=30)
    assert state(0.02 * x, 0.001) == pytest.approx(20 + 70 * terms.sum(axis=0), abs=1e-3)


def test_a_robin_wall_is_checked_and_pickles():
    assert pickle.loads(pickle.dumps(fd.Robin("1 + y", "t"))) == fd.Robin("1 + y", "t")
    for arguments, message in [
        ((-1, 0), "zero or more"),
        (("1 + t", 0), "coefficient cannot depend on t"),
        ((1, None), "ambient value must be"),
        (("y - 0.5", 0), "coefficient on 'rest' is negative near"),
    ]:
        with pytest.raises(fd.InputError, match=message):
            fd.simulate(
                replace(cases.PROBLEM, boundaries={"rest": fd.Robin(*arguments)}), 0, mesh=2
            )


STEP = fd.Problem(initial="x < 0.43", boundaries={"rest": fd.Neumann(0)}, final_time=1e-5)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"initial": "293 + 1e-2 * ((x - 0.5)^2 + (y - 0.4)^2 < 0.05)"},
        {"initial": fd.Samples.from_grid(np.tri(30))},
        {"source": "50 * y", "potential": 3, "boundaries": {"rest": fd.Neumann(0.1)}},
        {"initial": 0, "boundaries": {"left": fd.Dirichlet(1), "rest": fd.Neumann(0)}},
        {"initial": 0, "boundaries": {"rest": fd.Robin(1e6, 1)}},
    ],
    ids=["step", "faint disc", "picture", "driven", "hot wall", "quenched"],
)
def test_a_step_that_overshoots_is_reported(changes, degree):
    with pytest.warns(fd.ResolutionWarning, match="overshoots"):
        fd.simulate(replace(STEP, **changes), 0, mesh=10, degree=degree)


@pytest.mark.parametrize(
    "changes",
    [
        {"final_time": 2e-3},
        {"initial": 7},
        {"initial": "sin(5*x) * cos(4*y)"},
        {"initial": "x", "source": 1e5, "potential": -1e4},
        {"initial": 0, "boundaries": {"rest": fd.Neumann(1)}},
        {"initial": "x", "boundaries": {"rest": fd.Dirichlet("x + 100*t")}},
    ],
    ids=str,
)
def test_a_state_that_is_resolved_or_driven_out_of_range_is_not(changes):
    fd.simulate(replace(STEP, **changes), 0, mesh=10)
