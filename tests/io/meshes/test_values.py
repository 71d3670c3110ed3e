"""Each value of a mesh file comes once, at its own place, with the time that the file states."""

import meshio
import numpy as np
import pytest
from skfem import Basis, ElementTetP2, MeshTet, MeshTri
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXML import vtkXMLDataSetWriter

import fem_drift as fd
from fem_drift.io.meshes import read_values

SHAPES = [(5, 1, 1), (5, 1, 3), (5, 4, 3)]
PLATE = MeshTri.init_tensor(np.linspace(0, 2, 5), np.linspace(0, 1, 4))


def u(points):
    return np.array([1, 10, 100])[: len(points)] @ points


def attach(data, name, values):
    array = numpy_to_vtk(np.array(values), deep=True)
    array.SetName(name)
    data.AddArray(array)


def image(shape, first=0):
    """A grid, its nodes, and the centres of its cells."""
    grid = vtkImageData()
    grid.SetDimensions(shape)
    grid.SetOrigin(first / 2, 3, -1)
    grid.SetSpacing(0.5, 0.25, 2)
    nodes = np.array([grid.GetPoint(i) for i in range(grid.GetNumberOfPoints())])
    bounds = np.array([grid.GetCell(i).GetBounds() for i in range(grid.GetNumberOfCells())])
    return grid, nodes.T, bounds.reshape(-1, 3, 2).mean(axis=2).T


def write(grid, path):
    if path.suffix == ".vtu":
        unstructured = vtkAppendFilter()
        unstructured.AddInputData(grid)
        unstructured.Update()
        unstructured.GetOutput().SetFieldData(grid.GetFieldData())
        grid = unstructured.GetOutput()
    writer = vtkDataSetWriter() if path.suffix == ".vtk" else vtkXMLDataSetWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


def assert_values(found, points):
    assert sorted(found.points.T.tolist()) == sorted(points.T.tolist())
    assert found.fields["u"] == pytest.approx(u(found.points))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("suffix", [".vti", ".vtu", ".vtk"])
def test_grids_with_values_on_nodes_and_on_cells_and_a_time(shape, suffix, tmp_path):
    grid, nodes, centres = image(shape)
    attach(grid.GetPointData(), "u", u(nodes))
    attach(grid.GetCellData(), "u", u(centres))
    attach(grid.GetFieldData(), "TIME" if suffix == ".vtk" else "TimeValue", [0.6])
    on_nodes, on_cells = read_values(path := write(grid, tmp_path / f"a{suffix}"))
    assert_values(on_nodes, nodes)
    assert_values(on_cells, centres)
    assert on_nodes.times == on_cells.times == {"u": 0.6}
    mesh = fd.read_mesh(path)
    np.testing.assert_array_equal(mesh.p, nodes[np.array(shape) > 1])
    size = np.ptp(mesh.p, axis=1).prod()
    assert Basis(mesh, mesh.elem()).dx.sum() == pytest.approx(size)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("suffix", ["vti", "vtu"])
@pytest.mark.parametrize("marks", ["cells", "cells and points", "levels"])
def test_the_stale_ghosts_of_pieces_are_left_out(shape, suffix, marks, tmp_path):
    entries = ""
    for first, sign in ((0, 1), (1, -1)):  # the pieces meet at x = 1, and reach one cell beyond
        grid, nodes, centres = image((4, *shape[1:]), first)
        for data, points in ((grid.GetPointData(), nodes), (grid.GetCellData(), centres)):
            ghosts = sign * (points[0] - 1) > 0
            attach(data, "u", np.where(ghosts, 0, u(points)))
            if points is centres or marks != "cells":
                name = "vtkGhostLevels" if marks == "levels" else "vtkGhostType"
                attach(data, name, ghosts.astype("u1"))
        entries += f'<Piece Source="{write(grid, tmp_path / f"{first}.{suffix}").name}"/>'
    kind = "PImageData" if suffix == "vti" else "PUnstructuredGrid"
    path = tmp_path / f"all.p{suffix}"
    path.write_text(f'<VTKFile type="{kind}"><{kind}>{entries}</{kind}></VTKFile>')
    for found, points in zip(read_values(path), image(shape)[1:], strict=True):
        assert_values(found, points)
    assert fd.read_mesh(path).nvertices == np.prod(shape)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".msh"])
def test_values_on_cells_are_those_of_the_region_and_not_of_its_boundary(suffix, tmp_path):
    points, edges = np.pad(PLATE.p, ((0, 1), (0, 0))), PLATE.facets[:, PLATE.boundary_facets()]
    centres = points[:, PLATE.t].mean(axis=1)
    cells, values = {"line": edges.T, "triangle": PLATE.t.T}, [0.0 * edges[0], u(centres)]
    path = tmp_path / f"a{suffix}"
    meshio.Mesh(points.T, cells, cell_data={"u": values}).write(
        path, "gmsh22" if suffix == ".msh" else None
    )
    [found] = read_values(path)
    np.testing.assert_allclose(found.points, centres)
    assert found.fields["u"] == pytest.approx(u(centres))
    assert found.times == {}
    samples = fd.read_samples(path)
    assert samples.values == pytest.approx(samples.x + 10 * samples.y)


