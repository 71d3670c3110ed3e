"""Meshes and fields on lines, plane regions and solids."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from skfem import MeshHex, MeshLine, MeshTet, MeshTri

from fem_drift import InputError
from fem_drift.fem.field import Field, lagrange_basis
from fem_drift.fem.region import box_mesh, even_cells, make_mesh
from fem_drift.fem.vector import VectorField

BOX = ((2e-3, 5e-3), (-1e-3, 1e-3), (0.0, 1e-3))
SLOPES = np.array([3.0, -2.0, 5.0])


@pytest.fixture(params=[1, 2, 3])
def dimension(request):
    return request.param


def uneven_basis(dimension, degree=2):
    mesh = box_mesh(BOX[:dimension], (5, 4, 3)[:dimension], degree)
    inner = mesh.interior_nodes()
    mesh.p[:, inner] += np.random.default_rng(1).uniform(-8e-5, 8e-5, (dimension, inner.size))
    return lagrange_basis(mesh, degree)


def linear(points):
    return 1e3 * SLOPES[: len(points)] @ points


@pytest.mark.parametrize("degree", [1, 2])
def test_a_polynomial_and_its_gradient_are_exact_up_to_the_corners(dimension, degree):
    basis = uneven_basis(dimension, degree)
    field = Field(basis, linear(basis.doflocs) ** degree)
    low, high = np.transpose(BOX[:dimension])[:, :, None]
    shares = np.random.default_rng(0).uniform(-0.3, 1.3, (dimension, 500)).clip(-1e-7, 1 + 1e-7)
    points = low + shares * (high - low)
    np.testing.assert_allclose(field(*points), linear(points) ** degree, rtol=1e-9)
    slopes = np.outer(1e3 * SLOPES[:dimension], degree * linear(points) ** (degree - 1))
    np.testing.assert_allclose(field.gradient(*points), slopes, rtol=1e-9)
    assert field.dimension == dimension
    assert np.isnan(field(*(high + 1e-7))).all()


def test_a_point_takes_the_value_of_its_own_cell(dimension):
    basis = uneven_basis(dimension, 1)
    values = np.random.default_rng(0).normal(size=basis.N)
    centres = basis.mesh.p[:, basis.mesh.t].mean(axis=1)
    np.testing.assert_allclose(Field(basis, values)(*centres), values[basis.mesh.t].mean(axis=0))


def test_the_norm_is_exact(dimension):
    basis = uneven_basis(dimension)
    across = np.ptp(BOX[:dimension], axis=1)[1:].prod()
    exact = np.sqrt((5e-3**5 - 2e-3**5) / 5 * across)
    assert Field(basis, basis.doflocs[0] ** 2).norm() == pytest.approx(exact, rel=1e-10, abs=0)


def test_a_field_on_a_ball_extends_to_the_nodes_of_a_finer_one():
    basis, nodes = lagrange_basis(MeshTet.init_ball(2), 1), MeshTet.init_ball(3).p
    field = Field(basis, linear(basis.doflocs))
    assert np.isnan(field(*nodes)).any()
    np.testing.assert_allclose(field.extended(*nodes), linear(nodes), atol=1e-9)
    assert np.isnan(field.extended(1, 1, 1))


def test_the_wrong_number_of_coordinates_is_named():
    line, solid = (Field(b, b.doflocs[0]) for b in (uneven_basis(1), uneven_basis(3)))
    with pytest.raises(InputError, match=r"on a line, so it takes \(x\), not \(x, y\)"):
        line(0, 0)
    with pytest.raises(InputError, match=r"on a solid, so it takes \(x, y, z\), not \(x, y\)"):
        solid.gradient(0, 0)


def test_a_vector_is_a_sequence_with_arithmetic(dimension):
    basis = uneven_basis(dimension)
    vector = VectorField(*(Field(basis, along) for along in basis.doflocs))
    point = np.mean(BOX[:dimension], axis=1)
    combined = pickle.loads(pickle.dumps(1 - (np.float64(2) * vector - vector / 4) + -vector))
    np.testing.assert_allclose(combined(*point), 1 - 2.75 * point)
    assert list(vector) == [getattr(vector, axis) for axis in "xyz"[:dimension]]
    assert (len(vector), vector[-1], vector.basis) == (dimension, vector.components[-1], basis)
    assert hasattr(vector, "z") == (dimension == 3)
    volume = np.ptp(BOX[:dimension], axis=1).prod()
    assert (0 * vector + 2).norm() == pytest.approx(2 * np.sqrt(dimension * volume))
    assert repr(vector).startswith("<VectorField (x")
    with pytest.raises(TypeError):
        vector - vector.x


def test_a_vector_needs_fields_on_one_basis():
    p1, p2 = (Field(b, b.doflocs[0]) for b in (uneven_basis(2, 1), uneven_basis(2, 2)))
    for components in [(p1, p2), (p1, 2), (1, p1), (p1, None, p1)]:
        with pytest.raises(InputError, match="one to three Fields on one basis"):
            VectorField(*components)
    with pytest.raises(InputError, match="components differ"):
        VectorField(p1) + VectorField(p1, p1)


def test_a_box_is_meshed_with_even_cells(dimension):
    problem = SimpleNamespace(domain=BOX[:dimension])
    assert even_cells(problem.domain, 6) == (6, 4, 2)[:dimension]
    by_count, by_default = (make_mesh(problem, n, 1, (3, 2, 1)[:dimension]) for n in (6, None))
    assert by_count.nelements == [6, 2 * 24, 6 * 48][dimension - 1]
    np.testing.assert_array_equal(by_count.p, by_default.p)
    assert make_mesh(problem, by_count, 2, ()) is by_count


@pytest.mark.parametrize(
    ("mesh", "domain", "message"),
    [
        (MeshTri(), BOX, "The mesh is a plane region, but the domain, .* is a solid"),
        (MeshLine(), BOX[:2], "Give a mesh of triangles"),
        (MeshHex(), None, "a skfem.MeshTet, not"),
        (MeshTri(np.eye(3), [[0], [1], [2]]), None, "a plane skfem.MeshTri"),
        (MeshLine(np.array([0, 1, 1, 2.0])), None, "interval at x = 1 has no length"),
        (MeshTet().scaled([1, 1, 0]), None, "has no volume"),
        (1000, BOX, "above the limit"),
    ],
)
def test_a_mesh_that_does_not_suit_is_named(mesh, domain, message):
    with pytest.raises(InputError, match=message):
        make_mesh(SimpleNamespace(domain=domain), mesh, 2, ())
