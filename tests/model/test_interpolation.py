import numpy as np
import pytest

import fem_drift as fd
from fem_drift.model.interpolation import Interpolant
from fem_drift.model.patches import Patches

ORDERS = [(0, 0), (1, 0), (2, 0), (0, 2)]
RNG = np.random.default_rng(0)
UNEVEN = np.meshgrid(2 * np.linspace(0, 1, 30) ** 1.3, np.linspace(0, 1, 20))
STRETCHED = np.meshgrid(np.linspace(0, 2, 400), np.linspace(0, 1, 12))
LAYOUTS = {
    "uneven grid": UNEVEN,
    "scattered": RNG.random((2, 1500)) * [[2], [1]],
    "stretched grid with gaps": np.reshape(STRETCHED, (2, -1))[:, RNG.random(4800) > 0.02],
}


def quartic(x, y):
    return np.array([x**4 + x * y**3, 4 * x**3 + y**3, 12 * x**2, 6 * x * y])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("structured", [False, True])
def test_a_polynomial_and_its_derivatives_are_exact(layout, structured):
    samples = fd.Samples(*LAYOUTS[layout], quartic(*LAYOUTS[layout])[0])
    x, y = np.meshgrid(np.linspace(0, 2, 13), np.linspace(0, 1, 9))
    x, y = (x.ravel(), y.ravel()) if structured else RNG.random((2, 200)) * [[2], [1]]
    np.testing.assert_allclose(
        Interpolant(samples).derivatives([x, y], ORDERS), quartic(x, y), atol=1e-6
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_point_beyond_the_samples_is_refused(layout):
    interpolant = Interpolant(fd.Samples(*LAYOUTS[layout], LAYOUTS[layout][0]))
    with pytest.raises(fd.InputError, match=r"do not cover.*\(2.4, 0.5\)"):
        interpolant([[1, 2.4], [0.5, 0.5]])


def test_sensors_along_a_wall_give_values_on_it_and_no_derivatives():
    along = np.linspace(0, 1, 9)
    interpolant = Interpolant(fd.Samples(along, 0 * along, np.sin(along)))
    x = RNG.random(20)
    np.testing.assert_allclose(interpolant([x, 0 * x]), np.sin(x), atol=1e-5)
    with pytest.raises(fd.InputError, match="do not cover"):
        interpolant([x, 0 * x + 0.01])
    with pytest.raises(fd.InputError, match="do not cover"):
        interpolant.derivatives([x, 0 * x], ORDERS)


def nodes(*axes):
    return np.reshape(np.meshgrid(*axes), (len(axes), -1))


SIZES = np.array([[3e-3], [2e-3], [1e-3]])
SOLIDS = {
    "grid": nodes(np.linspace(0, 1, 9) ** 1.2, np.linspace(0, 1, 7), np.linspace(0, 1, 8)) * SIZES,
    "scattered": RNG.random((3, 3000)) * SIZES,
}


@pytest.mark.parametrize("layout", SOLIDS)
@pytest.mark.parametrize("shape", [(40,), (2, 30), (30, 2), (2, 3, 4), (), (0,), "structured"])
def test_a_polynomial_in_a_solid_is_exact_at_points_of_any_shape(layout, shape):
    x, y, z = SOLIDS[layout]
    interpolant = Interpolant(fd.Samples.at([x, y, z], x**2 * y * z + z**4))
    if shape == "structured":
        x, y, z = nodes([0, 0.4, 1], [0.1, 0.9], [0.2, 0.3, 0.7, 1]) * SIZES
    else:
        x, y, z = (size * RNG.random(shape) for size in SIZES.ravel())
    found = interpolant.derivatives([x, y, z], [(0, 0, 0), (1, 0, 1), (0, 1, 0), (0, 0, 2)])
    expected = [x**2 * y * z + z**4, 2 * x * y, x**2 * z, 12 * z**2]
    for one, other, size in zip(found, expected, [1e-12, 1e-6, 1e-9, 1e-6], strict=True):
        np.testing.assert_allclose(one, other, atol=1e-7 * size, strict=True)


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_quintic_on_a_line_is_exact(repeats):
    x = np.tile(RNG.permutation(np.linspace(1, 2, 12) ** 2), repeats)
    at = RNG.uniform(1, 4, 9)
    found = Interpolant(fd.Samples.at(x, x**5)).derivatives([at], [(0,), (2,)])
    np.testing.assert_allclose(found, [at**5, 20 * at**3])


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("along", [[0, 2], [0, 0.5, 2]])
def test_two_or_three_points_on_a_line_interpolate(dimension, along):
    direction = np.array([[1], [-2], [3]])[:dimension]
    samples = fd.Samples.at(7 + direction * along, 3 * np.array(along))
    np.testing.assert_allclose(Interpolant(samples)(7 + direction * [0.2, 1.5]), [0.6, 4.5])


@pytest.mark.parametrize("layout", ["uneven grid", "scattered"])
@pytest.mark.parametrize("tilt", [0, 0.3])
def test_sensors_on_a_face_give_values_on_it(layout, tilt):
    x, z = np.reshape(LAYOUTS[layout], (2, -1))
    interpolant = Interpolant(fd.Samples.at([x, 5 + tilt * x, z], quartic(x, z)[0]))
    x, z = RNG.random((2, 20))
    np.testing.assert_allclose(interpolant([x, 5 + tilt * x, z]), quartic(x, z)[0], atol=1e-8)
    with pytest.raises(fd.InputError, match="do not cover"):
        interpolant([x, 5.01 + tilt * x, z])


def test_a_probe_gives_its_mean_everywhere_in_any_dimension():
    interpolant = Interpolant(fd.Samples.at([4, 4], [1, 2]))
    found = interpolant.derivatives(RNG.random((2, 3)), [(0, 0), (0, 1)])
    assert found.tolist() == [[1.5] * 3, [0] * 3]


def test_samples_of_another_dimension_are_refused():
    with pytest.raises(fd.InputError, match="span x = 0 to 1, but the region has the axes x, y"):
        Interpolant(fd.Samples.at([0, 1], [1, 2]))([[0.5], [0.5]])


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_scatter_has_the_size_of_the_noise(dimension):
    rng = np.random.default_rng(dimension)
    points = rng.random((dimension, 1500))
    samples = fd.Samples.at(points, np.exp(points.sum(axis=0)) + rng.normal(0, 0.01, 1500))
    assert Patches(samples).scatter(np.arange(600)).std() == pytest.approx(0.01, rel=0.1)
