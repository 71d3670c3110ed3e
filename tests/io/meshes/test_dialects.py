"""Links, blanking, local coordinates and groups: what changes the meaning of a file's numbers."""

import tracemalloc
from base64 import b64encode
from zlib import compress

import h5py
import numpy as np
import pytest
from plane_fields import read_point_fields
from skfem import Basis, ElementTriP1, ElementTriP2, MeshQuad, MeshTri, MeshTri2

import fem_drift as fd
from fem_drift.io.files import files_read
from fem_drift.io.meshes import read_mesh


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def saved(folder):
    def save(name, text):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
        return folder / name

    return save


def corners(path):
    return sorted(read_mesh(path).p.T.round(9).tolist())


def groups(mesh):
    middles = mesh.p[:, mesh.facets].mean(axis=1).T.round(9)
    return {key: sorted(middles[facets].tolist()) for key, facets in mesh.boundaries.items()}


def item(values, more=""):
    shape = " ".join(map(str, np.shape(values)))
    numbers = " ".join(map(str, np.ravel(values)))
    return f'<DataItem Dimensions="{shape}" {more}>{numbers}</DataItem>'


def geometry(width, more=""):
    points = [[0, 0], [width, 0], [width, 1], [0, 1]]
    return f'<Geometry GeometryType="XY" {more}>{item(points)}</Geometry>'


def xdmf(body):
    return f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{body}</Domain></Xdmf>'


TOPOLOGY = f'<Topology TopologyType="Triangle">{item([[0, 1, 2], [0, 2, 3]])}</Topology>'
GEOMETRIES = geometry(1, 'Name="a/b"') + geometry(2, 'Name="[wide]" Kind="k"') + geometry(3)
WIDE = [[0, 0], [0, 1], [2, 0], [2, 1]]


@pytest.mark.parametrize(
    "link",
    [
        '<Geometry Reference="/Xdmf/Domain/Geometry[2]"/>',
        '<Geometry Reference="XML"> /Xdmf/Domain/Geometry[@Name="[wide]"] </Geometry>',
        "<Geometry Reference=\"//Geometry[@Kind='k'][1]\"/>",
        '<Geometry Type="XY"><DataItem Reference="/Xdmf/Domain/Geometry[2]/DataItem"/></Geometry>',
        '<xi:include xpointer="xpointer(/Xdmf/Domain/*[self::Time or self::Geometry][2])"/>',
        '<xi:include xpointer="element(/1/1/2)"/>',
        '<xi:include href="parts/geometry.xml"/>',
        '<xi:include href="parts/two.xmf" xpointer="xpointer(//Xdmf/Domain/Geometry[last()])"/>',
    ],
)
def test_xdmf_links_lead_to_what_they_name(link, saved):
    saved("parts/geometry.xml", geometry(2))
    saved("parts/two.xmf", xdmf(geometry(5) + '<Geometry Reference="/Xdmf/Domain/x/*"/><x>'
                                + geometry(2) + "</x>"))  # fmt: skip
    assert corners(saved("a.xmf", xdmf(f"{GEOMETRIES}<Grid>{TOPOLOGY}{link}</Grid>"))) == WIDE


