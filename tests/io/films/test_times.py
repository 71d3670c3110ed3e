"""Which array gives the times, and in which order the frames come."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr
from scipy.io import savemat

from fem_drift import Film, InputError, read_film, read_samples
from fem_drift.model.errors import SpoiltDataWarning

FRAMES = np.random.default_rng(0).integers(1, 250, (4, 5, 7)).astype(np.uint8)
TIME, COUNT, HEAT = np.array([0.1, 0.2, 0.4, 0.5]), np.arange(4), np.array([299, 297, 296, 293.0])
DAYS, SECONDS = ["2020-02-27", "2020-02-28", "2020-03-01", "2020-03-02"], [0, 86400, 259200, 345600]


def save(name, **arrays):
    if name.endswith(".npz"):
        np.savez(name, **arrays)
    elif name.endswith(".mat"):
        savemat(name, arrays)
    else:
        with h5py.File(name, "w") as store:
            store.update(arrays)
    return name


def as_array_and_as_file(dimension, **coordinates):
    array = xr.DataArray(FRAMES, coordinates, (dimension, "y", "x"), "u")
    array.to_netcdf("a.nc")
    return [lambda: Film(array), lambda: read_film("a.nc")]


@pytest.mark.parametrize("name", ["a.npz", "a.h5", "a.mat"])
@pytest.mark.parametrize(
    "arrays",
    [
        {"T": HEAT, "time": TIME},
        {"T": np.arange(9.0), "t": TIME},
        {"frame": 100 + COUNT, "timestamp": TIME},
        {"t": COUNT, "time_stamp": TIME},
        {"frameTimes": TIME},
        {"frame": COUNT, "frame_times": TIME, "exposure_time": HEAT},
    ],
    ids=lambda arrays: " ".join(arrays),
)
def test_time_beats_what_looks_like_it(name, arrays):
    frames = FRAMES.transpose(1, 2, 0) if name == "a.mat" else FRAMES
    film = read_film(save(name, u=frames, **arrays))
    np.testing.assert_array_equal(film.frames, FRAMES)
    np.testing.assert_array_equal(film.times, TIME)


def test_time_beats_a_temperature_in_files_and_arrays_of_one_frame():
    for k, frame in enumerate(FRAMES):
        np.savez(f"{k}.npz", u=frame, T=HEAT[k], frame=k, time=TIME[k])
    np.savez("all.npz", T=HEAT, time=TIME, **{f"u{k}": frame for k, frame in enumerate(FRAMES)})
    for path in (".", "all.npz"):
        np.testing.assert_array_equal(read_film(path).times, TIME)


def test_capital_t_alone():
    assert read_film(save("a.npz", u=FRAMES, T=TIME - 0.1)).times[-1] == 0.4
    with pytest.raises(InputError, match=r"time or a temperature.*--interval"):
        read_film(save("a.npz", u=FRAMES, T=HEAT))
    stated = save("b.npz", u=FRAMES, T=HEAT, interval=2)
    for film in (read_film("a.npz", interval=2), read_film(stated)):
        np.testing.assert_array_equal(film.frames, FRAMES)
        assert film.times[-1] == 6


def test_counter_counts_intervals():
    film = read_film(save("a.npz", u=FRAMES, frame=np.array([7, 8, 10, 11]), interval=0.5))
    assert film.times.tolist() == [0, 0.5, 1.5, 2]


def test_two_times_that_differ():
    with pytest.warns(SpoiltDataWarning, match="'t' as the time, but it may be 'time'"):
        read_film(save("a.npz", u=FRAMES, t=TIME, time=2 * TIME))


@pytest.mark.parametrize(
    ("dimension", "name", "attributes"),
    [
        ("frame", "time", {}),
        ("n", "when", {"standard_name": "time"}),
        ("time", "acquisition_time", {"units": "s"}),
        ("level", "stamp", {"axis": "T"}),
    ],
)
def test_auxiliary_time(dimension, name, attributes):
    others = {dimension: COUNT, "T": (dimension, HEAT, {"units": "K"})}
    for read in as_array_and_as_file(dimension, **others, **{name: (dimension, TIME, attributes)}):
        np.testing.assert_array_equal(read().times, TIME)


@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("deptht", {}),
        ("plev", {}),
        ("k", {"positive": "down"}),
        ("s", {"axis": "Z"}),
        ("surface", {"units": "hPa"}),
        ("channel", {"standard_name": "radiation_wavelength"}),
    ],
)
def test_another_quantity_is_no_time(name, attributes):
    from_array, from_file = as_array_and_as_file(name, **{name: (name, HEAT, attributes)})
    with pytest.warns(SpoiltDataWarning, match="is no time"):
        np.testing.assert_array_equal(from_array().times, COUNT)
    with pytest.raises(InputError, match="one plane"):
        from_file()
    assert len(read_film("a.nc", axes="tyx")) == 4


def test_axis_of_an_unknown_name():
    for read in as_array_and_as_file("tau", tau=TIME):
        with pytest.warns(SpoiltDataWarning, match="Taking 'tau' as the time"):
            np.testing.assert_array_equal(read().times, TIME)
    for read in as_array_and_as_file("step", step=("step", TIME, {"units": "hours"})):
        assert read().units == ("length", "hours")
    xr.DataArray(FRAMES[None], dims=("time", "member", "y", "x")).to_netcdf("b.nc")
    with pytest.raises(InputError, match="one plane"):
        read_film("b.nc")


def test_dates_as_text_in_every_format():
    frames, days = FRAMES.transpose(1, 2, 0), np.array(DAYS)
    save("text.npz", u=FRAMES, time=days)
    save("bytes.h5", u=FRAMES, date=days.astype("S"))
    save("text.h5", u=FRAMES, timestamps=[day.replace("-", "/") + " 00:00" for day in DAYS])
    save("rows.mat", u=frames, time=days)
    save("cells.mat", u=frames, time=days.astype(object))
    with h5py.File("73.h5", "w") as store:
        store.update({"u": FRAMES, "time": np.array([list(d.encode()) for d in DAYS], "u2").T})
        store["time"].attrs["MATLAB_class"] = np.bytes_("char")
    rows = "".join(f"# length: 10\n{day}\n" for day in DAYS)
    Path("octave.txt").write_text(
        f"# name: time\n# type: sq_string\n# elements: 4\n{rows}\n"
        f"# name: u\n# type: matrix\n# ndims: 3\n 5 7 4\n{' 1' * 140}\n"
    )
    array = xr.DataArray(FRAMES, {"time": days}, ("time", "y", "x"), "u")
    array.to_netcdf("text.nc")
    array.astype("i2").to_netcdf("characters.nc", format="NETCDF3_CLASSIC")
    for film in (Film(array), Film(FRAMES, times=DAYS), *map(read_film, Path().iterdir())):
        assert (film.times.tolist(), film.units[1]) == (SECONDS, "s")


def test_dates_as_text_order_files_and_do_not_trouble_samples():
    for name, frame, day in zip("cadb", FRAMES, DAYS, strict=True):
        save(f"{name}.h5", u=frame, time=day)
    np.testing.assert_array_equal(read_film(".").frames, FRAMES)
    np.savez("u.npz", u=FRAMES[0], dates=DAYS)
    np.testing.assert_array_equal(read_samples("u.npz").grid.values, FRAMES[0])


@pytest.mark.parametrize(
    "texts",
    [
        "23:58:59 23:59:00",
        "20200131235959 20200201000000",
        "1601011212123 1601011212124",
        "0.5 1.5",
    ],
)
def test_other_times_as_text(texts):
    assert np.diff(Film(FRAMES[:2], times=texts.split()).times) == 1


def test_dates_in_an_open_order_are_not_used():
    save("a.npz", u=FRAMES, time=[f"0{day}/02/2020" for day in range(1, 5)])
    with pytest.warns(SpoiltDataWarning, match="'time' is not used"):
        assert read_film("a.npz").times[-1] == 3
    assert read_film("a.npz", interval=2).times[-1] == 6


def test_months():
    months = np.datetime64("2020-01") + COUNT
    for film in (Film(FRAMES, times=list(months)), read_film(save("a.npz", u=FRAMES, t=months))):
        assert (film.times / 86400).tolist() == [0, 31, 60, 91]
    film = Film(FRAMES, times=months - months[0])
    assert (film.times.tolist(), film.units[1]) == ([0, 1, 2, 3], "months")


class Spring(tzinfo):
    """A zone whose clocks jump from two to three."""

    def utcoffset(self, moment):
        return timedelta(hours=1 + (moment.hour > 2))


def test_change_to_summer_time():
    local = [datetime(2020, 3, 29, hour, tzinfo=Spring()) for hour in (0, 1, 3, 4)]
    for times in (local, [moment.isoformat() for moment in local]):
        assert (Film(FRAMES, times=times).times / 3600).tolist() == [0, 1, 2, 3]
    with pytest.raises(InputError, match="some of the times have a zone"):
        Film(FRAMES, times=[*local[:3], datetime(2021, 1, 1)])


def test_change_to_winter_time_in_names():
    for k, frame in enumerate(FRAMES):
        moment = datetime(2020, 10, 25, tzinfo=UTC) + timedelta(minutes=30 * k)
        local = moment.astimezone(timezone(timedelta(hours=2 - k // 2)))
        np.save(f"{local:%Y%m%dT%H%M%z}.npy", frame)
    np.testing.assert_array_equal(read_film(".").frames, FRAMES)


@pytest.mark.parametrize(
    "names",
    [
        "shot_-0004 shot_-0003 shot_-0002 shot_-0001",
        "shot_-0002 shot_-0001 shot_00000 shot_00001",
        "Img-000002 Img-000001 Img000000 Img000001",
        "Img-2 Img-1 Img+0 Img+1",
        "run-2--2 run-2--1 run-2-0 run-2-1",
        "-11 -10 -9 -8",
        "t=-0.5 t=-0.25 t=0.0 t=0.25",
        "dye-5 dye-10 dye-15 dye-20",
        "dye_-0 dye_-1 dye_-2 dye_-3",
    ],
)
def test_signs_in_names(names):
    files = [f"{name}.npy" for name in names.split()]
    for file, frame in zip(files, FRAMES, strict=True):
        np.save(file, frame)
    np.savez("all.npz", **dict(zip(names.split(), FRAMES, strict=True)))
    for path in (".", files, "*.npy", "all.npz"):
        film = read_film(path)
        np.testing.assert_array_equal(film.frames, FRAMES)
        np.testing.assert_array_equal(film.times, COUNT)


def test_list_tells_a_minus_from_a_dash():
    files = [f"Img-{n:04}.npy" for n in (4, 3, 2, 1)]
    for file, frame in zip(files, FRAMES, strict=True):
        np.save(file, frame)
    np.testing.assert_array_equal(read_film(files).frames, FRAMES)


@pytest.mark.parametrize("starts", [(0.0012, 0.0007), (0.5, 0.1), (0.3, 0.1, 0.2, 0.1)], ids=str)
def test_ome_files_whose_clocks_start_anew(starts):
    for k, frames in enumerate(np.split(FRAMES, len(starts))):
        planes = {"DeltaT": (starts[k] + 0.04 * np.arange(len(frames))).tolist()}
        tifffile.imwrite(f"{k}.ome.tif", frames, metadata={"axes": "TYX", "Plane": planes})
    film = read_film(".", first_row="bottom")
    np.testing.assert_array_equal(film.frames, FRAMES)
    np.testing.assert_allclose(film.times, (0.04 if len(starts) == 2 else 1) * COUNT)


@pytest.mark.parametrize(
    ("times", "order"), [([0.02, 1.02, 0.01, 1.01], [0, 1, 2, 3]), ([0, 2, 1, 3], [0, 2, 1, 3])]
)
def test_arrays_whose_clocks_start_anew_or_take_turns(times, order):
    for k in (0, 2):
        np.savez(f"{k}.npz", u=FRAMES[k : k + 2], t=times[k : k + 2])
    np.testing.assert_array_equal(read_film(".").frames, FRAMES[order])
