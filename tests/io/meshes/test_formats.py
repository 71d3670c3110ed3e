"""Each format gives the same plate, 2 by 1, with its groups and fields in the right places."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from plane_fields import read_point_fields
from skfem import MeshTri

from fem_drift.io.meshes import read_mesh
from fem_drift.model.errors import InputError

ROOT = Path(__file__).parents[3]
DATA = ROOT / "tests" / "data" / "meshes"
PUBLIC = os.environ.get("FEM_DRIFT_PUBLIC")

# A group's length and centre.
LEFT, RIGHT, BOTTOM, TOP = (1, 0, 0.5), (1, 2, 0.5), (2, 1, 0), (2, 1, 1)
SEAM, ENDS, WALLS = (1, 1, 0.5), (2, 1, 0.5), (4, 1, 0.5)
NAMED = {"inlet": LEFT, "outlet": RIGHT, "ends": ENDS, "seam": SEAM}
NUMBERED = {"11": LEFT, "12": BOTTOM, "13": RIGHT, "14": ENDS, "15": SEAM}
SIDES = {"1": BOTTOM, "2": RIGHT, "3": TOP, "4": LEFT}


def area(mesh):
    u, v = (mesh.p[:, mesh.t[i]] - mesh.p[:, mesh.t[0]] for i in (1, 2))
    return np.abs(u[0] * v[1] - u[1] * v[0]).sum() / 2


def measure(mesh, facets):
    a, b = mesh.p[:, mesh.facets[0, facets]], mesh.p[:, mesh.facets[1, facets]]
    lengths = np.hypot(*(b - a))
    return tuple(np.round([lengths.sum(), *((a + b) / 2 @ lengths / lengths.sum())], 6))


def assert_plate(path, groups):
    mesh = read_mesh(path)
    assert type(mesh) is MeshTri
    assert area(mesh) == pytest.approx(2)
    assert measure(mesh, mesh.boundary_facets()) == (6, 1, 0.5)
    assert {key: measure(mesh, facets) for key, facets in mesh.boundaries.items()} == groups
    return mesh


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "name", [p.name for p in sorted(DATA.glob("plate*.msh")) if p.name != "plate_22_save_all.msh"]
)
def test_gmsh(name, capfd):
    mesh = assert_plate(DATA / name, NAMED | NUMBERED)
    assert (mesh.p.shape, mesh.t.shape) == ((2, 18), (3, 22))
    assert capfd.readouterr() == ("", "")


def test_gmsh_22_with_save_all_says_why_its_groups_are_gone(caplog):
    assert_plate(DATA / "plate_22_save_all.msh", {})
    assert "'inlet' has no edges" in caplog.text


def test_a_name_that_is_another_groups_number_wins(saved):
    text = (DATA / "plate_41.msh").read_text().replace('"inlet"', '"13"')
    mesh = read_mesh(saved("plate.msh", text))
    assert measure(mesh, mesh.boundaries["13"]) == LEFT


def test_gmsh_field_at_all_nodes_of_order_2():
    x, y, fields = read_point_fields(DATA / "plate_41_binary_order2_field.msh")
    assert len(x) == 57
    assert fields.keys() == {"heat"}
    assert fields["heat"] == pytest.approx(x + 10 * y)


def test_gmsh_fields_follow_node_numbers_and_take_the_last_step(saved, caplog):
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    text += "$Nodes\n3\n70 0 0 0\n5 1 0 0\n9000000000 0 1 0\n$EndNodes\n"
    for step, rows in enumerate(["5 -1\n70 -1", "5 2.5\n70 1.5"]):
        text += f'$NodeData\n1\n"u"\n1\n{step / 2}\n3\n{step}\n1\n2\n{rows}\n$EndNodeData\n'
    *_, fields = read_point_fields(saved("steps.msh", text))
    np.testing.assert_array_equal(fields["u"], [1.5, 2.5, np.nan])
    assert "t = 0.5" in caplog.text


CURVES = {"1": (1, 0.5, 0), "2": (1, 1.5, 0), "3": RIGHT, "6": LEFT, "7": SEAM}
EXPORTS = {
    "plate_binary.vtk": {key: NUMBERED[key] for key in ("11", "12", "13", "15")},
    "plate_order2.mesh": CURVES,
    "plate_order2.inp": {
        **NAMED,
        **{"12": BOTTOM, "PhysicalLine12": BOTTOM},
        **{f"Line{key}": value for key, value in CURVES.items()},
    },
    "netgen_order2.vol": SIDES | {"inlet": LEFT, "outlet": RIGHT, "wall": WALLS},
    "netgen_in_space.vol": SIDES | {"inlet": LEFT, "out let": RIGHT},
}


@pytest.mark.parametrize("name", EXPORTS)
def test_files_that_gmsh_and_netgen_export(name):
    assert_plate(DATA / name, EXPORTS[name])


FREEFEM = """4 2 4
0 0 4
2 0 2
2 1 3
0 1 4
1 2 3 0
1 3 4 0
1 2 1
2 3 2
3 4 3
4 1 4
"""
MEDIT = """MeshVersionFormatted 1
# Triangles in a comment
Dimension
2
Geometry
"plate.mesh.gmsh"
Vertices 4
0 0 1  0.2D+01 0 1  2 1 1  0 1 1
Edges
4
1 2 1  2 3 2  3 4 3  4 1 4
RequiredVertices 1 1
Quadrilaterals
1
1 2 3 4 0
Tetrahedra 0
SubDomainFromMesh
1
3 1 1 0
End
"""
NETGEN = """mesh3d
dimension
2
# surfnr    bcnr   domin  domout      np      p1      p2      p3
surfaceelementsgi
2
 2 1 0 0 3 1 2 3 1 1 1
 2 1 0 0 3 1 3 4 1 1 1
