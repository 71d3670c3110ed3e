import numpy as np
import pytest
from problems import gmsh_mesh
from skfem import BilinearForm

import fem_drift as fd
from fem_drift.fem import forms
from fem_drift.fem.linalg import Inverse, new_directions
from fem_drift.fem.space import Space


@pytest.fixture(params=[1, 2])
def space(request):
    return Space(gmsh_mesh("square_coarse").scaled([3.0, 0.5]), request.param)


@pytest.mark.parametrize(
    ("name", "same_as"),
    [
        ("advection", {"drift": "2 + 2*y"}),
        ("stiffness", {"diffusivity": 2}),
        ("mass", {"source": 6, "diffusivity": 0.5, "drift": "(1 + y)/2", "initial": "x/2"}),
    ],
)
def test_editing_a_form_changes_what_is_solved(monkeypatch, name, same_as):
    def solve(drift="1 + y", initial="x", source=12, diffusivity=1):
        walls = {"left": fd.Dirichlet(0), "rest": fd.Neumann(0)}
        given = {"initial": initial, "source": source, "diffusivity": diffusivity}
        return fd.simulate(fd.Problem(**given, boundaries=walls, final_time=0.2), drift, mesh=4)

    expected, original = solve(**same_as), getattr(forms, name).form
    monkeypatch.setattr(forms, name, BilinearForm(lambda u, v, w: 2 * original(u, v, w)))
    assert solve().coefficients == pytest.approx(expected.coefficients, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "same_as"),
    [
        ("advection", {"velocity": ("2 + 2*x", "-1 - x")}),
        ("stiffness", {"diffusivity": "0.7*(1 + x)"}),
        ("reaction", {"potential": "3*(1 + x)"}),
        ("source", {"source": "5*(1 + x)"}),
    ],
)
def test_a_form_with_a_varying_coefficient_is_assembled_on_the_mesh(monkeypatch, name, same_as):
    given = {"velocity": (2, -1), "diffusivity": 0.7, "potential": 3, "source": 5}
    walls = {"left": fd.Dirichlet("y"), "rest": fd.Flux(1)}

    def solve(**changes):
        problem = fd.Problem(**given | changes, initial="y", boundaries=walls, final_time=0.2)
        return fd.simulate(problem, mesh=gmsh_mesh("square_coarse")).coefficients

    expected, original = solve(**same_as), getattr(forms, name)
    edited = type(original)(lambda *given: (1 + given[-1].x[0]) * original.form(*given))
    monkeypatch.setattr(forms, name, edited)
    assert solve() == pytest.approx(expected, rel=1e-6)


def advection(space, along_x):
    return forms.advection.assemble(
        space.basis, velocity=space.values(np.array([along_x, 0 * along_x]))
    )


def test_the_forms_give_known_integrals(space):
    x, y = space.nodes
    assert x @ space.mass @ y == pytest.approx(4.5 * 0.125)
    assert (x + 2 * y) @ space.stiffness @ (x - y) == pytest.approx(-1.5)
    assert x @ advection(space, y) @ (2 * x + y) == pytest.approx(2 * 4.5 * 0.125)
    assert x @ forms.reaction.assemble(space.basis, potential=y) @ x == pytest.approx(9 * 0.125)


def test_projection_and_derivatives_are_exact_on_the_space(space):
    x, y = space.nodes
    np.testing.assert_allclose(space.project(space.values(2 * x - y)), 2 * x - y, atol=1e-11)
    for along_x, along_y in (
        space.slopes(2 * x - y),
        (space.gradient() @ (2 * x - y)).reshape(2, -1),
    ):
        np.testing.assert_allclose([along_x, -2 * along_y], 2)


def test_only_a_kink_costs(space):
    x, y = space.nodes
    kinks = space.kinks(np.ones(space.mesh.nelements))
    smooth, kinked = x**space.degree - 3 * y, np.abs(x - 1.4)
    assert abs(smooth @ kinks @ smooth) < 1e-10 < 1e-4 < kinked @ kinks @ kinked


@pytest.mark.parametrize("speed", [1, 1e4, 1e9])
def test_the_factorisation_stays_accurate_when_advection_dominates(space, speed):
    matrix = space.stiffness + space.mass + advection(space, speed * (1 + space.nodes[1]))
    load = np.random.default_rng(0).normal(size=space.size)
    solution = Inverse(matrix)(load)
    assert np.abs(matrix @ solution - load).max() < 1e-12 * (abs(matrix) @ abs(solution)).max()


def test_new_directions_span_what_is_new_and_no_more():
    known, rows = np.eye(5)[:1], np.array([[9.0, 3, 4, 0, 0], [1, 6, 8, 0, 0], [7, 0, 0, 1e-3, 0]])
    found, sizes = new_directions(known, rows, floor=1e-9)
    np.testing.assert_allclose(found, [[0, 0.6, 0.8, 0, 0], [0, 0, 0, 1, 0]], atol=1e-12)
    np.testing.assert_allclose(sizes, [10, 1e-3])
