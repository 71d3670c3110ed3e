"""Each format gives the same brick, 3 by 2 by 1, or the same line, with its groups."""

from itertools import product
from pathlib import Path

import meshio
import numpy as np
import pytest
from skfem import Basis, FacetBasis, MeshHex, MeshLine, MeshLine1, MeshTet

from fem_drift import InputError, read_mesh
from fem_drift.io.meshes.contents import MeshContents
from fem_drift.io.meshes.repair import triangulation

ROOT = Path(__file__).parents[3]
DATA = ROOT / "tests" / "data" / "meshes"

# A group's area or volume, and its centre.
FACES = {"1": (2, 0, 1, 0.5), "2": (2, 3, 1, 0.5), "3": (6, 1.5, 1, 0), "4": (2, 1, 1, 0.5)}
PARTS = {"1": (2, 0.5, 1, 0.5), "2": (4, 2, 1, 0.5)}
GRID = MeshHex.init_tensor(np.arange(4.0), np.arange(3.0), np.array([0, 0.5, 1]))
HEXAHEDRA = GRID.t[[0, 3, 6, 2, 1, 5, 7, 4]].T  # in VTK's order


def measure(basis):
    centre = (basis.global_coordinates() * basis.dx).sum(axis=(1, 2)) / basis.dx.sum()
    return tuple(np.round([basis.dx.sum(), *centre], 6).tolist())


def faces(mesh):
    groups = mesh.boundaries.items()
    return {key: measure(FacetBasis(mesh, mesh.elem(), facets=part)) for key, part in groups}


def parts(mesh):
    groups = (mesh.subdomains or {}).items()
    return {key: measure(Basis(mesh, mesh.elem(), elements=part)) for key, part in groups}


def assert_brick(mesh):
    """A cut that does not conform would leave faces inside on the boundary."""
    assert type(mesh) is MeshTet
    assert measure(Basis(mesh, mesh.elem())) == (6, 1.5, 1, 0.5)
    assert measure(FacetBasis(mesh, mesh.elem())) == (22, 1.5, 1, 0.5)
    return mesh


def solid(points, *cells):
    return triangulation(MeshContents(np.array(points, float), {3: [*map(np.array, cells)]}))


@pytest.mark.parametrize("name", [path.name for path in sorted(DATA.glob("brick_*.msh"))])
def test_gmsh_with_all_four_kinds_of_cell(name, caplog):
    mesh = assert_brick(read_mesh(DATA / name))
    names = ["inlet", "outlet", "floor", "seam"]
    assert faces(mesh) == FACES | dict(zip(names, FACES.values(), strict=True))
    assert parts(mesh) == PARTS | {"near": PARTS["1"], "far": PARTS["2"]}
    assert not caplog.text


def test_vtk_of_order_2_from_gmsh():
    mesh = assert_brick(read_mesh(DATA / "brick_order2.vtk"))
    assert (faces(mesh), parts(mesh)) == (FACES, PARTS)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".mesh", ".meshb"])
def test_solids_that_meshio_writes(suffix, tmp_path):
    source = meshio.read(DATA / "brick_41.msh", "gmsh")
    blocks = {}
    for block, labels in zip(source.cells, source.cell_data["gmsh:physical"], strict=True):
        blocks.setdefault(block.type, []).append(np.c_[block.data, labels])
    rows = {kind: np.vstack(tables) for kind, tables in blocks.items()}
    cells, labels = {k: v[:, :-1] for k, v in rows.items()}, [v[:, -1] for v in rows.values()]
    meshio.Mesh(source.points, cells, cell_data={"tags": labels}).write(tmp_path / f"a{suffix}")
    mesh = assert_brick(read_mesh(tmp_path / f"a{suffix}"))
    assert (faces(mesh), parts(mesh)) == (FACES, PARTS)


@pytest.mark.parametrize(
    ("source", "suffix"),
    [
        *product([GRID, GRID.to_meshtet()], [".vtu", ".vtk", ".xdmf", ".msh"]),
        *product([MeshLine(np.arange(4.0))], [".vtu", ".xdmf"]),
    ],
)
def test_groups_that_scikit_fem_saves(source, suffix, tmp_path):
    sides = {"inlet": lambda p: p[0] == 0, "all": lambda p: p[0] < 9}
    source = source.with_boundaries(sides).with_subdomains({"near": lambda p: p[0] < 1})
    source.save(tmp_path / f"a{suffix}")
    mesh = read_mesh(tmp_path / f"a{suffix}")
    assert (faces(mesh), parts(mesh)) == (faces(source), parts(source))


def test_a_line_along_z():
    mesh = read_mesh(DATA / "column_41_order2.msh")
    assert type(mesh) is MeshLine1
    assert faces(mesh) == {"1": (1, 0), "inlet": (1, 0), "2": (1, 3), "outlet": (1, 3)}
    assert parts(mesh) == {"1": (1, 0.5), "near": (1, 0.5), "2": (2, 2), "far": (2, 2)}


def rows(table, form="{}"):
    return "".join(form.format(" ".join(map(str, row)), *row) + "\n" for row in table)