@pytest.mark.parametrize("rounding", [0, 1e-7])
def test_nodes_that_each_cell_repeats_are_one_with_the_mean_value(rounding, tmp_path):
    rng, corners = np.random.default_rng(0), PLATE.t.T.ravel()
    loose = PLATE.p[:, corners] + rounding * rng.uniform(-1, 1, (2, corners.size))
    exact, jumps = u(PLATE.p)[corners] / 3, rng.normal(size=corners.size)
    fields = {"u": exact, "jumps": jumps, "gaps": np.where(np.arange(72) == 1, np.nan, exact)}
    cells = {"triangle": np.arange(corners.size).reshape(-1, 3)}
    meshio.Mesh(np.c_[loose.T, 0 * corners], cells, fields).write(tmp_path / "a.vtu")
    [found] = read_values(tmp_path / "a.vtu")
    nodes = list(dict.fromkeys(corners))
    np.testing.assert_allclose(found.points[:2], PLATE.p[:, nodes], atol=rounding)
    np.testing.assert_array_equal(
        [found.fields["u"], found.fields["gaps"]], 2 * [u(PLATE.p)[nodes] / 3]
    )
    assert found.fields["jumps"] == pytest.approx([jumps[corners == n].mean() for n in nodes])


def test_the_numbers_of_materials_are_no_values(tmp_path):
    points, labels = np.pad(PLATE.p, ((0, 1), (0, 0))).T, {"material": [PLATE.t[0] % 2]}
    meshio.Mesh(points, {"triangle": PLATE.t.T}, cell_data=labels).write(tmp_path / "a.vtu")
    with pytest.raises(fd.InputError, match="a mesh but no values"):
        read_values(tmp_path / "a.vtu")


def test_bare_points_that_repeat_are_separate_measurements(tmp_path):
    cells = {"vertex": [[0], [1], [2]]}
    meshio.Mesh(np.eye(3)[[0, 1, 1]], cells, {"u": [1.0, 2, 3]}).write(tmp_path / "a.vtu")
    assert read_values(tmp_path / "a.vtu")[0].fields["u"].tolist() == [1, 2, 3]


def item(values):
    shape, numbers = (" ".join(map(str, v)) for v in (np.shape(values), np.ravel(values)))
    return f'<DataItem Dimensions="{shape}">{numbers}</DataItem>'


@pytest.mark.parametrize("degree", [0, 2])
@pytest.mark.parametrize("listed", [False, True])
def test_the_last_checkpoint_of_fenics_on_tetrahedra(degree, listed, tmp_path):
    basis = Basis(mesh := MeshTet(), ElementTetP2())
    points = basis.doflocs if degree else mesh.p[:, mesh.t].mean(axis=1)
    dofs = basis.element_dofs[[0, 1, 2, 3, 9, 8, 5, 7, 6, 4]].T if degree else range(5)
    steps = f'<Time TimeType="List">{item([0.5, 2.5])}</Time>' * listed + "".join(
        "<Grid>" + f'<Time Value="{time}"/>' * (not listed)
        + f'<Topology TopologyType="Tetrahedron">{item(mesh.t.T)}</Topology>'
        f'<Geometry>{item(mesh.p.T)}</Geometry><Attribute ItemType="FiniteElementFunction" '
        f'Name="u" ElementFamily="{"CG" if degree else "DG"}" ElementDegree="{degree}" '
        f'ElementCell="tetrahedron">{item(dofs)}{item(u(points) * time / 2.5)}</Attribute></Grid>'
        for time in (0.5, 2.5)
    )  # fmt: skip
    path = tmp_path / "a.xdmf"
    path.write_text(f'<Xdmf><Domain><Grid CollectionType="Temporal">{steps}</Grid></Domain></Xdmf>')
    [found] = read_values(path)
    assert_values(found, points)
    assert found.times == {"u": 2.5}


def test_each_view_of_gmsh_has_its_own_time(tmp_path):
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 4 0 0\n$EndNodes\n"
    text += "$Elements\n2\n9 1 0 1 2\n4 1 0 2 3\n$EndElements\n"
    text += '$NodeData\n1\n"c"\n1\n7.5\n3\n0\n1\n1\n1 5\n$EndNodeData\n'
    text += '$ElementData\n1\n"u"\n1\n0.25\n3\n0\n1\n2\n4 2.5\n9 0.5\n$EndElementData\n'
    (tmp_path / "a.msh").write_text(text)
    on_nodes, on_cells = read_values(tmp_path / "a.msh")
    assert_values(on_cells, np.array([[0.5, 2.5], [0, 0], [0, 0]]))
    assert (on_nodes.times, on_cells.times) == ({"c": 7.5}, {"u": 0.25})
