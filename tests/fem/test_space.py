import numpy as np
import pytest
from problems import gmsh_mesh
from skfem import Basis, BilinearForm

import fem_drift as fd
from fem_drift.fem import forms
from fem_drift.fem.linalg import Inverse, new_directions
from fem_drift.fem.space import Space


@pytest.fixture(params=[1, 2])
def space(request):
    return Space(gmsh_mesh("square_coarse").scaled([3.0, 0.5]), request.param)


def test_the_fast_matrices_are_those_that_scikit_fem_assembles(space):
    velocity = np.random.default_rng(0).normal(size=(2, space.size))
    basis = Basis(space.mesh, space.basis.elem, intorder=6)
    at_points = np.array([basis.interpolate(component) for component in velocity])
    both = forms.advection.assemble(basis, velocity=at_points)
    along_x = forms.advection.assemble(basis, velocity=at_points * [[[1]], [[0]]])
    assert abs(space.advection(velocity) - both).max() < 1e-13
    assert abs(space.advection(velocity[0]) - along_x).max() < 1e-13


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


def test_the_forms_give_known_integrals(space):
    x, y = space.basis.doflocs
    assert x @ space.mass @ y == pytest.approx(4.5 * 0.125)
    assert (x + 2 * y) @ space.stiffness @ (x - y) == pytest.approx(-1.5)
    assert x @ space.advection(y) @ (2 * x + y) == pytest.approx(2 * 4.5 * 0.125)
    assert x @ space.weighted_mass(space.y) @ x == pytest.approx(9 * 0.125)


def test_projection_and_derivatives_are_exact_on_the_space(space):
    x, y = space.basis.doflocs
    np.testing.assert_allclose(space.project(2 * space.x - space.y), 2 * x - y, atol=1e-11)
    np.testing.assert_allclose(space.slope(2 * x - y), 2)
    along_x, along_y = (space.gradient() @ (2 * x - y)).reshape(2, -1)
    np.testing.assert_allclose([along_x, -2 * along_y], 2)


@pytest.mark.parametrize("speed", [1, 1e4, 1e9])
def test_the_factorisation_stays_accurate_when_advection_dominates(space, speed):
    matrix = space.stiffness + space.mass + space.advection(speed * (1 + space.basis.doflocs[1]))
    load = np.random.default_rng(0).normal(size=space.size)
    solution = Inverse(matrix)(load)
    assert np.abs(matrix @ solution - load).max() < 1e-12 * (abs(matrix) @ abs(solution)).max()


def test_new_directions_span_what_is_new_and_no_more():
    known, rows = np.eye(5)[:1], np.array([[9.0, 3, 4, 0, 0], [1, 6, 8, 0, 0], [7, 0, 0, 1e-3, 0]])
    found, sizes = new_directions(known, rows, floor=1e-9)
    np.testing.assert_allclose(found, [[0, 0.6, 0.8, 0, 0], [0, 0, 0, 1, 0]], atol=1e-12)
    np.testing.assert_allclose(sizes, [10, 1e-3])


def test_the_tables_give_scikit_fems_stiffness(space):
    assert abs(space.stiffness - forms.stiffness.assemble(space.basis)).max() < 1e-12
    assert abs(space.mass - forms.mass.assemble(space.basis)).max() < 1e-14
