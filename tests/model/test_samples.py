import pickle

import numpy as np
import pytest
import xarray as xr

from fem_drift import InputError, Samples


def test_arrays_are_flat_read_only_copies():
    x, y = np.meshgrid([0.0, 1, 2], [5.0, 6])
    samples = Samples(x, y, x * y)
    x[:] = 9
    assert samples.x.tolist() == [0, 1, 2, 0, 1, 2]
    assert samples.values.tolist() == [0, 5, 10, 0, 6, 12]
    assert repr(samples) == "<Samples: 6 values on x = 0 to 2, y = 5 to 6>"
    with pytest.raises(ValueError, match="read-only"):
        samples.values[0] = 1


def test_first_row_of_a_grid_has_the_lowest_y():
    samples = Samples.from_grid([[1, 2, 3], [4, 5, 6]], domain=((0, 4), (-1, 1)))
    assert samples.grid.x.tolist() == [0, 2, 4]
    assert samples.grid.y.tolist() == [-1, 1]
    assert samples.grid.values.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_scattered_samples_pickle_and_have_no_grid():
    samples = pickle.loads(pickle.dumps(Samples([0, 1, 0.3], [0, 0.2, 1], [1, 2, 3])))
    assert samples.values.tolist() == [1, 2, 3]
    assert samples.grid is None


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (([0, 1], [0, 1], np.ones((2, 2))), "from_grid"),
        ((np.ones((2, 3)), np.ones((2, 3)), np.ones((3, 2))), "one shape"),
        (([], [], []), "no samples"),
        (([0, 1], [2, 3], [0, np.nan]), r"1 of 2 samples are not finite.*\(1, 3\)"),
        (([0, 1], [2, 3], np.ma.array([0, 1], mask=[1, 0])), r"not finite.*\(0, 2\)"),
        (([0], [0], [1j]), "complex"),
        (([0], [0], ["warm"]), "real numbers"),
        ((np.broadcast_to(0.0, 10**10), 0, 0), "above the limit"),
    ],
)
def test_refusal(arrays, message):
    with pytest.raises(InputError, match=message):
        Samples(*arrays)


@pytest.mark.parametrize("shape", [(4,), (1, 4), (2, 2, 2)])
def test_grid_needs_two_axes(shape):
    with pytest.raises(InputError, match="two axes"):
        Samples.from_grid(np.ones(shape))


def test_masked_entries_of_a_grid_are_left_out():
    samples = Samples.from_grid(np.ma.masked_equal([[1, -9, 3], [4, 5, 6]], -9))
    assert samples.values.tolist() == [1, 3, 4, 5, 6]
    assert samples.x.tolist() == [0, 1, 0, 0.5, 1]


@pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat")])
def test_data_array_keeps_its_coordinates(order):
    lon, lat = np.array([1.0, 2, 5]), np.array([40.0, 30, 20, 10])
    array = xr.DataArray(lon + lat[:, None], {"lat": lat, "lon": lon}).transpose(*order)
    samples = Samples.from_grid(array.where(array != 42))
    assert len(samples) == 11
    np.testing.assert_array_equal(samples.values, samples.x + samples.y)
    moved = Samples.from_grid(array, domain=((0, 4), (0, 30)))
    np.testing.assert_allclose(moved.values, moved.x + moved.y + 11)