edgesegmentsgi2
2
 2 0 2 3 -1 -1 1 0 7 0 7 1
 4 0 4 1 -1 -1 1 0 8 0 8 1
points
4
0 0 0
2 0 0
2 1 0
0 1 0
bcnames
4
1 unused
2 default
3
4 points of entry
endmesh
"""
DOLFIN = """<?xml version="1.0" encoding="UTF-8"?>
<dolfin xmlns:dolfin="http://fenicsproject.org">
  <mesh celltype="triangle" dim="2">
    <vertices size="4">
      <vertex index="1" x="2" y="0" />
      <vertex index="0" x="0" y="0" />
      <vertex index="2" x="2" y="1" />
      <vertex index="3" x="0" y="1" />
    </vertices>
    <cells size="2">
      <triangle index="0" v0="0" v1="1" v2="2" />
      <triangle index="1" v0="3" v1="0" v2="2" />
    </cells>
    <domains>
      <mesh_value_collection type="uint" dim="1" size="3">
        <value cell_index="0" local_entity="0" value="2" />
        <value cell_index="0" local_entity="1" value="18446744073709551615" />
        <value cell_index="1" local_entity="1" value="4" />
      </mesh_value_collection>
    </domains>
  </mesh>
</dolfin>
"""
ABAQUS = """*Heading
** One square part, used twice: as it is, and shifted and turned by 180 degrees.
*Part, name=Square
*Node
 1, 0., 0.
 2, 1., 0.
 3, 1., 1.
 4, , 1.
*Element,
 type=DC2D3
 1, 1, 2, 3
 2, 1, 3,
 4
*Nset, nset=Ends
 1, 4
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Square
*End Instance
*Instance, name=B, part=square
 1., 0., 0.
 1.5, 0.5, 0., 1.5, 0.5, 1., 180.
*End Instance
*Nset, nset=Floor, instance=A, generate
 1, 2, 1
*nset, nset=floor
 B.3, b.4
*Elset, elset=_Outlet_S3, internal, instance=B
 2,
*Surface, type=ELEMENT, name="Out let"
_Outlet_S3, S3
*End Assembly
*Node Output
NT,
"""
XDMF = """<?xml version="1.0"?>
<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
  <Grid Name="mesh" GridType="Uniform">
    <Topology TopologyType="Triangle" NumberOfElements="2" NodesPerElement="3">
      <DataItem Dimensions="2 3" NumberType="Int">0 1 2 0 2 3</DataItem>
    </Topology>
    <Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 2 0 2 1 0 1</DataItem></Geometry>
  </Grid>
  <Grid Name="facets" GridType="Uniform">
    <xi:include xpointer="xpointer(/Xdmf/Domain/Grid[@Name='mesh']/Geometry)" />
    <Topology TopologyType="PolyLine" NumberOfElements="2" NodesPerElement="2">
      <DataItem Dimensions="2 2" NumberType="Int">1 2 0 3</DataItem>
    </Topology>
    <Attribute Name="facets" Center="Cell"><DataItem Dimensions="2 1">2 4</DataItem></Attribute>
  </Grid>
  <Grid Name="u" GridType="Collection" CollectionType="Temporal">
    <Grid><Attribute Name="u"><DataItem Dimensions="4 1">0 0 0 0</DataItem></Attribute></Grid>
    <Grid>
      <xi:include xpointer="xpointer(/Xdmf/Domain/Grid[1]/*[self::Topology or self::Geometry])" />
      <Attribute Name="u" Center="Node"><DataItem Dimensions="4 1">0 2 12 10</DataItem></Attribute>
    </Grid>
  </Grid>
