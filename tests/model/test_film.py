import datetime
import pickle
import tracemalloc
from itertools import permutations

import numpy as np
import pytest
import xarray as xr

from fem_drift import Film, InputError

FRAMES = np.random.default_rng(0).random((5, 4, 6))
MASK = FRAMES[0] > 0.3
X, Y = 700 + 30.0 * np.arange(6), -5 + 0.5 * np.arange(4)
DATES = np.datetime64("2020-02-28T23:59") + np.array([0, 1, 2, 4, 5]) * np.timedelta64(1, "m")


def data_array(**changes):
    coordinates = {"time": DATES, "y": ("y", Y, {"units": "m"}), "x": ("x", X, {"units": "m"})}
    return xr.DataArray(FRAMES, coordinates | changes, ("time", "y", "x"))


def test_axes_and_slices():
    film = Film(FRAMES, pixel=(30, 0.5), interval=2, origin=(700, -5), mask=MASK, units=("m", "s"))
    part = film[1::2]
    assert (len(part), part.pixel, part.times.tolist()) == (2, (30, 0.5), [2, 6])
    np.testing.assert_array_equal(part.values(), np.where(MASK, FRAMES[1::2], np.nan))
    np.testing.assert_array_equal(film.values(np.array([3, 1]))[0], part.values(1))
    assert repr(part) == (
        "<Film: 2 frames of 6 × 4 pixels on x = 700 to 850, y = -5 to -3.5 m, t = 2 to 6 s, "
        "62% fluid>"
    )


def test_film_is_frozen():
    frames = FRAMES.copy()
    film = Film(frames)
    frames[:] = 0
    np.testing.assert_array_equal(film.frames, FRAMES)
    for copy in (film, film[:2], pickle.loads(pickle.dumps(film))):
        assert not any(a.flags.writeable for a in (copy.frames, copy.times, copy.x, copy.mask))
    with pytest.raises(AttributeError):
        film.units = ("m", "s")


@pytest.mark.parametrize("collect", [np.ma.array, list])
def test_masked_entries_are_missing(collect):
    counts = np.ma.masked_less((100 * FRAMES).astype(np.uint16), 20)
    np.testing.assert_array_equal(
        Film(collect(counts)).values(), counts.astype(float).filled(np.nan)
    )


@pytest.mark.parametrize("wrap", [np.asanyarray, np.ma.array, xr.DataArray])
def test_memory_map_is_not_copied(tmp_path, wrap):
    frames = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.float32, (200, 100, 100))
    given = wrap(frames)
    tracemalloc.start()
    part = Film(given)[10:12]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frames.nbytes / 10
    assert np.shares_memory(part.frames, frames)
    assert len(pickle.dumps(part)) < 3 * frames[0].nbytes
    frames[11, 2, 3] = np.inf
    with pytest.raises(InputError, match=r"Frame 1 is infinite at \(x, y\) = \(3, 2\)"):
        part.values()


@pytest.mark.parametrize("order", list(permutations(["time", "y", "x"])))
@pytest.mark.parametrize("falling", ["time", "y", "x"])
def test_data_array_in_any_order(order, falling):
    array = data_array().isel({falling: slice(None, None, -1)}).transpose(*order)
    mask = array.sel(time=DATES[0]) > 0.3
    for film in (Film(array, mask=mask.T), Film(array, mask=mask.values)):
        found = film.frames, film.x, film.y, film.times, film.mask
        for a, b in zip(found, (FRAMES, X, Y, [0, 60, 120, 240, 300], MASK), strict=True):
            np.testing.assert_allclose(a, b)
        assert film.units == ("m", "s")


def test_keywords_win_over_coordinates():
    film = Film(data_array(y=Y[::-1]), pixel=2, interval=3)
    assert (film.pixel, film.times[1], film.units) == ((2, 2), 3, None)
    np.testing.assert_array_equal(film.frames, FRAMES[:, ::-1])


def test_rounded_coordinates_are_even():
    film = Film(data_array(x=np.float32(5e5 + 0.3 * np.arange(6) * 10)))
    assert film.pixel[0] == pytest.approx(3)


