"""Files as VTK's own writers, and so ParaView, save them."""

from itertools import product

import meshio
import numpy as np
import pytest
from plane_fields import read_point_fields
from skfem import Basis, ElementTriP1, MeshTet
from vtk_reader import read_grid
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import (
    vtkImageData,
    vtkPlane,
    vtkPolyData,
    vtkRectilinearGrid,
    vtkStructuredGrid,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkFiltersCore import vtkCutter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter, vtkStructuredPointsWriter
from vtkmodules.vtkIOXML import vtkXMLDataSetWriter

import fem_drift as fd
from fem_drift.io.files import files_read
from fem_drift.io.meshes import read_mesh
from fem_drift.model.errors import InputError

# Three by two nodes on the rectangle 2 by 1.
NODES = [(x, y, 0.0) for y in (0, 1) for x in (0, 1, 2)]
NAME = "heat in °C"


def points(rows):
    result = vtkPoints()
    result.SetData(numpy_to_vtk(np.array(rows, float), deep=True))
    return result


def attach(data, name, values):
    array = numpy_to_vtk(np.array(values), deep=True)
    array.SetName(name)
    data.AddArray(array)
    return array


def with_fields(dataset):
    x, y, _ = np.array([dataset.GetPoint(i) for i in range(dataset.GetNumberOfPoints())]).T
    data = dataset.GetPointData()
    attach(data, NAME, x + 10 * y)
    velocity = attach(data, "U", np.column_stack([y, x, 0 * x]).astype("f4"))
    velocity.SetComponentName(1, "up")
    velocity.GetRange(-1)  # leaves information keys in the file
    attach(data, "grey", (100 * x).astype("u1"))
    data.SetActiveScalars("grey")
    data.SetActiveVectors("U")
    note = vtkStringArray()
    note.SetName("note")
    for text in ("POINTS of interest", "", "long " * 30):
        note.InsertNextValue(text)
    dataset.GetFieldData().AddArray(note)
    return dataset


def cells(dataset, typed_cells, nodes=NODES):
    dataset.SetPoints(points(nodes))
    dataset.Allocate(10)
    for cell_type, ids in typed_cells:
        dataset.InsertNextCell(cell_type, len(ids), ids)
    return dataset


def unstructured():
    grid = cells(
        vtkUnstructuredGrid(),
        [(8, [0, 1, 3, 4]), (3, [0, 3]), (5, [1, 2, 5]), (4, [0, 1, 2]), (7, [1, 5, 4]), (1, [0])],
    )
    attach(grid.GetCellData(), "side", [0, 4, 0, 1, 0, 0])
    return grid


def polygonal():
    typed = [(1, [0]), (3, [0, 3]), (4, [0, 1, 2]), (9, [0, 1, 4, 3]), (6, [1, 2, 4, 5])]
    surface = cells(vtkPolyData(), typed)
    attach(surface.GetCellData(), "side", [0, 4, 1, 0, 0])
    return surface


def image():
    grid = vtkImageData()
    grid.SetExtent(2, 4, 0, 2, 1, 1)
    grid.SetOrigin(-2, 0, 3)
    grid.SetSpacing(1, 0.5, 1)
    return grid


def rectilinear():
    grid = vtkRectilinearGrid()
    grid.SetDimensions(3, 2, 1)
    grid.SetXCoordinates(numpy_to_vtk(np.array([0, 0.5, 2]), deep=True))
    grid.SetYCoordinates(numpy_to_vtk(np.array([0, 1.0]), deep=True))
    grid.SetZCoordinates(numpy_to_vtk(np.array([0.0]), deep=True))
    return grid


def structured():
    grid = vtkStructuredGrid()
    grid.SetDimensions(3, 2, 1)
    grid.SetPoints(points(NODES))
    return grid


DATASETS = {"vtu": unstructured, "vtp": polygonal, "vti": image, "vtr": rectilinear}
DATASETS["vts"] = structured


def write(dataset, path, **settings):
    writer = vtkDataSetWriter() if path.suffix == ".vtk" else vtkXMLDataSetWriter()
    writer.SetInputData(dataset)
    writer.SetFileName(str(path))
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    assert writer.Write()
    return path


def assert_read(path, dataset):
    mesh = read_mesh(path)
    assert mesh.p.shape[1] == dataset.GetNumberOfPoints()
    assert [*mesh.p.min(axis=1), *mesh.p.max(axis=1)] == [0, 0, 2, 1]
    ends = mesh.p[:, mesh.facets[:, mesh.boundary_facets()]]
    assert np.hypot(*(ends[:, 1] - ends[:, 0])).sum() == 6
    if dataset.GetCellData().HasArray("side"):
        middles = mesh.p[:, mesh.facets].mean(axis=1).T
        groups = {key: sorted(middles[facets].tolist()) for key, facets in mesh.boundaries.items()}
        assert groups == {"1": [[0.5, 0], [1.5, 0]], "4": [[0, 0.5]]}
    x, y, fields = read_point_fields(path)
    assert fields.keys() == {NAME, "U:0", "U:1", "U:2", "grey"}
    assert fields[NAME] == pytest.approx(x + 10 * y)
    assert fields["U:1"] == pytest.approx(x)
    assert fields["grey"] == pytest.approx(100 * x)


@pytest.mark.parametrize("suffix", DATASETS)
@pytest.mark.parametrize("version", [42, 51])
@pytest.mark.parametrize("file_type", [1, 2], ids=["text", "binary"])
def test_legacy(suffix, version, file_type, tmp_path):
    dataset = with_fields(DATASETS[suffix]())
    path = write(dataset, tmp_path / "a.vtk", FileVersion=version, FileType=file_type)
    assert_read(path, dataset)


@pytest.mark.parametrize("suffix", DATASETS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"DataMode": 0},
        {"DataMode": 1, "CompressorType": 0},
        {"DataMode": 1, "CompressorType": 3, "HeaderType": 64},
        {"CompressorType": 0, "ByteOrder": 0},
        {"EncodeAppendedData": 0, "CompressorType": 0},
        {"EncodeAppendedData": 0, "BlockSize": 16, "HeaderType": 64},
    ],
    ids=["default", "text", "inline", "lzma", "big-endian", "raw", "raw in blocks"],
)
def test_xml(suffix, settings, tmp_path):
    dataset = with_fields(DATASETS[suffix]())
    assert_read(write(dataset, tmp_path / f"a.{suffix}", **settings), dataset)


