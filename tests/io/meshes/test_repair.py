"""An untidy mesh gives the tidy one, and one that cannot be repaired is refused."""

import numpy as np
import pytest
from skfem import MeshTri

from fem_drift.io.meshes import repair
from fem_drift.io.meshes.contents import MeshContents
from fem_drift.io.meshes.repair import triangulation
from fem_drift.model.errors import InputError

GRID = MeshTri.init_tensor(np.linspace(0, 1, 5), np.linspace(0, 1, 5))
POINTS, TRIANGLES = GRID.p.T, GRID.t.T
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


def repaired(points, *cells, **rest):
    return triangulation(
        MeshContents(np.array(points, float), {2: [*map(np.array, cells)]}, **rest)
    )


def triangle_set(mesh):
    return {frozenset(map(tuple, corners)) for corners in mesh.p.T[mesh.t.T].tolist()}


def areas(mesh):
    a, b, c = (mesh.p.T @ [1, 1j])[mesh.t]
    return np.abs(((b - a).conj() * (c - a)).imag) / 2


def test_a_tidy_mesh_keeps_its_numbering():
    mesh = repaired(POINTS, TRIANGLES)
    np.testing.assert_array_equal(mesh.p, GRID.p)
    np.testing.assert_array_equal(mesh.t, GRID.t)


def test_clockwise_repeated_and_collapsed_cells_and_unused_nodes():
    points = np.vstack([[(9, 9, 9)], np.column_stack([POINTS, np.full(25, 3)]), [(5, 5, 3)]])
    mesh = repaired(points, 1 + TRIANGLES[:, ::-1], 1 + TRIANGLES[::3], [[1, 1, 26]])
    assert mesh.p.shape == GRID.p.shape
    assert mesh.t.shape == GRID.t.shape
    assert triangle_set(mesh) == triangle_set(GRID)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-9, 0), (1e6, 0), (1, 5e6), (1e-6, 1)])
@pytest.mark.parametrize("jitter", [0, 1e-6])
def test_nodes_merge_in_any_units_and_keep_their_groups(unit, origin, jitter):
    loose = POINTS[TRIANGLES].reshape(-1, 2)
    cells = np.arange(len(loose)).reshape(-1, 3)
    left = np.array([c[loose[c, 0] == 0] for c in cells if (loose[c, 0] == 0).sum() == 2])
    loose = loose + jitter * np.random.default_rng(0).uniform(-1, 1, loose.shape)
    mesh = repaired(origin + unit * loose, cells, groups={(1, "left"): [left]})
    assert (mesh.p.shape[1], len(mesh.boundary_facets())) == (25, 16)
    x = mesh.p[0, mesh.facets[:, mesh.boundaries["left"]]]
    assert (x - origin) / unit == pytest.approx(np.zeros((2, 4)), abs=1e-5)


def test_a_thin_layer_of_cells_is_not_merged_away():
    source = MeshTri.init_tensor(np.linspace(0, 1, 4), np.array([0, 1e-9, 1e-6, 1e-3, 1]))
    np.testing.assert_array_equal(repaired(source.p.T, source.t.T).p, source.p)


@pytest.mark.parametrize("off", [0, 1e-13, -1e-13, -1e-7])
def test_slivers_give_way_to_a_split_of_their_neighbour(off):
    """Two lie on top of each other along the diagonal, and one along the bottom."""
    points = [*SQUARE, (0.3 + off, 0.3), (0.6 + off, 0.6), (0.5, 0)]
    slivers = [[0, 4, 2], [4, 5, 2], [0, 1, 6]]
    mesh = repaired(points, [[0, 2, 3], *slivers, [0, 6, 4], [6, 1, 4], [1, 5, 4], [1, 2, 5]])
    assert (mesh.nelements, len(mesh.boundary_facets())) == (7, 5)
    assert areas(mesh).sum() == pytest.approx(1)
    assert areas(mesh).min() > 0.07


def test_sides_are_straightened():
    noise = np.random.default_rng(0).integers(-1, 2, POINTS.shape) * 1.2e-7
    mesh = repaired(1 + POINTS + noise, TRIANGLES)
    for values in mesh.p:
        assert (values == values.min()).sum() == (values == values.max()).sum() == 5