@pytest.mark.parametrize(
    "times",
    [
        DATES.tolist(),
        list(DATES),
        DATES - DATES[0],
        [datetime.timedelta(minutes=m) for m in (0, 1, 2, 4, 5)],
    ],
)
def test_dates_and_durations_become_seconds(times):
    assert Film(FRAMES, times=times).times.tolist() == [0, 60, 120, 240, 300]


@pytest.mark.parametrize(
    ("frames", "options", "message"),
    [
        (FRAMES[:1], {}, "two frames.*one frame"),
        (FRAMES[0], {}, "One frame"),
        (FRAMES[:, :1], {}, "2 × 2"),
        (FRAMES[..., None], {}, "one channel"),
        ([FRAMES[0], FRAMES[1, 1:]], {}, "different sizes"),
        (list(data_array()), {}, "concat"),
        (1j * FRAMES, {}, "real numbers"),
        ("dye.tif", {}, "read_film"),
        (np.where(FRAMES[3, 1, 2] == FRAMES, np.inf, 0), {}, r"Frame 3 is infinite.*\(2, 1\)"),
        (np.broadcast_to(0, (10**5, 1000, 1000)), {}, "above the limit"),
        (FRAMES, {"times": [0, 1, 1, 2, 3]}, "rise.*frame 2"),
        (FRAMES, {"times": [0, 1, np.nan, 2, 3]}, "finite"),
        (FRAMES, {"times": [0, 1]}, "each of the 5 frames"),
        (FRAMES, {"times": range(5), "interval": 2}, "not both"),
        (FRAMES, {"interval": 0}, "interval must be positive"),
        (FRAMES, {"pixel": (1, -1)}, "pixel must be positive"),
        (FRAMES, {"pixel": (1, 1, 1)}, "pixel must be a pair"),
        (FRAMES, {"origin": 0}, "origin must be a pair"),
        (FRAMES, {"origin": (1e18, 0)}, "lost in rounding"),
        (FRAMES, {"mask": MASK.T}, "shape of a frame"),
        (FRAMES, {"mask": MASK & False}, "no fluid"),
        (FRAMES, {"mask": FRAMES[0]}, "booleans"),
        (FRAMES, {"units": "mm"}, "two labels"),
        (data_array(x=X**3), {}, "uneven along x"),
        (data_array(y=Y[[0, 2, 1, 3]]), {}, "neither rise nor fall"),
        (data_array(x=("x", X, {"units": "km"})), {}, "x is in km and y is in m"),
    ],
)
def test_refusal(frames, options, message):
    with pytest.raises(InputError, match=message):
        Film(frames, **options)


@pytest.mark.parametrize(
    ("index", "message"), [(2, "a slice"), (slice(1), "two frames"), (slice(3, 0, -1), "rise")]
)
def test_refused_slice(index, message):
    with pytest.raises(InputError, match=message):
        Film(FRAMES)[index]


@pytest.mark.parametrize(
    "timing",
    [
        {"interval": np.timedelta64(40, "ms")},
        {"interval": np.array(np.timedelta64(40_000_000, "ns"))},
        {"interval": datetime.timedelta(seconds=0.04)},
        {"times": [0, *(np.timedelta64(40 * k, "ms") for k in range(1, 5))]},
    ],
)
def test_durations_become_seconds(timing):
    film = Film(FRAMES, **timing)
    assert film.times == pytest.approx(0.04 * np.arange(5))
    assert (film.units[1], film.epoch) == ("s", None)


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_a_code_in_one_frame_of_many_is_missing_and_the_callers_array_stays(dtype):
    frames = np.random.default_rng(0).uniform(-50, 200, (40, 4, 6)).astype(dtype)
    frames[3, 2, 1] = -9999
    assert np.argwhere(np.isnan(Film(frames).frames)).tolist() == [[3, 2, 1]]
    assert frames[3, 2, 1] == -9999
    assert np.isfinite(Film(FRAMES * 1e30).frames).all()


def test_times_of_day_have_no_date():
    assert Film(FRAMES, times=[f"12:0{k}" for k in range(5)]).epoch is None


def test_rectified_takes_its_options_in_turn():
    film = Film(FRAMES).rectified([(0, 0), (5, 0)], [(0, 0), (10, 0)], 2, "mm")
    assert (film.pixel, film.units[0]) == (pytest.approx((2, 2)), "mm")
