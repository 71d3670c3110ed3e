import numpy as np
import pytest
from problems import gmsh_mesh
from skfem import MeshTri

import fem_drift as fd
from fem_drift.fem.boundary import boundary_parts

SQUARE = MeshTri().refined(2)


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
