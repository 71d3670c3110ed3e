"""The compiled loops, against SciPy and against their transposes."""

import numpy as np
import pytest
from parts import assert_transposes
from scipy.ndimage import convolve1d, map_coordinates

from fem_drift.film.transport import kernels

pytestmark = pytest.mark.parametrize("shape", [(9, 14), (20, 11)])


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def places(shape, beyond=0.0):
    ends = np.reshape(shape[::-1], (2, 1, 1)) - 1.01
    return np.random.default_rng(9).uniform(-beyond, ends + beyond, (2, *shape)).astype(np.float32)


def test_convolve_mirrors_even_a_kernel_longer_than_the_picture(shape):
    image, along_x, along_y = normal(0, *shape), normal(1, 3), normal(2, 12)
    expected = convolve1d(image, np.r_[along_x[:0:-1], along_x], axis=1)
    expected = convolve1d(expected, np.r_[along_y[:0:-1], along_y], axis=0)
    assert kernels.convolve(image, along_x, along_y) == pytest.approx(expected, abs=1e-4)


def test_gather_sums_cubic_splines(shape):
    splines, at = normal(0, *shape), places(shape)
    expected = map_coordinates(splines, at[::-1], mode="reflect", prefilter=False)
    assert kernels.gather(splines, at) == pytest.approx(expected, abs=1e-5)


def test_sample_is_bilinear_and_holds_places_back(shape):
    images, at = normal(0, 2, *shape), places(shape, 3)
    expected = [map_coordinates(image, at[::-1], order=1, mode="nearest") for image in images]
    assert kernels.sample(images, at) == pytest.approx(np.array(expected), abs=0.01)


def test_scatter_is_the_transpose_of_gather(shape):
    (x, y), at = normal(0, 2, *shape), places(shape, 3)
    assert_transposes(x, kernels.gather(x, at), y, kernels.scatter(y, at))


def test_spread_is_the_transpose_of_sample(shape):
    (x, y), at = normal(0, 2, 3, *shape), places(shape, 3)
    assert_transposes(x, kernels.sample(x, at), y, kernels.spread(y, at))


def test_the_product_with_shifts_on_the_nodes_and_its_transpose(shape):
    shifts = normal(0, 2, shape[0] // 2 + 1, shape[1] // 2 + 1)
    slopes, loads = normal(1, 2, *shape), normal(2, *shape)
    total, back = np.zeros_like(loads), np.zeros_like(shifts)
    kernels.add_product(total, slopes, shifts)
    kernels.add_transposed_product(back, slopes, loads)
    on_pixels = [map_coordinates(shift, np.indices(shape) / 2, order=1) for shift in shifts]
    assert total == pytest.approx(np.sum(slopes * on_pixels, axis=0), abs=1e-5)
    assert_transposes(shifts, total, loads, back)
