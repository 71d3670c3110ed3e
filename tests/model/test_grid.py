import numpy as np
import pytest

from fem_drift.model.grid import grid_lines
from fem_drift.model.samples import Samples


def find_grid(x, y, values):
    return Samples(x, y, values).grid


def printed(form):
    return lambda values: np.array([float(form % value) for value in values])


def single(values):
    return values.astype(np.float32).astype(float)


ROUNDINGS = {
    "%.3f": printed("%.3f"),
    "%g": printed("%g"),
    "%.4e": printed("%.4e"),
    "float32": single,
    "float32 as %f": lambda values: printed("%f")(single(values)),
}


def points(x, y):
    x, y = (axis.ravel() for axis in np.meshgrid(x, y))
    return x, y, x + 10 * y


def test_finds_a_grid_in_any_order():
    xs, ys = np.array([0, 0.1, 0.5, 2]), np.array([-1.0, 0, 3])
    order = np.random.default_rng(0).permutation(12)
    grid = find_grid(*(array[order] for array in points(xs, ys)))
    np.testing.assert_array_equal(grid.x, xs)
    np.testing.assert_array_equal(grid.y, ys)
    np.testing.assert_array_equal(grid.values, xs + 10 * ys[:, None])


@pytest.mark.parametrize("rounding", ROUNDINGS.values(), ids=ROUNDINGS)
def test_undoes_rounding(rounding):
    for count in (7, 30, 100, 257):
        exact = np.linspace(0, 1, count)
        np.testing.assert_allclose(grid_lines(rounding(exact))[0], exact, atol=1e-15)


@pytest.mark.parametrize("rounding", ROUNDINGS.values(), ids=ROUNDINGS)
def test_undoes_rounding_of_the_ends_too(rounding):
    rng = np.random.default_rng(1)
    for _ in range(40):
        exact = rng.uniform(-20, 20) + rng.uniform(0.1, 1) * np.arange(rng.integers(20, 200))
        lines, _ = grid_lines(rounding(exact))
        assert np.ptp(np.diff(lines)) < 1e-12
        assert np.abs(lines - exact).max() <= 1.5 * np.abs(rounding(exact) - exact).max()


@pytest.mark.parametrize(("origin", "size"), [(5e6, 1), (0, 1e-9), (-3e4, 1e3)])
def test_undoes_rounding_at_any_scale_and_place(origin, size):
    exact = np.linspace(0, 1, 100)
    lines, _ = grid_lines(origin + size * exact.round(3))
    np.testing.assert_allclose((lines - origin) / size, exact, atol=1e-8)


@pytest.mark.parametrize("jitter", [1e-15, 1e-11, 1e-7])
def test_merges_jitter(jitter):
    exact = np.linspace(0, 1, 40)
    x, y, values = points(exact, exact)
    dx, dy = np.random.default_rng(2).uniform(-jitter, jitter, (2, x.size))
    grid = find_grid(x + dx, y + dy, values)
    np.testing.assert_allclose([grid.x, grid.y], [exact, exact], atol=jitter)
    np.testing.assert_array_equal(grid.values.ravel(), values)


@pytest.mark.parametrize(
    "lines",
    [
        [0, 0.2, 0.5, 0.7, 1],
        [0, 3, 7, 10],
        [0, 10, 20, 30, 40, 51, 60, 70, 80, 90, 100],
        np.cumsum([0] + [10] * 10 + [11] * 10),
        np.cumsum(1.001 ** np.arange(100)).round(3),
        np.geomspace(1e-8, 1, 30),
        np.cos(np.linspace(np.pi, 0, 50)),
        np.linspace(0, 1, 50) + 1e-5 * np.sin(np.arange(50)),
        5e6 + np.linspace(0, 1, 50) ** 1.01,
    ],
)
def test_leaves_uneven_lines_alone(lines):
    np.testing.assert_array_equal(grid_lines(np.array(lines, dtype=float))[0], lines)


def test_finds_no_grid_where_there_is_none():
    rng = np.random.default_rng(3)
    x, y, values = points(np.linspace(0, 1, 30), np.linspace(0, 1, 30))
    assert find_grid(*rng.random((3, 400))) is None
    assert find_grid(x[1:], y[1:], values[1:]) is None, "a node is missing"
    assert find_grid(np.r_[x[1], x[1:]], y, values) is None, "a node stands in for another"
    assert find_grid(x, 0 * y, values) is None, "a line"
    assert find_grid(x + 1e-5 * rng.random(900), y, values) is None, "true displacements"
    assert find_grid(x[:1], y[:1], values[:1]) is None, "one point"
