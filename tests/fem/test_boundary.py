import numpy as np
import pytest
from problems import gmsh_mesh
from skfem import MeshLine, MeshTet, MeshTri

import fem_drift as fd
from fem_drift.fem.boundary import SIDES, boundary_parts, named_facets

SQUARE = MeshTri().refined(2)
LINE = MeshLine(np.array([3, 4, 7.0]))
CUBE = MeshTet().refined(1)


def parts(mesh, *keys):
    return boundary_parts(mesh, dict.fromkeys(keys, fd.Neumann(0)))


def test_a_group_goes_before_the_side_of_its_name_and_rest_takes_what_is_left():
    mesh = SQUARE.with_boundaries({"left": lambda x: x[1] == 1, "7": lambda x: x[0] == 1})
    found = parts(mesh, "rest", "left", 7)
    assert np.all(mesh.p[1, mesh.facets[:, found["left"]]] == 1)
    assert np.all(mesh.p[0, mesh.facets[:, found[7]]] == 1)
    assert len(found["rest"]) == 8


def test_sides_that_are_straight_only_to_single_precision_are_found():
    mesh = gmsh_mesh("square_coarse")
    jitter = np.random.default_rng(0).uniform(-4e-6, 4e-6, mesh.p.shape)
    found = parts(MeshTri(mesh.p + 100 + jitter, mesh.t), "left", "right", "bottom", "top")
    assert all(set(edges) == set(mesh.boundaries[side]) for side, edges in found.items())


@pytest.mark.parametrize(
    ("mesh", "keys", "message"),
    [
        (SQUARE, ["left", "right", "top"], "no condition on 'bottom'"),
        (SQUARE, ["front", "rest"], "keys for this mesh are left, right, bottom, top, rest"),
        (LINE, ["top", "rest"], "keys for this mesh are left, right, rest"),
        (LINE, ["left"], "no condition on 'right', for one at x = 7"),
        (CUBE, list(SIDES)[:5], r"no condition on 'back', for one at \(x, y, z\)"),
        (MeshTet.init_ball(1), ["front", "rest"], "No face of the mesh lies on 'front'"),
        (SQUARE, ["Left", "rest"], "Did you mean 'left'"),
        (gmsh_mesh("channel"), ["left", "right", "top", "bottom"], "no condition on.*'obstacle'"),
        (gmsh_mesh("channel"), ["left", "inlet", "rest"], "two conditions, 'left' and 'inlet'"),
        (MeshTri.init_circle(3), ["left", "rest"], "No edge of the mesh lies on 'left'"),
        (
            SQUARE.with_boundaries({"seam": lambda x: x[0] == 0.5}, boundaries_only=False),
            ["seam", "rest"],
            "runs inside the region",
        ),
    ],
)
def test_a_faulty_boundary_is_named(mesh, keys, message):
    with pytest.raises(fd.InputError, match=message):
        parts(mesh, *keys)


@pytest.mark.parametrize("mesh", [LINE, CUBE.scaled([2e-3, 1e-3, 5e-4]).translated([1, 2, 3])])
def test_lines_and_solids_have_their_sides(mesh):
    found = parts(mesh, *list(SIDES)[: 2 * mesh.dim()])
    assert sum(map(len, found.values())) == len(mesh.boundary_facets())
    for side, facets in found.items():
        axis, extreme = SIDES[side]
        assert np.all(mesh.p[axis, mesh.facets[:, facets]] == extreme(mesh.p[axis]))


def test_named_facets_may_overlap_and_need_not_cover_the_boundary():
    mesh = gmsh_mesh("channel")
    expected = np.union1d(mesh.boundaries["inlet"], mesh.boundaries["obstacle"])
    np.testing.assert_array_equal(named_facets(mesh, ["left", "inlet", "obstacle"]), expected)
    np.testing.assert_array_equal(named_facets(mesh, ["left", "rest"]), mesh.boundary_facets())
    assert mesh.facets[:, named_facets(mesh, [])].size == 0
    with pytest.raises(fd.InputError, match="Did you mean 'obstacle'"):
        named_facets(mesh, ["obstacles"])