@pytest.mark.parametrize("normal", [0, 1, 2])
def test_planes_of_constant_x_y_or_z(normal):
    level = 100 + np.random.default_rng(0).uniform(-8e-6, 8e-6, 25)
    mesh = repaired(np.insert(POINTS * [2, 1], normal, level, axis=1), TRIANGLES)
    np.testing.assert_array_equal(mesh.p.T, POINTS * [2, 1])


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("corner", "area"), [((0.2, 0.2), 0.2), ((0.5, 0.5), 0.5)])
def test_a_quadrilateral_that_is_not_convex(turn, direction, corner, area):
    mesh = repaired([(0, 0), (1, 0), corner, (0, 1)], [np.roll(range(4), turn)[::direction]])
    assert areas(mesh) == pytest.approx([area / 2, area / 2])


def test_repeated_and_collapsed_quadrilaterals_and_polygons():
    points = [*SQUARE, (2, 0), (-1, 1), (-2, 0.5), (-1, 0)]
    mesh = repaired(points, [[0, 1, 2, 3], [1, 2, 3, 0], [1, 4, 2, 2]], [[0, 3, 5, 6, 7]])
    assert (mesh.t.shape[1], areas(mesh).sum()) == (6, 3)


def test_holes_islands_and_regions_that_touch_at_a_corner():
    cell = (POINTS[TRIANGLES].mean(axis=1) * 4).astype(int)
    assert areas(repaired(POINTS, TRIANGLES[cell.sum(axis=1) % 2 == 0])).sum() == 0.5
    ring = TRIANGLES[((cell == 0) | (cell == 3)).any(axis=1)]
    mesh = repaired([*POINTS, (0.4, 0.4), (0.6, 0.4), (0.4, 0.6)], ring, [[25, 26, 27]])
    assert areas(mesh).sum() == pytest.approx(0.77)


def test_node_sets_give_outer_edges_where_they_have_any():
    x, y = POINTS.T
    sets = {"corner": (x == 1) | (y == 0), "inside": x == 0.5, "point": x + y == 0}
    mesh = repaired(POINTS, TRIANGLES, node_sets={k: np.flatnonzero(v) for k, v in sets.items()})
    assert {key: len(facets) for key, facets in mesh.boundaries.items()} == {
        "corner": 8,
        "inside": 4,
    }


def test_lines_that_are_not_edges_are_left_out(caplog):
    lines = {(1, "1"): [np.array([[0, 1], [1, 3], [2, 4]])]}
    mesh = repaired([*SQUARE, (5, 5)], [[0, 1, 2], [0, 2, 3]], groups=lines)
    assert mesh.facets[:, mesh.boundaries["1"]].tolist() == [[0], [1]]
    assert "2 edges of the group '1'" in caplog.text


HANGING = [*SQUARE, (1, 0.5), (2, 0.5)], [[0, 1, 2], [0, 2, 3], [1, 5, 4], [4, 5, 2]]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (np.column_stack([POINTS, 1e-2 * POINTS[:, 0] ** 2]), TRIANGLES, "curved surface"),
        ([(0, 0), (1, 1), (3, 3)], [[0, 1, 2]], r"no area.*1.333333, 1.333333"),
        ([(1, 1)] * 3, [[0, 1, 2]], "no cell has any area"),
        (SQUARE, [[0, 1, 3, 2]], "cannot be cut"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], r"overlap near \(x, y\) = \(0.5, 0\)"),
        ([*POINTS, *(POINTS + 0.6)], [*TRIANGLES, *(TRIANGLES + 25)], "overlap"),
        ([*POINTS, *(0.3 + POINTS / 99)], [*TRIANGLES, *(TRIANGLES + 25)], "overlap"),
        (*HANGING, "without sharing their nodes"),
    ],
)
def test_refusals(points, cells, message):
    with pytest.raises(InputError, match=message):
        repaired(points, cells)


def test_limit(monkeypatch):
    monkeypatch.setattr(repair, "MAX_UNKNOWNS", 24)
    with pytest.raises(InputError, match="25 nodes, above the limit"):
        repaired(POINTS, TRIANGLES)