def test_an_xdmf_series_of_included_files_gives_its_latest_step_and_counts_its_inputs(saved):
    for time in (2, 1):
        values = '<DataItem Format="HDF" Dimensions="4">u.h5:/u</DataItem>'
        parts = f'<Time Value="{time}"/>{TOPOLOGY}{geometry(2)}<Attribute>{values}</Attribute>'
        step = saved(f"{time}/step.xmf", xdmf(f"<Grid>{parts}</Grid>"))
        with h5py.File(step.with_name("u.h5"), "w") as store, h5py.File(f"{time}.h5", "w") as real:
            real["u"] = time * np.arange(4.0)
            store["u"] = h5py.ExternalLink(f"../{time}.h5", "u")
    steps = "".join(
        f'<xi:include href="{time}/step.xmf" xpointer="xpointer(//Xdmf/Domain/Grid)"/>'
        for time in (2, 1)
    )
    path = saved("a.xmf", xdmf(f'<Grid CollectionType="temporal">{steps}</Grid>'))
    with files_read() as paths:
        assert read_point_fields(path)[2]["data"].tolist() == [0, 2, 4, 6]
    names = {each.resolve().relative_to(path.parent.resolve()).as_posix() for each in paths}
    assert names == {"a.xmf", "1/step.xmf", "2/step.xmf", "2/u.h5", "2.h5"}


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (f"<Grid>{TOPOLOGY}</Grid>", "not clear which <Geometry>"),
        (f'<Grid>{TOPOLOGY}<Geometry Reference="/Xdmf/Domain/Geometry[9]"/></Grid>', "to nothing"),
        ('<Grid Reference="/Xdmf/Domain/Geometry[1]"/>', "refers to a <Geometry>"),
        ('<Grid Reference="/Xdmf/Domain/Grid"/>', "damaged"),
        ('<xi:include href="a.xmf" xpointer="xpointer(/Xdmf/Domain/*)"/>', "damaged"),
        ('<xi:include href="gone.xmf"/>', "gone.xmf: there is no such file"),
        ('<xi:include href="a.xmf" parse="text"/>', "XInclude of text"),
        ('<Grid Reference="/Xdmf/Domain/Grid[position() > 1]"/>', "cannot be followed"),
        ('<Grid Reference="/Xdmf/Domain/Grid/.."/>', "cannot be followed"),
        (f'<Grid GridType="Subset"><Grid>{TOPOLOGY}{geometry(2)}</Grid></Grid>', "Subset"),
        ("<Grid>" + TOPOLOGY + geometry(2, 'Origin="5 0"') + "</Grid>", "Origin"),
        *(
            (f"<Grid>{TOPOLOGY.replace(tag, f'{tag} {option}', 1)}{geometry(2)}</Grid>", option)
            for tag, option in [
                ("<Topology", 'Order="0 2 1"'),
                ("<DataItem", 'Major="Column"'),
                ("<DataItem", 'Type="HyperSlab"'),
                ("<DataItem", 'ItemType="Function"'),
                ("<DataItem", 'Compression="Zlib"'),
                ("<DataItem", 'Format="TIFF"'),
            ]
        ),
    ],
)
def test_xdmf_that_is_not_understood_is_refused(grid, message, saved):
    with pytest.raises(fd.InputError, match=message):
        read_mesh(saved("a.xmf", xdmf(GEOMETRIES + grid)))


def checkpoint(degree, functions, family="CG"):
    """As FEniCS writes it: shuffled unknowns, and P2's middles opposite the corners."""
    mesh = MeshTri().refined(1).scaled([2.0, 1.0])
    basis = Basis(mesh, ElementTriP2() if degree == 2 else ElementTriP1())
    dofs = basis.element_dofs[[0, 1, 2, 4, 5, 3][: basis.Nbfun]].T
    dofs = np.hstack([dofs + k * basis.N for k in range(len(functions))])
    values = np.concatenate([function(*basis.doflocs) for function in functions])
    order = np.random.default_rng(0).permutation(values.size)
    return xdmf(
        f'<Grid><Topology TopologyType="Triangle">{item(mesh.t.T)}</Topology>'
        f'<Geometry GeometryType="XY">{item(mesh.p.T)}</Geometry>'
        '<Attribute ItemType="FiniteElementFunction" Name="c" Center="Other" '
        f'ElementFamily="{family}" ElementDegree="{degree}" ElementCell="triangle">'
        f"{item(order.argsort()[dofs].reshape(-1, 1))}{item(values[order, None])}"
        f"{item(dofs.shape[1] * np.arange(len(dofs) + 1))}{item(np.arange(len(dofs)))}"
        "</Attribute></Grid>"
    )