def test_tetrahedra_of_freefem_netgen_and_dolfin(tmp_path):
    source = GRID.to_meshtet()
    p, t, inlet = source.p.T, np.sort(source.t.T), source.facets_satisfying(lambda p: p[0] == 0)
    triangles, cells = source.facets[:, inlet].T, source.f2t[0, inlet]
    opposite = np.c_[cells, source.p[0, t[cells]].argmax(axis=1)]
    texts = {
        "a.msh": f"{len(p)} {len(t)} {len(triangles)}\n{rows(p, '{} 0')}"
        f"{rows(t + 1, '{} 7')}{rows(triangles + 1, '{} 1')}",
        "a.vol": f"dimension\n3\nsurfaceelements\n{len(triangles)}\n"
        f"{rows(triangles + 1, '2 1 1 0 3 {}')}volumeelements\n{len(t)}\n{rows(t + 1, '1 4 {}')}"
        f"points\n{len(p)}\n{rows(p)}",
        "a.xml": '<dolfin><mesh celltype="tetrahedron" dim="3"><vertices>'
        + rows(list(map(list, np.c_[range(len(p)), p])), '<v index="{1}" x="{2}" y="{3}" z="{4}"/>')
        + "</vertices><cells>"
        + rows(np.c_[range(len(t)), t], '<t index="{1}" v0="{2}" v1="{3}" v2="{4}" v3="{5}"/>')
        + '</cells><domains><mesh_value_collection dim="2">'
        + rows(opposite, '<value cell_index="{1}" local_entity="{2}" value="1"/>')
        + "</mesh_value_collection></domains></mesh></dolfin>",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
        assert faces(assert_brick(read_mesh(tmp_path / name))) == {"1": FACES["1"]}


@pytest.mark.parametrize(("seed", "unit", "origin"), [(0, 1, 0), (1, 1e-7, 0), (2, 1, 5e6)])
def test_crooked_cells_in_any_order_are_cut_alike_on_both_sides_of_a_face(seed, unit, origin):
    """One column is of wedges, half of them written as hexahedra with an edge of no length."""
    rng, points = np.random.default_rng(seed), GRID.p.T.copy()
    points[GRID.interior_nodes()] += rng.uniform(-0.1, 0.1, (2, 3))
    across = np.ptp(GRID.p[:, HEXAHEDRA[0, [0, 4]]], axis=1) == 0
    first = np.all(GRID.p[across][:, HEXAHEDRA].min(axis=2) == 0, axis=0)
    column, rest = HEXAHEDRA[first], HEXAHEDRA[~first]
    cells = [rest, column[:, [0, 1, 2, 4, 5, 6]], column[:, [0, 2, 3, 3, 4, 6, 7, 7]]]
    order = rng.permutation(len(points))
    mesh = solid(origin + unit * points[order], *(order.argsort()[block] for block in cells))
    assert_brick(MeshTet((mesh.p - origin) / unit, mesh.t))


def test_loose_cells_are_joined_and_a_thin_layer_is_kept():
    points = GRID.p.T.copy()
    points[points[:, 2] == 0.5, 2] = 1e-6
    loose = points[HEXAHEDRA].reshape(-1, 3)
    assert assert_brick(solid(loose, np.arange(len(loose)).reshape(-1, 8))).nvertices == 36


def test_a_layer_that_is_warped_by_more_than_its_thickness():
    x, y, z = GRID.p
    order = np.random.default_rng(0).permutation(x.size)
    mesh = solid(np.c_[x, y, 1e-3 * z + 0.1 * x * y][order], order.argsort()[HEXAHEDRA])
    assert Basis(mesh, mesh.elem()).dx.sum() == pytest.approx(6e-3)


CUBE = np.array(list(product((0, 1), repeat=3)))
TETRAHEDRA = MeshTet.init_tensor(*3 * [np.arange(2.0)])
TWO = np.vstack([TETRAHEDRA.t.T, TETRAHEDRA.t.T + 8])


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (CUBE, [[0, 1, 2, 3]], r"have no volume, the first near \(x, y, z\) = \(0, 0.5, 0.5\)"),
        (CUBE, [[0, 1, 2, 4], [0, 1, 2, 5]], "cells overlap near"),
        ([*TETRAHEDRA.p.T, *(TETRAHEDRA.p.T + 0.6)], TWO, "overlap"),
        ([*TETRAHEDRA.p.T, *(TETRAHEDRA.p.T / 3 + [1, 0, 0])], TWO, "without sharing"),
        ([*TETRAHEDRA.p.T, *(TETRAHEDRA.p.T * [1, -1, 1] + [1, 1, 0])], TWO, "without sharing"),
    ],
    ids=["flat", "folded", "overlapping", "hanging", "other diagonal"],
)
def test_faulty_solids_are_refused(points, cells, message):
    with pytest.raises(InputError, match=message):
        solid(points, cells)


@pytest.mark.parametrize("cells", [[[0, 1], [0, 2]], [[0, 2], [1, 3]]])
def test_lines_that_overlap_are_refused(cells):
    with pytest.raises(InputError, match=r"cells overlap.* near x = "):
        triangulation(MeshContents(np.arange(4.0)[:, None], {1: [np.array(cells)]}))


def test_the_projects_block():
    mesh = read_mesh(ROOT / "meshes" / "block.msh")
    volume = Basis(mesh, mesh.elem()).dx.sum()
    assert volume == pytest.approx(0.01 * (0.04 * 0.02 - np.pi * 0.004**2), rel=5e-3)
    assert faces(mesh)["bore"][1:] == pytest.approx((0.015, 0.009, 0.005), abs=1e-5)
    groups = [mesh.boundaries[name] for name in ("inlet", "outlet", "walls", "bore")]
    np.testing.assert_array_equal(np.sort(np.concatenate(groups)), mesh.boundary_facets())
