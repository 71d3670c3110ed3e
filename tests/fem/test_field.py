import pickle

import numpy as np
import pytest
from problems import gmsh_mesh
from skfem import Basis, ElementTriP0, MeshTri

import fem_drift as fd
from fem_drift.fem.field import lagrange_basis

RNG = np.random.default_rng(0)


def field_of(function, mesh, degree=2):
    basis = lagrange_basis(mesh, degree)
    return fd.Field(basis, function(*basis.doflocs))


def quadratic(x, y):
    return 1 + x * x - 2 * x * y + 3 * y


@pytest.mark.parametrize(
    "mesh",
    [
        gmsh_mesh("square_medium"),
        MeshTri.init_tensor(np.linspace(0, 1, 40) ** 4, np.linspace(0, 1, 4)),
        MeshTri(),
    ],
)
def test_p2_holds_a_quadratic_inside_on_the_boundary_and_a_rounding_error_beyond(mesh):
    x, y = np.meshgrid(np.r_[-1e-12, 0, RNG.random(50), 1, 1 + 1e-9], np.linspace(0, 1 + 1e-15, 41))
    np.testing.assert_allclose(field_of(quadratic, mesh)(x, y), quadratic(x, y), atol=1e-8)


def test_any_shape_goes_in_and_the_same_comes_out():
    field = field_of(lambda x, y: x + 2 * y, MeshTri().refined(2), degree=1)
    assert isinstance(field(0.3, 0.2), float)
    assert field(0.3, 0.2) == pytest.approx(0.7)
    np.testing.assert_allclose(field([[0.1], [0.2]], [0, 0.5]), [[0.1, 1.1], [0.2, 1.2]])
    assert field([], []).shape == (0,)
    assert pickle.loads(pickle.dumps(field))(0.3, 0.2) == field(0.3, 0.2)


def test_there_is_no_value_outside_the_region_or_in_a_hole():
    mesh = gmsh_mesh("channel")
    centre = mesh.p[:, mesh.facets[:, mesh.boundaries["obstacle"]]].mean(axis=(1, 2))
    field = field_of(quadratic, mesh)
    assert np.isnan([field(*centre), field(-1e-4, 0.01), field(np.nan, 0), field(np.inf, 0)]).all()
    assert field(0.039, 0.001) == pytest.approx(quadratic(0.039, 0.001))


def test_a_field_serves_as_a_quantity_on_another_mesh_of_a_curved_region():
    problem = fd.Problem(initial="x", boundaries={"rest": fd.Dirichlet("x")}, final_time=0.1)
    drift, fine = field_of(quadratic, MeshTri.init_circle(2)), MeshTri.init_circle(3)
    np.testing.assert_allclose(
        fd.simulate(problem, drift, mesh=fine).coefficients,
        fd.simulate(problem, quadratic, mesh=fine).coefficients,
        atol=1e-9,
    )


def test_a_field_needs_a_fitting_basis():
    with pytest.raises(fd.InputError, match="9 coefficients"):
        fd.Field(lagrange_basis(MeshTri(), 2), np.zeros(4))
    with pytest.raises(fd.InputError, match="ElementTriP1"):
        fd.Field(Basis(MeshTri(), ElementTriP0()), np.zeros(2))


@pytest.mark.parametrize("degree", [1, 2])
def test_fields_add_scale_and_have_a_norm(degree):
    def mesh():
        return gmsh_mesh("square_coarse").scaled([3.0, 0.5])

    x, y = field_of(lambda x, y: x, mesh(), degree), field_of(lambda x, y: y, mesh(), degree)
    combined = 1 - (np.float64(2) * x - y * 3) / 4 + (-x - np.uint8(2)) + sum([x, y])
    assert combined(2, 0.4) == pytest.approx(1 - (4 - 1.2) / 4 - 4 + 2.4)
    assert (x - y).norm() ** 2 == pytest.approx(4.5 - 2 * 4.5 * 0.125 + 0.125)


def test_arithmetic_that_has_no_meaning_is_refused():
    field, mesh = field_of(quadratic, MeshTri(), 1), MeshTri()
    other_diagonal = MeshTri(mesh.p, [[0, 0], [1, 2], [3, 3]])
    for other in (field_of(quadratic, mesh, 2), field_of(quadratic, other_diagonal, 1)):
        with pytest.raises(fd.InputError, match="one basis"):
            field - other
    for operation in (lambda: field * field, lambda: np.ones(4) + field, lambda: field - "x"):
        with pytest.raises(TypeError):
            operation()
