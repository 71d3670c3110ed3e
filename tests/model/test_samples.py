import pickle
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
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


@pytest.mark.parametrize("shape", [(), (1, 4), (2, 2, 2, 2)])
def test_grid_needs_one_to_three_axes(shape):
    with pytest.raises(InputError, match="one to three axes"):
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


def test_flat_points_are_a_line_and_always_a_grid():
    samples = Samples.at([3, 1, 1 + 1e-9, 0], [30, 10, 11, 0], times=2, noise=0.1)
    assert (samples.dimension, samples.box) == (1, ((0, 3),))
    assert samples.grid.values.tolist() == [0, 10, 11, 30]
    assert (samples.times.tolist(), samples.noise.tolist()) == ([2] * 4, [0.1] * 4)
    assert not hasattr(samples, "y")
    assert samples.replaced(times=[1, 2, 2, 2]).grid is None


def test_volume_over_time_has_x_last():
    t, z, y, x = np.meshgrid([0, 5], [0, 1], [2, 3, 4], [-3, -2, -1, 0], indexing="ij")
    values = x + 10 * y + 100 * z + 1000 * t
    samples = Samples.from_grid(values, ((-3, 0), (2, 4), (0, 1)), times=[0, 5])
    np.testing.assert_allclose(samples.values, [1, 10, 100] @ samples.points + 1000 * samples.times)
    grid = samples.only(samples.times == 5).grid
    np.testing.assert_array_equal(grid.values, values[1])
    assert [grid.x.size, grid.y.size, grid.z.size] == [4, 3, 2]


NOON = datetime(2024, 3, 1, 12)
SPANS = [timedelta(seconds=seconds) for seconds in (90, 0, 3600.5)]
DATES = [NOON + span for span in SPANS]


@pytest.mark.parametrize(
    ("times", "epoch"),
    [
        (DATES, NOON),
        (np.array(DATES, "M8[ns]"), NOON),
        (pd.Series(DATES).dt.tz_localize(timezone(timedelta(hours=2))), NOON.replace(hour=10)),
        ([str(date) for date in DATES], NOON),
        (SPANS, None),
        (pd.to_timedelta(SPANS), None),
    ],
)
def test_dates_and_durations_become_seconds(times, epoch):
    samples = Samples.at([[0.5], [1]], [1, 2, 3], times=times, noise=[4, 5, 6])
    assert samples.times.tolist() == [90, 0, 3600.5]
    assert samples.epoch == (epoch and np.datetime64(epoch))
    last = samples.only([2]).replaced(values=7)
    assert (*last.values, *last.times, *last.noise, last.epoch) == (7, 3600.5, 6, samples.epoch)
    timeless = samples.replaced(times=None)
    assert (timeless.times, timeless.epoch) == (None, None)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (np.ones((3, 2)), {}, r"shape \(dimension, 3\).*\(3, 2\)"),
        (np.ones((4, 3)), {}, "one to three axes"),
        ([0, 1, 2], {"times": [1, 2]}, "times must be one number, or one for each of the 3"),
        ([0, 1, 2], {"times": [1, np.nan, 2]}, "no finite time, the first at x = 1"),
        ([0, 1, 2], {"times": np.array([0, 1, "NaT"], "M8[s]")}, "no finite time"),
        ([0, 1, 2], {"times": [NOON, 1, 2]}, "all numbers, all dates"),
        ([0, 1, 2], {"noise": -1}, "noise that is negative"),
    ],
)
def test_refusal_of_points_times_and_noise(points, options, message):
    with pytest.raises(InputError, match=message):
        Samples.at(points, [1, 2, 3], **options)


def test_data_array_brings_its_times():
    depth = np.array([0.3, 0.2, 0.0])
    array = xr.DataArray(depth[:, None] + [90, 0, 3600.5], {"depth": depth, "time": DATES})
    samples = Samples.from_grid(array)
    np.testing.assert_allclose(samples.values, samples.x + samples.times)
    assert samples.epoch == np.datetime64(NOON)
    assert Samples.from_grid(array.isel(time=[2])).times is None, "one frame is a snapshot"


def test_data_array_of_a_solid():
    axes = {"x": [0, 1, 3], "z": [7, 5], "y": [4, 3, 2, 1]}
    x, z, y = np.meshgrid(*axes.values(), indexing="ij")
    samples = Samples.from_grid(xr.DataArray(x + 10 * y + 100 * z, axes))
    np.testing.assert_allclose(samples.values, [1, 10, 100] @ samples.points)