@pytest.mark.parametrize(("degree", "nodes"), [(1, 9), (2, 25)])
def test_fenics_checkpoints(degree, nodes, saved):
    functions = [lambda x, y: np.exp(x) + 10 * y, lambda x, y: x * y**2]
    samples = fd.read_samples(saved("a.xdmf", checkpoint(degree, functions[:1])))
    assert len(samples) == nodes
    assert samples.values == pytest.approx(functions[0](samples.x, samples.y))
    x, y, fields = read_point_fields(path := saved("b.xdmf", checkpoint(degree, functions)))
    assert fields["c:1"] == pytest.approx(functions[1](x, y))
    assert read_mesh(path).nvertices == 9


@pytest.mark.parametrize(("family", "degree", "message"), [("DG", 1, "DG1"), ("RT", 1, "RT1")])
def test_other_elements_are_named_and_the_mesh_still_reads(family, degree, message, saved):
    path = saved("a.xdmf", checkpoint(degree, [np.add], family))
    with pytest.raises(fd.InputError, match=message):
        fd.read_samples(path)
    assert read_mesh(path).nelements == 8


NODES = "1, 1, 0\n2, 2, 0\n3, 2, 90\n4, 1, 90\n"
CELL = "*ELEMENT, TYPE=CPS4, ELSET=all\n1, 1, 2, 3, 4\n"
PLATE = "*NODE\n1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1\n" + CELL


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"*NODE, SYSTEM=C\n{NODES}{CELL}", [[0, 1], [0, 2], [1, 0], [2, 0]]),
        (f"*SYSTEM\n5, 1, 0\n*Node, sys = c\n{NODES}{CELL}", [[5, 2], [5, 3], [6, 1], [7, 1]]),
        (f"*SYSTEM\n5, 1, 0, 5, 9, 3\n{PLATE}", [[4, 1], [4, 3], [5, 1], [5, 3]]),
        (f"*SYSTEM\n0, 0, 0, 7, 0, 0\n3, -4, 0\n{PLATE}", [[0, -1], [0, 0], [2, -1], [2, 0]]),
        (f"*SYSTEM\n5, 1, 0\n*SYSTEM\n{PLATE}", WIDE),
        (PLATE.replace("*ELEMENT", "*ELEM") + "*PARAMETER\n*NODE PRINT, FREQUENCY=2\n", WIDE),
    ],
)
def test_abaqus_coordinate_systems(text, expected, saved):
    assert corners(saved("a.inp", text)) == expected


def test_abaqus_sets_and_includes(saved):
    sets = saved(
        "sets.inp",
        "*NSET, NSET=far, GEN\n3, 2000000000, 1\n*NSET, NSET=rim, ELSET=all\n"
        "*SURFACE, TYPE=NODE, NAME=end\n2, 1.\n3, 1.\n",
    )
    with files_read() as paths:
        found = groups(read_mesh(saved("a.inp", PLATE + "*INCLUDE, INPUT=sets.inp\n")))
    assert len(found.pop("rim")) == 4
    assert found == {"far": [[1, 1]], "end": [[2, 0.5]]}
    assert sets in paths


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"*NODE, SYSTEM=S\n{NODES}{CELL}", "SYSTEM=S"),
        (PLATE + "*ELCOPY, OLD SET=all, ELEMENT SHIFT=1, SHIFT NODES=4\n", "ELCOPY"),
        (PLATE + "*NCOPY, OLD SET=a, CHANGE NUMBER=4, REFLECT=POINT\n", "NCOPY"),
        (PLATE + "*Imperfection, file=modes\n", "IMPERFECTION"),
        (PLATE + "*ELEMENT, TYPE=CPS4, FILE=other\n", "ELEMENT with FILE"),
        ("*INSTANCE, INSTANCE=old, LIBRARY=job\n", "INSTANCE with"),
    ],
)
def test_abaqus_that_is_not_understood_is_refused(text, message, saved):
    with pytest.raises(fd.InputError, match=message):
        read_mesh(saved("a.inp", text))


