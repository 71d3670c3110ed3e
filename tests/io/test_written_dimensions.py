"""Fields on lines and in solids, as VTK and our own readers find them in what we write."""

import csv

import numpy as np
import pytest
from problems import gmsh_mesh
from skfem import MeshLine, MeshTri
from vtk_reader import read_grid
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference

import fem_drift as fd
from fem_drift.fem.field import Field, lagrange_basis
from fem_drift.io.fields import encode_arrays, write_fields
from fem_drift.io.meshes import read_values
from fem_drift.io.results.archive import opened, pack_basis, unpack_basis

LINE = MeshLine(np.array([[0, 3, 1, 2.5]]), np.array([[0, 1, 3], [2, 3, 2]]))
MESHES = {
    1: LINE.with_boundaries({"inlet": lambda p: p[0] == 0}).with_subdomains({"top": np.array([1])}),
    3: gmsh_mesh("block"),
}


def rough(dimension, degree):
    basis = lagrange_basis(MESHES[dimension], degree)
    return Field(basis, np.random.default_rng(0).normal(size=basis.N))


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
@pytest.mark.parametrize(
    ("dimension", "degree", "cell_type"), [(1, 1, 3), (1, 2, 21), (3, 1, 10), (3, 2, 24)]
)
def test_vtk_interpolates_as_we_do_on_cells_of_positive_volume(
    dimension, degree, cell_type, suffix, tmp_path
):
    field = rough(dimension, degree)
    assert set(np.sign(field.basis.mapping.detA)) == {-1, 1}
    write_fields(path := tmp_path / f"a{suffix}", {"u": field, "slope": field.gradient})
    grid, local = read_grid(path), [0.15, 0.3, 0.35]
    nodal = np.c_[*(vtk_to_numpy(grid.GetPointData().GetArray(name)) for name in ("u", "slope"))]
    places, values = [], []
    for cell in map(grid.GetCell, range(grid.GetNumberOfCells())):
        nodes = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
        corners = np.array([grid.GetPoint(node) for node in nodes[: dimension + 1]])
        assert cell.GetCellType() == cell_type
        assert np.linalg.det((corners[1:] - corners[0])[:, :dimension]) > 0
        place, weights = [0.0] * 3, [0.0] * len(nodes)
        cell.EvaluateLocation(reference(0), local, place, weights)
        np.testing.assert_allclose(
            place, corners[0] + local[:dimension] @ (corners[1:] - corners[0])
        )
        places.append(place[:dimension])
        values.append(weights @ nodal[nodes])
    places, (u, *slope) = np.transpose(places), np.transpose(values)
    assert u == pytest.approx(field(*places))
    assert slope[:dimension] == pytest.approx(field.gradient(*places))
    assert not np.any(slope[dimension:])
    assert fd.read_mesh(path).nelements == MESHES[dimension].nelements


@pytest.mark.parametrize(
    ("dimension", "names"), [(1, "x u b:0"), (3, "x y z u b:0 b:1 b:2")], ids=["line", "solid"]
)
def test_a_table_has_a_column_for_each_axis(dimension, names, tmp_path):
    field = rough(dimension, 2)
    write_fields(tmp_path / "a.csv", {"u": field, "b": field.gradient})
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    points, [u], b = np.split(np.array(rows, float).T, [dimension, dimension + 1])
    assert header == names.split()
    assert (u, b) == (pytest.approx(field(*points)), pytest.approx(field.gradient(*points)))
    assert dimension > 1 or np.all(np.diff(points) > 0)
    with pytest.raises(fd.InputError, match="not x or y"):
        write_fields(tmp_path / "a.csv", {header[dimension - 1]: field})


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("dimension", [1, 3])
def test_a_basis_comes_back_with_its_groups(dimension, degree, tmp_path):
    basis = rough(dimension, degree).basis
    (tmp_path / "a.npz").write_bytes(encode_arrays(pack_basis(basis)))
    with opened(tmp_path / "a.npz") as arrays:
        found = unpack_basis(arrays)
    for get in (
        lambda b: [b.doflocs, b.element_dofs],
        lambda b: [b.mesh.boundaries, b.mesh.subdomains],
    ):
        np.testing.assert_equal(get(found), get(basis))
    assert type(found.elem) is type(basis.elem)


def test_edges_in_another_order_would_misplace_the_values_of_a_solid():
    arrays = pack_basis(rough(3, 2).basis)
    with pytest.raises(ValueError, match="its edges are not those"):
        unpack_basis(arrays | {"edges": arrays["edges"][:, ::-1]})


NAMES = [
    "#c",
    "#",
    "# 1 1 int",
    "METADATA",
    "METADATA2",
    "NULL_ARRAY",
    "POINTS",
    "%41",
    "vtk_u",
    "7",
]


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_names_that_look_like_parts_of_the_format_come_back(suffix, tmp_path):
    basis = lagrange_basis(MeshTri(), 1)
    fields = {name: Field(basis, basis.doflocs[0] + k) for k, name in enumerate(NAMES)}
    write_fields(path := tmp_path / f"a{suffix}", fields)
    expected, data = {n: f.coefficients for n, f in fields.items()}, read_grid(path).GetPointData()
    np.testing.assert_equal(read_values(path)[0].fields, expected)
    np.testing.assert_equal({name: vtk_to_numpy(data.GetArray(name)) for name in NAMES}, expected)