@pytest.fixture
def halves(tmp_path):
    left = cells(vtkUnstructuredGrid(), [(9, [0, 1, 3, 2])], np.array(NODES)[[0, 1, 3, 4]])
    right = cells(vtkUnstructuredGrid(), [(9, [0, 1, 3, 2])], np.array(NODES)[[1, 2, 4, 5]])
    return [
        write(with_fields(half), tmp_path / f"{index}.vtu", DataMode=1)
        for index, half in enumerate([left, right])
    ]


def test_several_pieces_and_a_newer_version(halves):
    first, second = (path.read_text("utf-8") for path in halves)
    piece = second[second.index("<Piece") : second.index("</Piece>")]
    text = first.replace("</Piece>", f"</Piece>{piece}</Piece>")
    halves[0].write_text(text.replace('version="0.1"', 'version="2.3"'), "utf-8")
    assert_read(halves[0], structured())


def test_pieces_in_files_of_their_own(halves, tmp_path):
    pieces = "".join(f'<Piece Source="{path.name}"/>' for path in halves)
    path = tmp_path / "all.pvtu"
    path.write_text(
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{pieces}</PUnstructuredGrid>'
        "</VTKFile>"
    )
    assert_read(path, structured())


@pytest.mark.parametrize("cell_type", [22, 69], ids=["quadratic", "Lagrange"])
def test_fields_include_the_nodes_on_edges(cell_type, tmp_path):
    nodes = [(0, 0, 0), (2, 0, 0), (0, 2, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
    grid = with_fields(cells(vtkUnstructuredGrid(), [(cell_type, range(6))], nodes))
    path = write(grid, tmp_path / "a.vtu")
    assert read_mesh(path).p.T.tolist() == [[0, 0], [2, 0], [0, 2]]
    assert read_point_fields(path)[2][NAME].tolist() == [0, 2, 20, 1, 11, 10]


def test_a_legacy_array_whose_name_begins_like_a_comment(tmp_path):
    grid = image()
    attach(grid.GetPointData(), "#c", np.arange(9.0))
    path = write(grid, tmp_path / "a.vtk")
    path.write_text(path.read_text().replace("#c 1 9", "# by hand\n#c 1 9"))
    assert read_point_fields(path)[2]["#c"].tolist() == list(range(9))


@pytest.mark.parametrize("name", ["a.vtk", "a.vtp"])
def test_bare_points_in_an_x_z_plane(name, tmp_path):
    cloud = cells(vtkPolyData(), [], [(x, 7, z) for x, z, _ in NODES])
    attach(cloud.GetPointData(), "u", np.arange(6.0))
    attach(cloud.GetPointData(), "vtkValidPointMask", np.array([1, 1, 0, 1, 1, 1], "i1"))
    x, y, fields = read_point_fields(write(cloud, tmp_path / name))
    np.testing.assert_array_equal([x, y], vtk_to_numpy(cloud.GetPoints().GetData()).T[::2])
    np.testing.assert_equal(fields, {"u": np.array([0, 1, np.nan, 3, 4, 5])})


def area(mesh):
    return Basis(mesh, ElementTriP1()).dx.sum()


@pytest.mark.parametrize("kind", ["vti", "vts", "vtr"])
@pytest.mark.parametrize("form", ["xml", "text", "binary"])
@pytest.mark.parametrize(
    ("data", "flags", "left", "missing"),
    [("Point", 2, 1, 1), ("Point", 1, 2, 0), ("Cell", 32, 1, 0), ("Cell", 1 | 16, 2, 0)],
    ids=["hidden point", "ghost point", "hidden cell", "ghost cell"],
)
def test_blanking(kind, form, data, flags, left, missing, tmp_path):
    grid = DATASETS[kind]()
    whole = area(read_mesh(write(grid, tmp_path / f"whole.{kind}")))
    ghosts = np.zeros(getattr(grid, f"GetNumberOf{data}s")(), "u1")
    ghosts[0] = flags
    attach(getattr(with_fields(grid), f"Get{data}Data")(), "vtkGhostType", ghosts)
    settings = {} if form == "xml" else {"FileType": 1 + (form == "binary")}
    path = write(grid, tmp_path / f"a.{kind if form == 'xml' else 'vtk'}", **settings)
    first_cell = 1 if kind == "vts" else 0.5
    assert area(read_mesh(path)) == pytest.approx(whole - (2 - left) * first_cell)
    fields = read_point_fields(path)[2]
    assert np.flatnonzero(np.isnan(fields[NAME])).tolist() == missing * [0]
    assert "vtkGhostType" not in fields


def test_an_image_in_pieces_is_one_grid_and_each_piece_an_input(tmp_path):
    entries = ""
    for index, extent in enumerate([(2, 3, 0, 2, 1, 1), (3, 4, 0, 2, 1, 1)]):
        piece = image()
        piece.SetExtent(extent)
        write(with_fields(piece), tmp_path / f"{index}.vti")
        entries += f'<Piece Extent="{" ".join(map(str, extent))}" Source="{index}.vti"/>'
    text = (
        f'<VTKFile type="PImageData"><PImageData Origin="-2 0 3">{entries}</PImageData></VTKFile>'
    )
    (path := tmp_path / "all.pvti").write_text(text)
    assert_read(path, image())
    with files_read() as paths:
        assert fd.read_samples(path, field=NAME).grid.values.shape == (3, 3)
    assert {each.name for each in paths} == {"all.pvti", "0.vti", "1.vti"}
    path.write_text(text.replace("-2 0 3", "8 0 3"))
    assert read_mesh(path).p[0].min() == 10
    path.write_text(text.replace("3 4 0 2", "4 5 0 2"))
    with pytest.raises(InputError, match=r"1\.vti lacks the extent"):
        read_mesh(path)


@pytest.mark.parametrize(("error", "dtype"), [(1e-14, "f8"), (2e-12, "f8"), (1e-7, "f4")])
def test_slices_of_a_solid_that_graze_its_nodes(error, dtype, tmp_path):
    """A mesher puts nodes at round places, but for rounding, and that is where people cut."""
    sides = np.array([2.0, 1, 0.5])
    solid = MeshTet.init_tensor(*(np.linspace(0, side, 5) for side in sides))
    nodes = solid.p.T + error * np.random.default_rng(0).uniform(-1, 1, solid.p.T.shape)
    meshio.Mesh(nodes.astype(dtype), {"tetra": solid.t.T}).write(tmp_path / "solid.vtu")
    cutter, plane = vtkCutter(), vtkPlane()
    cutter.SetInputData(read_grid(tmp_path / "solid.vtu"))
    cutter.SetCutFunction(plane)
    for axis, share in product(range(3), (0.25, 0.5, 0.75)):
        plane.SetNormal(np.eye(3)[axis])
        plane.SetOrigin(share * sides)
        cutter.Update()
        mesh = read_mesh(write(cutter.GetOutput(), tmp_path / "slice.vtp"))
        ends = mesh.p[:, mesh.facets[:, mesh.boundary_facets()]]
        assert area(mesh) == pytest.approx(sides.prod() / sides[axis])
        rim = np.hypot(*(ends[:, 1] - ends[:, 0])).sum()
        assert rim == pytest.approx(2 * (sides.sum() - sides[axis]))


def test_refusals(tmp_path):
    solid = cells(vtkUnstructuredGrid(), [(15, [0, 1, 2, 3] * 2 + [0, 1])], [(0, 0, 0), *np.eye(3)])
    with pytest.raises(InputError, match=r"type 15.*Tetrahedralize"):
        read_mesh(write(solid, tmp_path / "a.vtu"))
    with pytest.raises(InputError, match=r"LZ4.*ZLib"):
        read_mesh(write(unstructured(), tmp_path / "a.vtu", CompressorType=2))
    path = write(unstructured(), tmp_path / "a.vtu", EncodeAppendedData=0)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match="cut short"):
        read_mesh(path)
    path = write(image(), tmp_path / "a.vtk")
    path.write_text(path.read_text().replace("DIMENSIONS 3 3", "DIMENSIONS 300000 300000"))
    with pytest.raises(InputError, match="above the limit"):
        read_mesh(path)


def test_legacy_image_with_an_extent(tmp_path):
    image = vtkImageData()
    image.SetExtent(2, 5, -1, 1, 0, 0)
    image.SetOrigin(10, 20, 0)
    image.SetSpacing(0.5, 2, 1)
    writer = vtkStructuredPointsWriter()
    writer.SetInputData(with_fields(image))
    writer.SetFileName(str(tmp_path / "a.vtk"))
    writer.WriteExtentOn()
    writer.Write()
    samples = fd.read_samples(tmp_path / "a.vtk", field=NAME)
    assert samples.box == ((11, 12.5), (18, 22))
    assert samples.values == pytest.approx(samples.x + 10 * samples.y)