def test_medit_that_is_not_understood_is_refused(saved):
    text = "MeshVersionFormatted 2 Dimension 2 Vertices 3 0 0 0 1 0 0 0 1 0 Triangles 1 1 2 3 0 "
    with pytest.raises(fd.InputError, match="trianglesp2ordering"):
        read_mesh(saved("a.mesh", text + "TrianglesP2Ordering 1 2 0 0"))
    with pytest.raises(fd.InputError, match="several meshes"):
        read_mesh(saved("a.mesh", text + "Vertices 3 0 0 0 2 0 0 0 2 0"))


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".msh"])
@pytest.mark.parametrize(
    ("kind", "on_nodes"), [(MeshTri, False), (MeshTri, True), (MeshQuad, False), (MeshTri2, False)]
)
def test_boundaries_that_scikit_fem_saves(kind, on_nodes, suffix, folder):
    mesh = (MeshQuad if kind is MeshQuad else MeshTri)().refined(2)
    mesh = MeshTri2.from_mesh(mesh) if kind is MeshTri2 else mesh
    sides = {"inlet": lambda p: p[0] == 0, "lid": lambda p: p[1] == 1, "all": lambda p: p[0] < 2}
    mesh = mesh.with_boundaries(sides).with_subdomains({"near": lambda p: p[0] < 0.5})
    options = {"encode_cell_data": not on_nodes, "encode_point_data": on_nodes}
    mesh.save(path := folder / f"a{suffix}", {"u": mesh.p[0]}, **options)
    assert groups(read_mesh(path)) == groups(mesh)
    assert read_point_fields(path)[2].keys() == {"u"}


def image(side, arrays="", pieces=1):
    piece = f'<Piece Extent="1 {side} 1 {side} 0 0"><PointData>{arrays}</PointData></Piece>'
    return (
        '<VTKFile type="ImageData" compressor="vtkZLibDataCompressor">'
        f"<ImageData>{pieces * piece}</ImageData></VTKFile>"
    )


def packed_zeros(blocks, size=2**20):
    block = compress(bytes(size))
    header = np.array([blocks, size, size, *blocks * [len(block)]], "<u4").tobytes()
    text = (b64encode(header) + b64encode(blocks * block)).decode()
    return f'<DataArray type="UInt8" Name="u" format="binary">{text}</DataArray>'


SHORT = '<DataArray type="Float64" Name="u">1 2 3</DataArray>'
LEGACY = "# vtk DataFile Version 3.0\n\nASCII\nDIMENSIONS 5000 5000 1\nSPACING 1 1 1\n"
VAST = '<Geometry Type="XY"><DataItem Format="HDF">vast.h5:/p</DataItem></Geometry>'


@pytest.mark.parametrize(
    ("name", "text", "reader", "message"),
    [
        ("a.vti", image(5000, SHORT), read_point_fields, "3 values for 25000000 nodes"),
        ("a.vti", image(5000, SHORT), read_mesh, "25,000,000 nodes, above the limit of 4,200,000"),
        ("a.vti", image(5000), read_point_fields, "no values"),
        ("a.vti", image(6000, SHORT), read_point_fields, "above the limit of 25,000,000"),
        ("a.vti", image(2000, pieces=9), read_mesh, "above the limit of 4,200,000"),
        ("a.vti", image(2, packed_zeros(100)), read_point_fields, "more values than"),
        ("a.vtk", LEGACY, read_mesh, "above the limit of 4,200,000"),
        ("a.vtk", LEGACY, read_point_fields, "no values"),
        ("a.xmf", xdmf(f"<Grid>{TOPOLOGY}{VAST}</Grid>"), read_mesh, "limit of 25,000,000"),
    ],
    ids=range(9),
)
def test_a_small_file_that_declares_a_vast_mesh_takes_no_memory(name, text, reader, message, saved):
    with h5py.File("vast.h5", "w") as store:
        store.create_dataset("p", (30_000_000, 2), float, chunks=True)
    path = saved(name, text)
    tracemalloc.start()
    try:
        with pytest.raises(fd.InputError, match=message):
            reader(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