</Domain></Xdmf>
"""
TEXTS = {
    "freefem.msh": (FREEFEM, SIDES),
    "medit.mesh": (MEDIT, SIDES),
    "netgen.vol": (NETGEN, {"2": RIGHT, "4": LEFT, "points of entry": LEFT}),
    "dolfin.xml": (DOLFIN, {"2": RIGHT, "4": LEFT}),
    "abaqus.inp": (ABAQUS, {"Ends": ENDS, "Floor": BOTTOM, "Out let": RIGHT}),
    "dolfinx.xdmf": (XDMF, {"2": RIGHT, "4": LEFT}),
    "GMSH.MSH": ((DATA / "plate_41.msh").read_text(), NAMED | NUMBERED),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_formats_as_windows_saves_them(name, encoding, saved):
    text, groups = TEXTS[name]
    assert_plate(saved(name, text.replace("\n", "\r\n").encode(encoding)), groups)


@pytest.mark.parametrize("name", ["netgen.vol", "dolfin.xml"])
def test_zipped(name, saved):
    text, groups = TEXTS[name]
    assert_plate(saved(f"{name}.gz", gzip.compress(text.encode())), groups)


def test_abaqus_include(saved):
    saved("nodes.inp", "1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1\n")
    text = "*NODE\n*INCLUDE, INPUT=nodes.inp\n*ELEMENT, TYPE=CPE4R\n1, 1, 2, 3, 4\n"
    assert_plate(saved("main.inp", text), {})


@pytest.fixture
def with_facet_markers(saved):
    def save(text, labels):
        rows = "".join(f'<entity index="{i}" value="{v}"/>' for i, v in enumerate(labels))
        markers = f'<dolfin><mesh_function type="uint" dim="1">{rows}</mesh_function></dolfin>'
        saved("plate_facet_region.xml", markers)
        return saved("plate.xml", text.replace('dim="1"', 'dim="2"'))

    return save


@pytest.mark.parametrize("by_ends", [True, False])
def test_dolfin_facet_markers_in_either_order(by_ends, with_facet_markers):
    source = MeshTri.init_tensor(np.linspace(0, 2, 4), np.linspace(0, 1, 3))
    rows = [f'<vertex index="{i}" x="{x}" y="{y}"/>' for i, (x, y) in enumerate(source.p.T)]
    text = f'<dolfin><mesh celltype="triangle" dim="2" ><vertices>{"".join(rows)}</vertices><cells>'
    edges = []
    for i, (a, b, c) in enumerate(np.sort(source.t.T)):
        text += f'<triangle index="{i}" v0="{a}" v1="{b}" v2="{c}"/>'
        edges += [edge for edge in ((b, c), (a, c), (a, b)) if edge not in edges]
    middles = source.p[0, sorted(edges) if by_ends else edges].mean(axis=1)
    labels = 4 * (middles == 0) + 2 * (middles == 2)
    mesh = read_mesh(with_facet_markers(text + "</cells></mesh></dolfin>", labels))
    assert [measure(mesh, mesh.boundaries[key]) for key in "42"] == [LEFT, RIGHT]


def test_dolfin_facet_markers_that_fit_both_orders_are_left_out(with_facet_markers, caplog):
    assert_plate(with_facet_markers(DOLFIN, (1, 0, 4, 2, 3)), {})
    assert "left out" in caplog.text


def test_xdmf_time_series_gives_its_last_step(saved, caplog):
    x, y, fields = read_point_fields(saved("series.xdmf", XDMF))
    assert fields["u"] == pytest.approx(x + 10 * y)
    assert "2 time steps" in caplog.text


def plate_for_meshio():
    points = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [2, 1, 0], [1, 1, 0], [0, 1, 0.0]])
    cells = {"line": [[2, 3], [5, 0]], "triangle": [[0, 1, 4], [0, 4, 5]], "quad": [[1, 2, 3, 4]]}
    markers = {"markers": [np.array([2, 4]), np.array([9, 9]), np.array([9])]}
    return meshio.Mesh(points, cells, cell_data=markers)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plate.xdmf", {"data_format": "HDF"}),
        ("plate.xdmf", {"data_format": "XML"}),
        ("plate.xdmf", {"data_format": "Binary"}),
        ("plate.vtu", {}),
        ("plate.vtu", {"compression": None}),
        ("plate.vtk", {}),
        ("plate.vtk", {"file_format": "vtk42"}),
        ("plate.mesh", {}),
        ("plate.meshb", {}),
    ],
)
def test_files_that_meshio_writes(name, options, tmp_path):
    plate_for_meshio().write(tmp_path / name, **options)
    assert_plate(tmp_path / name, {"2": RIGHT, "4": LEFT})


def test_several_arrays_of_markers_are_told_apart(tmp_path):
    source = plate_for_meshio()
    source.cell_data["other"] = [np.array([7, 7]), np.array([0, 0]), np.array([0])]
    source.write(tmp_path / "plate.vtu")
    assert_plate(tmp_path / "plate.vtu", {"markers:2": RIGHT, "markers:4": LEFT, "other:7": ENDS})


def test_meshio_stays_silent(tmp_path, capfd):
    path = tmp_path / "plate.meshb"
    plate_for_meshio().write(path)
    path.write_bytes(path.read_bytes()[:-12])  # without its closing keyword
    capfd.readouterr()
    assert_plate(path, {"2": RIGHT, "4": LEFT})
    assert capfd.readouterr() == ("", "")


def test_hdf5_without_h5py(tmp_path, monkeypatch):
    plate_for_meshio().write(tmp_path / "plate.xdmf")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"plate.xdmf.*pip install h5py"):
        read_mesh(tmp_path / "plate.xdmf")


def test_importing_loads_no_reader_library():
    code = "import sys, fem_drift.io.meshes; assert not {'meshio', 'h5py'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


MSH = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n2\n1 0 0 0\n2 1 0 0\n$EndNodes\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.msh", "", "empty"),
        ("a.geo", "Point(1) = {0, 0, 0};", "gmsh -2"),
        ("a.csv", "x,y\n", "not a mesh file"),
        ("a.msh", "some notes\n", "not in the Gmsh format"),
        ("a.msh", '(0 "Fluent")\n', "ANSYS"),
        ("a.msh", "$MeshFormat\n5.0 0 8\n$EndMeshFormat\n", "MSH 5.0"),
        ("a.msh", MSH + "$Elements\n1\n1 15 0 1\n$EndElements\n", "only points"),
        ("a.mesh", MEDIT.replace("Quadrilaterals\n1\n1 2 3 4 0", ""), "Physical Surface"),
        ("a.msh", MSH + "$Elements\n1\n1 2 0 1 2 3\n$EndElements\n", "node that is not listed"),
        ("a.msh", MSH + "$Elements\n1\n1 4 0 1 2 1 2\n$EndElements\n", "no cell has any volume"),
        ("a.msh", MSH.replace("\n2\n", "\n99999999999\n"), "above the limit"),
        ("a.msh", MSH.replace("2 1 0 0", "2 nan 0 0"), "not finite"),
        ("a.msh", MSH.replace("2 1 0 0", "1 1 0 0"), "same number"),
        ("a.msh", FREEFEM.replace("1 2 3 0", "0 2 3 0"), "node that is not listed"),
        ("a.mesh", MEDIT.replace("Tetrahedra 0", "Tetrahedra 1 1 2 3 4 0"), "too few coordinates"),
        ("a.inp", ABAQUS.replace("DC2D3", "C3D4"), "solids in Abaqus"),
        ("a.inp", ABAQUS + "*NGEN\n1, 9\n", "NGEN"),
        ("a.inp", "*INCLUDE, INPUT=gone.inp\n", "gone.inp"),
        ("a.msh", MSH + MSH.replace("2 1 0 0", "2 3 0 0"), "several meshes"),
        ("a.mesh", "MFEM mesh v1.0\ndimension\n2\n", "not in the Medit format"),
        ("a.xml", "<html/>", "<html>"),
    ],
)
def test_refusals_name_the_file_and_the_cause(name, content, message, saved, capfd):
    path = saved(name, content)
    with pytest.raises(InputError, match=message) as caught:
        read_mesh(path)
    assert str(caught.value).count(str(path)) == 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("reader", [read_mesh, read_point_fields])
def test_missing_files_and_folders(reader, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        reader(tmp_path / "gone.msh")
    with pytest.raises(InputError, match="folder"):
        reader(tmp_path)


@pytest.mark.parametrize("name", [p.name for p in sorted(DATA.glob("plate_*.[mv]*"))])
def test_a_file_that_is_cut_short_never_gives_a_part_of_the_mesh(name, saved):
    content = (DATA / name).read_bytes()
    refused = 0
    for size in np.random.default_rng(0).integers(1, len(content), 20):
        try:
            assert area(read_mesh(saved(name, content[:size]))) == pytest.approx(2)
        except InputError:
            refused += 1
    assert refused >= 15


def test_a_mesh_without_values():
    with pytest.raises(InputError, match="no values"):
        read_point_fields(DATA / "plate_41.msh")


@pytest.mark.parametrize(("name", "cells"), [("coarse", 8), ("medium", 16), ("fine", 32)])
def test_the_projects_squares(name, cells):
    mesh = read_mesh(ROOT / "meshes" / f"square_{name}.msh")
    centres = {"left": (0, 0.5), "right": (1, 0.5), "bottom": (0.5, 0), "top": (0.5, 1)}
    assert area(mesh) == pytest.approx(1)
    for side, centre in centres.items():
        assert measure(mesh, mesh.boundaries[side]) == (1, *centre)
        assert len(mesh.boundaries[side]) == cells


def test_the_projects_channel():
    mesh = read_mesh(ROOT / "meshes" / "channel.msh")
    assert area(mesh) == pytest.approx(0.04 * 0.02 - np.pi * 0.003**2, rel=1e-3)
    assert measure(mesh, mesh.boundaries["obstacle"])[1:] == (0.015, 0.009)
    groups = [mesh.boundaries[name] for name in ("inlet", "outlet", "walls", "obstacle")]
    np.testing.assert_array_equal(np.sort(np.concatenate(groups)), mesh.boundary_facets())


@pytest.mark.skipif(not PUBLIC, reason="FEM_DRIFT_PUBLIC names no folder of public files")
def test_public_meshes_match_their_manifest():
    rows = [line.split("\t") for line in Path(PUBLIC, "manifest.tsv").read_text().splitlines()]
    rows = [row for row in rows if row[0].startswith("meshes/")]
    assert rows
    for name, *_, expected in rows:
        facts = dict(word.split("=") for word in expected.split() if "=" in word)
        mesh = read_mesh(Path(PUBLIC, name))
        assert mesh.p.shape[1] == int(facts.get("corner_nodes", facts["nodes"])), name
        assert mesh.t.shape[1] == int(facts["triangles"]) + 2 * int(facts["quads"]), name
        for axis, values in zip("xy", mesh.p, strict=True):
            ends = [float(end) for end in facts[axis].split("..")]
            assert [values.min(), values.max()] == pytest.approx(ends, rel=1e-5, abs=1e-9), name
        if "area " in expected:
            part = float(expected.split("area ")[1][:6])
            assert area(mesh) / np.ptp(mesh.p, axis=1).prod() == pytest.approx(part, abs=1e-4)
        if "value" in facts:
            values = read_point_fields(Path(PUBLIC, name))[2][facts["value"]]
            ends = [float(facts["min"]), float(facts["max"])]
            assert [values.min(), values.max()] == pytest.approx(ends), name


def test_netgen_groups_as_meshio_writes_them_in_space(tmp_path):
    points = np.array([[0.0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0]])
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]]), ("line", [[0, 1], [1, 2], [2, 3], [3, 0]])]
    source = meshio.Mesh(points, cells, cell_data={"netgen:index": [[1, 1], [1, 2, 3, 4]]})
    meshio.write(tmp_path / "plate.vol", source)
    mesh = read_mesh(tmp_path / "plate.vol")
    assert {key: measure(mesh, mesh.boundaries[key]) for key in SIDES} == SIDES
