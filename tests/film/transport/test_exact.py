"""Diffusion, paths and both together, against exact solutions."""

import numpy as np
import pytest
from parts import assert_transposes
from scipy.linalg import expm

from fem_drift.film.data.grid import Grid
from fem_drift.film.transport.diffusion import diffusion, gradient, laplacian
from fem_drift.film.transport.paths import steps_for, traced
from fem_drift.film.transport.propagator import Propagator

GRID = Grid(np.ones((40, 56), bool), np.array([0.8, 1.25]))
X, Y = np.meshgrid(*GRID.axes)
KX, KY = np.pi * np.array([7, 5]) / GRID.extent
WAVE = (np.cos(KX * X) * np.cos(KY * Y)).astype(np.float32)
CENTRED = GRID.indices - np.float32([27.5, 19.5])[:, None, None]
NEAR = np.hypot(*CENTRED) < 10


def uniform(x, y):
    return np.float32([x, y])[:, None, None] * np.ones_like(GRID.indices)


@pytest.mark.parametrize("amount", [0, 0.02, 0.5, 1.5, 8, 30])
def test_a_cosine_fades_at_its_exact_rate(amount):
    expected = WAVE * np.exp(-amount * (KX**2 + KY**2))
    assert diffusion(amount, GRID.spacing)(WAVE) == pytest.approx(expected, abs=2e-3)


def test_the_differences_of_a_cosine():
    expected = -(KX**2 + KY**2) * WAVE
    assert laplacian(WAVE[None], GRID.spacing)[0] == pytest.approx(expected, abs=1e-4)
    slopes = -np.array([KX * np.tan(KX * X), KY * np.tan(KY * Y)]) * WAVE
    found = gradient(WAVE[None])[0] / GRID.spacing[:, None, None]
    assert found[:, NEAR] == pytest.approx(slopes[:, NEAR], abs=1e-3)


@pytest.mark.parametrize(
    "matrix", [[[0, -1], [1, 0]], [[0.5, 0], [0, -0.5]], [[0.2, 0.9], [0, 0.1]]]
)
def test_the_paths_of_a_linear_flow(matrix):
    matrix = np.float32(matrix)
    shift = np.tensordot(matrix, CENTRED, 1)
    feet = traced(GRID.indices, [shift] * 3, steps_for(shift, 5)).feet
    expected = np.tensordot(expm(-matrix) - np.eye(2), CENTRED, 1)
    assert (feet - GRID.indices)[:, NEAR] == pytest.approx(expected[:, NEAR], abs=5e-3)


def test_the_paths_of_a_flow_that_changes():
    """With u = y and v = 3t², the path that ends at the height y has the mean height y − 3/4."""
    shifts = [uniform(0, 3 * t**2) + uniform(1, 0) * CENTRED[1] for t in (0, 0.5, 1)]
    way = GRID.indices - traced(GRID.indices, shifts, 3).feet
    assert way[0, NEAR] == pytest.approx(CENTRED[1, NEAR] - 3 / 4, abs=5e-3)
    assert way[1, NEAR] == pytest.approx(1, abs=1e-4)


def propagator():
    paths = traced(GRID.indices, [uniform(*(1.5 * np.array([2.2, -1.3]) / GRID.spacing))] * 3, 1)
    return Propagator(paths, GRID.spacing, 1.5, diffusivity=0.4, decay=0.1)


def test_a_spot_is_carried_spread_faded_and_fed():
    def spot(t):
        variance, squares = 6 + 0.8 * t, (X - 20 - 2.2 * t) ** 2 + (Y - 26 + 1.3 * t) ** 2
        return np.float32(6 / variance * np.exp(-squares / (2 * variance) - 0.1 * t))

    fed = 0.3 * (1 - np.exp(-0.15)) / 0.1
    assert propagator().carry(spot(0), 0.3, 0.3) == pytest.approx(spot(1.5) + fed, abs=2e-3)
    assert propagator().linear(spot(0)) == pytest.approx(spot(1.5), abs=2e-3)


def test_the_propagators_transpose():
    x, y = np.random.default_rng(0).standard_normal((2, *GRID.shape), np.float32)
    assert_transposes(x, propagator().linear(x), y, propagator().transposed(y))
