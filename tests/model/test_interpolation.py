import numpy as np
import pytest

import fem_drift as fd
from fem_drift.model.interpolation import Interpolant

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
        Interpolant(samples).derivatives(x, y, ORDERS), quartic(x, y), atol=1e-6
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_point_beyond_the_samples_is_refused(layout):
    interpolant = Interpolant(fd.Samples(*LAYOUTS[layout], LAYOUTS[layout][0]))
    with pytest.raises(fd.InputError, match=r"do not cover.*\(2.4, 0.5\)"):
        interpolant(np.array([1, 2.4]), np.array([0.5, 0.5]))


def test_sensors_along_a_wall_give_values_on_it_and_no_derivatives():
    along = np.linspace(0, 1, 9)
    interpolant = Interpolant(fd.Samples(along, 0 * along, np.sin(along)))
    x = RNG.random(20)
    np.testing.assert_allclose(interpolant(x, 0 * x), np.sin(x), atol=1e-5)
    with pytest.raises(fd.InputError, match="do not cover"):
        interpolant(x, 0 * x + 0.01)
    with pytest.raises(fd.InputError, match="do not cover"):
        interpolant.derivatives(x, 0 * x, ORDERS)
