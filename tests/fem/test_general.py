"""The forward problem in any dimension, at any times, and with any coefficients."""

import math

import numpy as np
import pytest
from problems import assert_order
from skfem import BilinearForm
from skfem.helpers import dot, grad
from twins import Twin

import fem_drift as fd
from fem_drift import cases
from fem_drift.fem import forms, region
from fem_drift.fem.linalg import Inverse
from fem_drift.fem.space import Space

ALL = ("velocity", "diffusivity", "potential")


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_orders_in_l2_and_h1(dimension, degree, steady):
    twin, sizes = Twin(1, dimension, ALL, steady), np.array([4, 8]) * (1 + (dimension < 3))
    states = [fd.simulate(twin.problem(0), mesh=twin.mesh(n, True), degree=degree) for n in sizes]
    for norm, order in (("L2", degree + 1), ("H1", degree)):
        errors = [cases.relative_error(u, twin.final_state(0), 100, norm=norm) for u in states]
        assert_order(1 / sizes, errors, order - 0.3)


def test_whoever_edits_a_form_gets_what_they_wrote(monkeypatch):
    walls = {"rest": fd.Dirichlet("x*y")}
    settings = {"initial": 0, "boundaries": walls, "final_time": 0.2, "source": 3}
    stated = fd.simulate(fd.Problem(diffusivity="1 + 4*x^2", **settings), 2, mesh=6)
    edited = BilinearForm(
        lambda u, v, w: w.diffusivity * (1 + 4 * w.x[0] ** 2) * dot(grad(u), grad(v))
    )
    monkeypatch.setattr(forms, "stiffness", edited)
    assert (fd.simulate(fd.Problem(**settings), 2, mesh=6) - stated).norm() < 1e-7


def test_one_solve_gives_many_times_in_any_order():
    twin = Twin(2, 1, ALL)
    times = twin.final_time * np.random.default_rng(0).uniform(0.01, 1, 500)
    x = np.linspace(*twin.domain[0], 7)
    found = [u(x) for u in fd.simulate(twin.problem(0), times=times, mesh=64)]
    np.testing.assert_allclose(found, [twin.states[0](x, t=t) for t in times], rtol=1e-5)


def pulse_of_samples(start, width):
    times = np.array([0, start - 1e-9, start, start + width, start + width + 1e-9, 1])
    return fd.Samples.at(0 * times, np.array([0, 0, 1, 1, 0, 0]) / width, times=times)


@pytest.mark.parametrize(
    "pulse",
    [
        "(0.4137 < t < 0.4140) / 3e-4",
        "(abs(t - 0.61) < 5e-5) * 1e4",
        "exp(-((t - 0.777) / 1e-4)^2) / 1e-4 / sqrt(pi)",
        pulse_of_samples(0.31, 3e-4),
    ],
    ids=["comparison", "distance", "Gaussian", "series"],
)
def test_a_short_pulse_is_seen(pulse):
    sides = {"left": fd.Flux(pulse), "right": fd.Flux(0)}
    problem = fd.Problem(initial=0, boundaries=sides, diffusivity=9, final_time=1, domain=((0, 1),))
    assert fd.simulate(problem, mesh=8).coefficients == pytest.approx(1, rel=1e-4)


def test_a_steady_state_needs_something_to_set_its_level():
    with pytest.raises(fd.InputError, match="Nothing sets the level"):
        fd.simulate(fd.Problem(boundaries={"rest": fd.Flux(0)}, final_time=math.inf), mesh=4)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_refined_mesh_keeps_its_groups(dimension):
    twin = Twin(0, dimension)
    mesh = twin.mesh(3, True).with_boundaries(
        {"in": lambda x: x[0] <= twin.origin[0] + 1e-9 * twin.length}
    )
    finer = region.refined(mesh)
    assert finer.boundaries["in"].size == 2 ** (dimension - 1) * mesh.boundaries["in"].size
    assert finer.p[0, finer.facets[:, finer.boundaries["in"]]] == pytest.approx(twin.origin[0])


def test_nested_dissection_solves_the_same_system():
    space = Space(Twin(0, 3).mesh(4, True), 2)
    matrix, free = space.stiffness + space.mass / space.length**2, np.arange(40, space.size)
    load = np.random.default_rng(0).normal(size=(space.size, 2))
    ordered = space.inverse(matrix, free)
    assert sorted(ordered.free) == list(free)
    assert ordered.transposed(load) == pytest.approx(Inverse(matrix, free)(load))


def test_a_job_beyond_the_memory_is_refused_with_a_size_that_fits(monkeypatch):
    monkeypatch.setattr(region, "available", lambda: region.BASE + 3e7)
    problem = Twin(0, 3).problem(0)
    with pytest.raises(fd.InputError, match=r"need about .* GB.* mesh=\d+") as caught:
        fd.simulate(problem, mesh=60)
    cells = int(str(caught.value).split("--mesh ")[1].strip(")."))
    assert fd.simulate(problem, mesh=cells).basis.N > 500
    with pytest.raises(fd.InputError, match="need about"):
        fd.simulate(problem, mesh=cells + 1)
